# An overlay with the order of the competition's leaders: all rows first, then the well-voted ones.
# --config hms/tinyvit_eegnet --config hms/reverse_order
data:
  init_args:
    stages:
      - {epochs: 15}
      - {epochs: 5, min_votes: 10, lr_factor: 0.25}
checkpoint:
  monitor: val/kl_many_votes
