"""The task of telling three or more named classes of recordings apart."""

from collections.abc import Sequence

import pandas as pd
import torch

from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers.classes import ClassScorer, probability_columns
from eeg_models.errors import ModelError
from eeg_models.tasks.one_label import ClassWeights, OneLabelTask


class ClassLabel(OneLabelTask):
    """Every window learns its recording's class; a recording's probabilities are their mean.

    `RecordingLabel.with_classes` makes this task, so no configuration needs to name it.

    Args:
        classes: The names, in the order of the model's outputs.
        class_weights: Each class's weight in the training loss, or `balanced`.
    """

    def __init__(self, classes: Sequence[str], class_weights: ClassWeights = None) -> None:
        self.named_classes = tuple(classes)
        self.scorer = ClassScorer(classes)
        super().__init__(class_weights)
        self._check_weight_count()

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        indices = torch.arange(len(self.scorer.classes), device=target.device)
        return (target[:, None] == indices).float()

    def _class_logits(self, logits: torch.Tensor) -> torch.Tensor:
        count = len(self.scorer.classes)
        if logits.ndim != 2 or logits.shape[1] != count:
            raise ModelError(
                f"Expected {count} logits a window, one for each class, not "
                f"{tuple(logits.shape)}. Give the model n_outputs={count}."
            )
        return logits.float()

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        of_windows = self._window_probabilities(outputs)
        pooled = of_windows
        if "pooled" in outputs.extra:
            pooled = outputs.extra["pooled"].double().softmax(1).numpy()
        recordings = outputs.by_recording()
        columns = probability_columns(
            [pooled[windows].mean(0) for windows in recordings.values()],
            [of_windows[windows] for windows in recordings.values()],
        )
        return self._table(outputs, recordings, **columns)
