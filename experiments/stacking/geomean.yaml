# A baseline for `eeg stack`: the geometric mean of P(abnormal).
meta_model: geomean
