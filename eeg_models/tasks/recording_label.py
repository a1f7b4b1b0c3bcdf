"""The task of telling two classes of recordings apart."""

import copy
from collections.abc import Sequence

import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import BinaryScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.base import Task
from eeg_models.tasks.class_label import ClassLabel
from eeg_models.tasks.one_label import ClassWeights, OneLabelTask


class RecordingLabel(OneLabelTask):
    """Every window learns its recording's label; a recording's probability is their mean.

    A multiple-instance model learns it from a bag of windows, and pools them in its own way.
    The classes are normal and abnormal, or those that `data.classes` names.

    Args:
        class_weights: Each class's weight in the training loss, or `balanced` for the inverse of
            their shares of the training windows.
        soft_labels: Learn a fraction of raters as it is. Otherwise, round it to a class.
    """

    scorer = BinaryScorer()

    def __init__(self, class_weights: ClassWeights = None, soft_labels: bool = True) -> None:
        super().__init__(class_weights)
        self.soft_labels = soft_labels

    def with_classes(self, classes: Sequence[str] | None) -> Task:
        """With two names this task under those names, and with more a `ClassLabel`."""
        if classes and len(classes) > 2:
            return ClassLabel(classes, self.class_weights)
        task = self
        if classes and tuple(classes) != self.named_classes:
            task = copy.copy(self)
            task.named_classes = tuple(classes)
            task.scorer = BinaryScorer(classes)
        task._check_weight_count()
        return task

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        abnormal = (target if self.soft_labels else target >= 0.5).float()
        return torch.stack([1 - abnormal, abnormal], dim=1)

    def _class_logits(self, logits: torch.Tensor) -> torch.Tensor:
        """A single logit is that of abnormal, against zero for normal."""
        if logits.ndim != 2 or logits.shape[1] > 2:
            raise ModelError(f"Expected one or two logits a window, not {tuple(logits.shape)}.")
        return F.pad(logits.float(), (2 - logits.shape[1], 0))

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """Each sample's logit of the positive class, whatever `index` is."""
        negative, positive = self._class_logits(logits).unbind(1)
        return positive - negative

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        of_windows = self._window_probabilities(outputs)[:, 1]
        pooled = of_windows
        if "pooled" in outputs.extra:
            pooled = outputs.extra["pooled"][:, 0].double().sigmoid().numpy()
        recordings = outputs.by_recording()
        return self._table(
            outputs,
            recordings,
            probability=[pooled[windows].mean() for windows in recordings.values()],
            window_probabilities=[of_windows[windows] for windows in recordings.values()],
        )
