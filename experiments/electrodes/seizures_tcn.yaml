# The experiment of pretrained/seizures, for whatever pairs of the double banana a file has.
# Give recordings with seizures as --data.source, and any without as --data.background.
model:
  class_path: eeg_models.SeizureTCN
  init_args: {by_channel: true}
task:
  class_path: eeg_models.WholeHeadLabels
  init_args: {averaging: 7, surroundings: 45, label_smoothing: 0.05}
data:
  class_path: eeg_data.EpisodeDataModule
  init_args:
    recipe:
      montage: double_banana
      least_pairs: 4
      mask_missing: true
      mask_faults: true
      start: 0
      duration: null
      clip: null
      notch: [50, 60]
      highpass: 0.5
      lowpass: 40
      sfreq: 128
      clip_filtered: 2000
      scale: 1
    segment: 1
    context: 8.5
    segments_per_episode: 15
    batch_size: 8
    draws_per_epoch: 2000
    # Nothing is chosen on validation data, so a small corpus can give all its patients to training.
    split: {val: 0}
checkpoint: {monitor: null}
decision: {calibrate: false, threshold: 0.6, merge_gap: 10, min_duration: 3}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.004, weight_decay: 0.05}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
trainer:
  max_epochs: 4
