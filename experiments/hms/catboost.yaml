# CatBoost on features of the waveform and both spectrograms.
# Give the competition's folder as --data.source.
model:
  class_path: eeg_models.CatBoost
task: eeg_models.VoteDistribution
data:
  class_path: eeg_data.HmsDataModule
  init_args:
    batch_size: 32
    rows_per_eeg: 4
trainer:
  max_epochs: 1
