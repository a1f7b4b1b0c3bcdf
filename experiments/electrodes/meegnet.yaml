# mEEGNet of Shoji et al.
# Give recordings with events as --data.source.
model:
  class_path: eeg_models.MEEGNet
  init_args: {kernel_length: 250, batch_norm_momentum: 0.1}
task: eeg_models.ElectrodeLabels
data:
  class_path: eeg_data.SegmentDataModule
  init_args:
    segment: 1
    min_cover: 0.5
    batch_size: 128
optimizer:
  class_path: torch.optim.Adam
  init_args: {lr: 0.01}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
trainer:
  max_epochs: 30
