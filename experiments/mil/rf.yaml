# RF of Poziomska et al.: a random forest on band power and coherence.
model:
  class_path: eeg_models.RandomForest
data:
  class_path: eeg_data.FeatureDataModule
  init_args:
    recipe: {notch: 60}  # 50 outside the Americas; by site or source, see data.mains
    split: {protocol: rotation, folds: 6}
    min_frames: 50
trainer:
  max_epochs: 1
