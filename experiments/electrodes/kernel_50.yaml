# After electrodes/meegnet: a shorter first kernel.
model:
  init_args: {kernel_length: 50}
