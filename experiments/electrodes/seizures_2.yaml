# The experiment of pretrained/seizures-2, for whatever pairs of the double banana a file has.
# Give recordings with events as --data.source, and any without as --data.background.
model: {class_path: eeg_models.SeizureNet}
task:
  class_path: eeg_models.WholeHeadLabels
  init_args: {averaging: 11, label_smoothing: 0.05}
data:
  class_path: eeg_data.SegmentDataModule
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
    context: 1.5
    batch_size: 32
    draws_per_epoch: 8000
    augment:
      shift: 0.5
      gain: 1
      sign: 0.5
      channel_gain: 0.6
      channel_dropout: 0.3
      speed: 0.5
      equaliser: 7
      level: 0.2
      artefacts: 0.4
      rhythms: 0.07
      mimics: 0.2
      amplitude: 0.8
    # Nothing is chosen on validation data, so a small corpus can give all its patients to training.
    split: {val: 0}
checkpoint: {monitor: null}
decision: {calibrate: false, threshold: 0.65, merge_gap: 10, min_duration: 3}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.003, weight_decay: 0.05}
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
trainer:
  max_epochs: 5
