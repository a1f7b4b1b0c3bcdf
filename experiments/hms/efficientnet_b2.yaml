# EfficientNet-B2 on the 10-minute spectrogram.
# Give the competition's folder as --data.source.
model:
  class_path: eeg_models.SpectrogramNet
  init_args:
    backbone: efficientnet_b2
    spectrograms: [spec_lr]
task: eeg_models.VoteDistribution
data:
  class_path: eeg_data.HmsDataModule
  init_args:
    batch_size: 32
    augment: {shift: 5, reverse: 0.5, swap: 0.5, mask: 0.5, mixup: 0.5}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.0012}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
trainer:
  max_epochs: 5
