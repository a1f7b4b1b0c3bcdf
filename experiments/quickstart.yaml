# EEGNet on 6 s windows of the 19 scalp electrodes. Without --data.source it simulates its data.
model:
  class_path: eeg_models.EEGNet
  init_args:
    batch_norm_momentum: 0.1  # few steps, so the running statistics must follow quickly
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    simulate: {patients: 120, duration: 120, seed: 0}
    recipe:
      channels: 19
      start: 0
      duration: 1200
      clip: null  # with the high-pass, this admits amplifiers with a DC offset
      highpass: 0.5
      lowpass: 40
      sfreq: 100
      reference: average
      clip_filtered: 200  # or a few artefacts would set the BatchNorm statistics
    window: 6
    stride: 3
    batch_size: 64
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.003}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
trainer:
  max_epochs: 10
