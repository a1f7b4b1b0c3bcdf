# An overlay for all GPUs of one machine: --config pathology/multi_bk_net --config cluster/multi_gpu
# The batch size is the total over all GPUs, so the training stays the same.
trainer:
  accelerator: gpu
  devices: auto
  strategy: ddp
  precision: bf16-mixed  # 16-mixed on GPUs before Ampere
  sync_batchnorm: true
data:
  init_args:
    num_workers: 4
