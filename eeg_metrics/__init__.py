"""From predictions to figures. Undefined figures are NaN here, and null in JSON."""

from eeg_metrics.binary import BinaryScores

__all__ = ["BinaryScores"]
