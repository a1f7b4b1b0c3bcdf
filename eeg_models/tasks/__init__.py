"""What a model is trained to do: its loss, and how its outputs become predictions."""

from eeg_models.tasks.base import Task
from eeg_models.tasks.class_label import ClassLabel
from eeg_models.tasks.electrode_labels import ElectrodeLabels
from eeg_models.tasks.recording_label import RecordingLabel
from eeg_models.tasks.vote_distribution import VoteDistribution
from eeg_models.tasks.whole_head import WholeHeadLabels

__all__ = [
    "ClassLabel",
    "ElectrodeLabels",
    "RecordingLabel",
    "Task",
    "VoteDistribution",
    "WholeHeadLabels",
]
