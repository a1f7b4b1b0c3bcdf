# A scikit-learn estimator with one sample for each recording. As it stands: a linear model on band
# powers, the baseline to beat. From Python, `model=` gives it your own.
model: {class_path: eeg_models.Estimator}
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
