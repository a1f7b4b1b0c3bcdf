# An overlay on a pathology experiment: 60 s windows every 10 s.
data:
  init_args: {window: 60, stride: 10}
