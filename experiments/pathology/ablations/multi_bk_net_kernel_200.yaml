# An overlay on pathology/multi_bk_net: one branch with one kernel (STKSBNet200).
model:
  init_args: {kernel_lengths: [200]}
