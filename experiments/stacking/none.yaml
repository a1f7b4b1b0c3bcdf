# A baseline for `eeg stack`: each window on its own.
meta_model: none
