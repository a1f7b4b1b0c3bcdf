# Multi-BK-Net on the recipe of the other members. `eeg auto` adds it for thousands of recordings.
model: {class_path: eeg_models.MultiBKNet}
task:
  class_path: eeg_models.RecordingLabel
  init_args: {class_weights: balanced}
data:
  class_path: eeg_data.WindowDataModule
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
    window: 60
    batch_size: 64
    split: {val: 0}
checkpoint: {monitor: null}
decision: {calibrate: false}
optimizer:
  class_path: torch.optim.AdamW
  init_args: {lr: 0.00314, betas: [0.5, 0.999], weight_decay: 1.84e-05}
lr_scheduler: {class_path: eeg_models.CosineSchedule}
trainer:
  max_epochs: 42
