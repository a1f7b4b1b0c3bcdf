# ChronoNet as the Multi-BK-Net paper trains it. Give TUAB as --data.source.
model:
  class_path: eeg_models.ChronoNet
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    recipe: {channels: 21, start: 60, duration: 1200, clip: 800, sfreq: 100, reference: average}
    split: {val: 0.1}  # the paper trains on everything: --data.split.val 0
    window: 60
    batch_size: 64
optimizer:
  class_path: torch.optim.Adam
  init_args:
    lr: 0.001
    weight_decay: 0
lr_scheduler:
  class_path: eeg_models.CosineSchedule
checkpoint:
  monitor: null  # the paper scores the last epoch
trainer:
  max_epochs: 35
