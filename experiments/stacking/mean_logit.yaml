# A rule for `eeg stack`: the mean of the windows' logits, as in the Multi-BK-Net authors' code.
meta_model: mean_logit
