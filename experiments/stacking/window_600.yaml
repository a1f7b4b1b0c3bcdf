# An overlay on a pathology experiment: windows of 600 s.
data:
  init_args: {window: 600, stride: 600}
