# An overlay on pathology/deep4net: 48 filters in the first block.
model:
  init_args: {n_filters: 48}
