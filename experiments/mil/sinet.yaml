# siNet of Poziomska et al., which trains on single frames.
model:
  class_path: eeg_models.SiNet
data:
  class_path: eeg_data.BagDataModule
  init_args:
    recipe: {notch: 60}  # 50 outside the Americas; by site or source, see data.mains
    split: {protocol: rotation, folds: 6}
    min_frames: 50
    batch_size: 4096
optimizer:
  class_path: torch.optim.RAdam
checkpoint:
  monitor: val/auroc
trainer:
  max_epochs: 50
