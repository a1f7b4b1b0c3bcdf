# TCN as the Multi-BK-Net paper trains it (Table 10). Give TUAB as --data.source.
model:
  class_path: eeg_models.TCN
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    recipe: {channels: 21, start: 60, duration: 1200, clip: 800, sfreq: 100, reference: average}
    split: {val: 0.1}  # the paper trains on everything: --data.split.val 0
    window: 60
    batch_size: 64
optimizer:
  class_path: torch.optim.AdamW
  init_args:
    lr: 0.0011261049710243193
    weight_decay: 5.83730537673086e-07
lr_scheduler:
  class_path: eeg_models.CosineSchedule
checkpoint:
  monitor: null  # the paper scores the last epoch
trainer:
  max_epochs: 35
  gradient_clip_val: 0.25
