# An overlay on pathology/multi_bk_net: one branch with one kernel (STKSBNet13).
model:
  init_args: {kernel_lengths: [13]}
