# A meta-model for `eeg stack`, after Zhu et al.
meta_model: xgboost
inputs: features
