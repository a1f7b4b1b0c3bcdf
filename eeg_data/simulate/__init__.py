"""Synthetic EEG, written as real files in the real layouts."""
