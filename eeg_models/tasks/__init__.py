"""What a model is trained to do: its loss, and how its outputs become predictions."""

from typing import Any

from eeg_models.tasks.base import Task
from eeg_models.tasks.electrode_labels import ElectrodeLabels
from eeg_models.tasks.recording_label import RecordingLabel
from eeg_models.tasks.regression import Regression
from eeg_models.tasks.vote_distribution import VoteDistribution
from eeg_models.tasks.whole_head import WholeHeadLabels

__all__ = [
    "TASKS",
    "ElectrodeLabels",
    "RecordingLabel",
    "Regression",
    "Task",
    "VoteDistribution",
    "WholeHeadLabels",
    "task_for",
]

# By the names under which DataModules ask for them, and runs record them.
TASKS: dict[str, type[Task]] = {
    "recording_label": RecordingLabel,
    "class_label": RecordingLabel,
    "regression": Regression,
    "vote_distribution": VoteDistribution,
    "electrode_labels": ElectrodeLabels,
    "whole_head": WholeHeadLabels,
}


def task_for(configured: Task, data: Any) -> Task:
    """The task to train on a DataModule: the configured one, unless that is only the default."""
    needed = TASKS[data.task]
    is_default = type(configured) is RecordingLabel and not isinstance(
        configured.class_weights, list
    )
    if is_default and needed.replaces_default:
        configured = needed()
    return configured.with_data(data)
