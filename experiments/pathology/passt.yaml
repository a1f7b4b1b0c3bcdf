# A small PaSST, from scratch. Give TUAB as --data.source.
model:
  class_path: eeg_models.PaSST
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    recipe: {channels: 21, start: 60, duration: 1200, clip: 800, sfreq: 100, reference: average}
    split: {val: 0.1}
    window: 60
    batch_size: 64
optimizer:
  class_path: torch.optim.AdamW
  init_args:
    lr: 0.0005
    weight_decay: 0.01
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
checkpoint:
  monitor: null
trainer:
  max_epochs: 35
