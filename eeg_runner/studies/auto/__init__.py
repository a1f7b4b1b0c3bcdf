"""`eeg auto`: settings by rule, a fixed portfolio, and the checks beside its score."""
