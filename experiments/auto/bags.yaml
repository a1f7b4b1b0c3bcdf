# The multiple-instance network with attention. `eeg auto` adds it for thousands of recordings.
model: {class_path: eeg_models.AttentionMINet}
task:
  class_path: eeg_models.RecordingLabel
  init_args: {class_weights: balanced}
data:
  class_path: eeg_data.BagDataModule
  init_args:
    recipe:
      channels: 19
      start: 0
      clip: null
      highpass: 0.5
      lowpass: 45
      sfreq: 100
      frame: 4
      clip_filtered: 200
      mask_missing: true
      duration: 1200
      notch: null
      notch_quality: 30
      filter_order: 4
      reject_above: null
      reject_flat: null
    min_frames: 1
    frames: 64
    batch_size: 64
    split: {val: 0}
checkpoint: {monitor: null}
decision: {calibrate: false}
optimizer: {class_path: torch.optim.RAdam}
lr_scheduler: {class_path: eeg_models.CosineSchedule}
trainer:
  max_epochs: 50
