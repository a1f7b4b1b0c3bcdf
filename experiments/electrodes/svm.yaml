# The Gaussian SVM of Shoji et al., with their grid.
# Give recordings with events as --data.source.
model:
  class_path: eeg_models.ElectrodeSVM
task: eeg_models.ElectrodeLabels
data:
  class_path: eeg_data.SegmentDataModule
  init_args:
    segment: 1
    min_cover: 0.5
    batch_size: 128
trainer:
  max_epochs: 1
