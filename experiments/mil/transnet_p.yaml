# TransNetP of Poziomska et al., with its encoder pretrained on single frames.
model:
  class_path: eeg_models.TransNet
pretrain: {epochs: 50, batch_size: 4096}
data:
  class_path: eeg_data.BagDataModule
  init_args:
    recipe: {notch: 60}  # 50 outside the Americas; by site or source, see data.mains
    split: {protocol: rotation, folds: 6}
    min_frames: 50
    frames: 64
    batch_size: 64
optimizer:
  class_path: torch.optim.RAdam
checkpoint:
  monitor: val/auroc
trainer:
  max_epochs: 150
