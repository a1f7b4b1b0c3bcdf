# A baseline for `eeg stack`: one minus the geometric mean of P(normal).
meta_model: geomean_normal
