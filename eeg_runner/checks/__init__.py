"""What `eeg check` does: whether this machine computes what plain torch does on a CPU."""
