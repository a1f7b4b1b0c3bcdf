# An overlay on a pathology experiment: windows of 180 s.
data:
  init_args: {window: 180, stride: 180}
