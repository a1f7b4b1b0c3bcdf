# An overlay on pathology/multi_bk_net: all kernels in one branch (MTKSBNet).
model:
  init_args: {one_branch: true}
