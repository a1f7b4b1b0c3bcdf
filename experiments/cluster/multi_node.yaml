# An overlay for two machines of four GPUs each, to follow cluster/multi_gpu.
# The scheduler must start one task for each GPU, as scripts/train.sbatch does.
trainer:
  num_nodes: 2
  devices: 4
