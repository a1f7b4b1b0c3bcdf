# A plain vision transformer on both spectrograms.
# Give the competition's folder as --data.source.
model:
  class_path: eeg_models.SpectrogramNet
  init_args:
    backbone: vit_small_patch16_224
    image_size: [224, 224]
task: eeg_models.VoteDistribution
data:
  class_path: eeg_data.HmsDataModule
  init_args:
    batch_size: 32
    augment: {shift: 5, reverse: 0.5, swap: 0.5, mask: 0.5, mixup: 0.5}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.0002}  # a plain transformer does not bear the others' rate
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
trainer:
  max_epochs: 5
