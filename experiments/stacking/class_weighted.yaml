# An overlay on a pathology experiment, for corpora with unequal classes.
task:
  init_args: {class_weights: balanced}
