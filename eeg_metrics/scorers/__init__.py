"""One scorer for each task."""

from eeg_metrics.scorers.binary import BinaryScorer
from eeg_metrics.scorers.classes import ClassScorer
from eeg_metrics.scorers.electrodes import ElectrodeScorer
from eeg_metrics.scorers.regression import RegressionScorer
from eeg_metrics.scorers.votes import VoteScorer

__all__ = ["BinaryScorer", "ClassScorer", "ElectrodeScorer", "RegressionScorer", "VoteScorer"]
