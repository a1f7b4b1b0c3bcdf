# Logistic regression on the tangent spaces of six bands. A member of `eeg auto`.
model: {class_path: eeg_models.TangentLogistic}
task:
  class_path: eeg_models.RecordingLabel
  init_args: {class_weights: balanced}  # even odds in every fold, so that folds can be pooled
data:
  class_path: eeg_data.BandFeatureDataModule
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
    split: {val: 0}
checkpoint: {monitor: null}
decision: {calibrate: false}
trainer:
  max_epochs: 1
