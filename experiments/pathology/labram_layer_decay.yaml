# pathology/labram with the layer decay and drop path that its authors use on TUAB.
# Give TUAB as --data.source.
model:
  class_path: eeg_models.Braindecode
  init_args:
    name: Labram
    pretrained: braindecode/labram-pretrained
    freeze: false
    layer_decay: 0.65
    options: {drop_path_prob: 0.1}
data:
  class_path: eeg_data.WindowDataModule
  init_args:
    # What LaBraM was pretrained on: 200 Hz, 0.1 to 75 Hz, in units of 100 µV.
    recipe: {channels: 21, notch: 60, highpass: 0.1, lowpass: 75, sfreq: 200, scale: 0.01}
    split: {val: 0.1}
    window: 10
    batch_size: 64
optimizer:
  class_path: torch.optim.AdamW
  init_args:
    lr: 0.0005
    weight_decay: 0.05
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args: {warmup: 0.1}
checkpoint:
  monitor: null
trainer:
  max_epochs: 10
