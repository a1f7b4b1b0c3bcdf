# A baseline for `eeg stack`: the mean.
meta_model: mean
