# An overlay on a pathology experiment: windows of 400 s.
data:
  init_args: {window: 400, stride: 400}
