# After an electrodes/ experiment: the double banana, which CHB-MIT stores, at its 256 Hz.
data:
  init_args:
    recipe: {montage: double_banana, sfreq: 256}
