"""One scorer for each task, and the way from a task's name to its scorer."""

from collections.abc import Sequence

from eeg_metrics.base import Scorer
from eeg_metrics.scorers.binary import BinaryScorer
from eeg_metrics.scorers.classes import ClassScorer
from eeg_metrics.scorers.electrodes import ElectrodeScorer, WholeHeadScorer
from eeg_metrics.scorers.votes import VoteScorer

__all__ = ["SCORERS", "BinaryScorer", "ClassScorer", "ElectrodeScorer", "VoteScorer", "scorer_for"]

# The scorers that need no names of classes.
SCORERS: dict[str, Scorer] = {
    each.name: each for each in (BinaryScorer(), VoteScorer(), ElectrodeScorer())
}


def scorer_for(task: str, classes: Sequence[str] | None = None, whole_head: bool = False) -> Scorer:
    """The scorer of a stored run, from its task's name and the user's names for its classes."""
    if whole_head:
        return WholeHeadScorer()
    if task == ClassScorer.name:
        return ClassScorer(classes or ())
    if task == BinaryScorer.name and classes:
        return BinaryScorer(classes)
    return SCORERS[task]
