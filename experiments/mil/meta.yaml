# META of Poziomska et al., over runs on the same folds:
# eeg stack runs/gbe runs/attention_p runs/transnet_p --config mil/meta
meta_model: logistic
C: 7.9059
