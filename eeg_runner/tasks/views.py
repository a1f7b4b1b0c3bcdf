"""From a task's scorer to its view, which is the module of this folder that bears its name."""

from importlib import import_module

from eeg_metrics.base import Scorer
from eeg_runner.tasks.base import TaskView


def view_of(scorer: Scorer) -> TaskView:
    """The view of the task that this scorer belongs to."""
    return import_module(f"{__package__}.{scorer.name}").View(scorer)
