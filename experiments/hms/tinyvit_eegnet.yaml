# TinyViT and EEGNet together, in the paper's two stages.
# Give the competition's folder as --data.source.
model:
  class_path: eeg_models.FusionNet
  init_args:
    backbone: tiny_vit_5m_224
    image_size: [224, 224]
task: eeg_models.VoteDistribution
data:
  class_path: eeg_data.HmsDataModule
  init_args:
    batch_size: 32
    augment: {shift: 5, reverse: 0.5, swap: 0.5, mask: 0.5, mixup: 0.5}
    stages:
      - {epochs: 5, min_votes: 10}
      - {epochs: 15, few_vote_weight: [1.0, 0.2]}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.0012}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
trainer:
  max_epochs: 20
