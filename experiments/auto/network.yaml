# EEGNet for few patients. A member of `eeg auto`.
model:
  class_path: eeg_models.EEGNet
  init_args:
    depth: 4
    kernel_length: 32
    n_maps: 32
    time_bins: 1  # without a stimulus, the place in a window means nothing
    batch_norm_momentum: 0.1
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    recipe:
      channels: 19
      start: 0
      clip: null
      highpass: 0.5
      lowpass: 45
      sfreq: 100
      frame: 4
      clip_filtered: 200
      mask_missing: true
    window: 4
    batch_size: 32
    draws_per_epoch: 6400  # even odds in every fold, and a long recording counts as a short one
    augment: {shift: 2, gain: 0.3, sign: 0.5, channel_dropout: 0.05}
    split: {val: 0}  # a handful of patients would choose the epoch and the temperature by luck
checkpoint: {monitor: null}
decision: {calibrate: false}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.005, weight_decay: 0.05}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
trainer:
  max_epochs: 4
  callbacks:
    - class_path: lightning.pytorch.callbacks.EMAWeightAveraging
      init_args: {decay: 0.95, update_every_n_steps: 5}
