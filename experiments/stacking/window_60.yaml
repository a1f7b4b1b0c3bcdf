# An overlay on a pathology experiment: windows of 60 s.
data:
  init_args: {window: 60, stride: 60}
