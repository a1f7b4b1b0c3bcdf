# An overlay on a pathology experiment: windows of 300 s.
data:
  init_args: {window: 300, stride: 300}
