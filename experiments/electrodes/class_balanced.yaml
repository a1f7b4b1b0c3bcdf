# After an electrodes/ experiment: the class-balanced focal loss.
# tuning/class_balanced is the paper's grid.
task:
  init_args: {loss: class_balanced, beta: 0.9999, gamma: 1}
