"""From predictions to figures. Undefined figures are NaN here, and null in JSON."""

from eeg_metrics.modules import BinaryScores, ElectrodeScores, EventScores, KLDivergence, VoteScores

__all__ = ["BinaryScores", "ElectrodeScores", "EventScores", "KLDivergence", "VoteScores"]
