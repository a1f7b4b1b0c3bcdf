# This project's classifier of harmful brain activity, on the voted 10 s alone.
# Give voted rows as --data.source, and recordings to plant patterns in as --data.background.
model: {class_path: eeg_models.PatternNet}
task: eeg_models.VoteDistribution
data:
  class_path: eeg_data.ClipDataModule
  init_args:
    batch_size: 32
    augment: {sign: 0.5}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.003, weight_decay: 0.05}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.05}
trainer:
  max_epochs: 10
