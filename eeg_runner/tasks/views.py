"""The list of all tasks."""

from eeg_metrics.base import Scorer
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.class_label import ClassLabelView
from eeg_runner.tasks.electrode_labels import ElectrodeLabelsView
from eeg_runner.tasks.recording_label import RecordingLabelView
from eeg_runner.tasks.vote_distribution import VoteDistributionView

VIEWS: dict[str, type[TaskView]] = {
    "recording_label": RecordingLabelView,
    "class_label": ClassLabelView,
    "vote_distribution": VoteDistributionView,
    "electrode_labels": ElectrodeLabelsView,
}


def view_of(scorer: Scorer) -> TaskView:
    """The view of the task that this scorer belongs to."""
    return VIEWS[scorer.name](scorer)
