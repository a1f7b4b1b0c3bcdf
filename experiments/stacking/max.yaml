# A baseline for `eeg stack`: the most abnormal window.
meta_model: max
