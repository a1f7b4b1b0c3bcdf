# An overlay on pathology/multi_bk_net: one branch with one kernel (STKSBNet25).
model:
  init_args: {kernel_lengths: [25]}
