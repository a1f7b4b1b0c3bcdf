"""What the tasks share in which all windows of a recording learn its one label."""

from abc import abstractmethod
from typing import Literal

import numpy as np
import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics.outputs import Outputs
from eeg_models.errors import ModelError
from eeg_models.tasks.base import Task

ClassWeights = Literal["balanced"] | list[float] | None


class OneLabelTask(Task):
    """Cross-entropy with a weight for each class.

    Args:
        class_weights: One number a class, or `balanced` for the inverse of their shares of the
            training samples.
    """

    def __init__(self, class_weights: ClassWeights = None) -> None:
        self.class_weights = class_weights
        self._weights = torch.ones(len(self.scorer.classes))
        if class_weights is None or class_weights == "balanced":
            return
        if isinstance(class_weights, str) or len(class_weights) < 2 or min(class_weights) <= 0:
            raise self._wrong_weights()
        self._weights = torch.tensor(class_weights, dtype=torch.float32)

    def _wrong_weights(self) -> ModelError:
        return ModelError(
            f"class_weights is {self.class_weights!r}, but must be `balanced` or one positive "
            f"number for each class: {', '.join(self.scorer.classes)}."
        )

    def _check_weight_count(self) -> None:
        """Not done on construction, when the data's classes may not be known yet."""
        if len(self._weights) != len(self.scorer.classes):
            raise self._wrong_weights()

    @abstractmethod
    def _class_logits(self, logits: torch.Tensor) -> torch.Tensor:
        """A model's outputs as float32 `(sample, class)` logits."""

    def prepare(self, targets: torch.Tensor) -> None:
        self._check_weight_count()
        if self.class_weights == "balanced":
            even_share = 1 / len(self.scorer.classes)
            self._weights = even_share / self.shares(targets).mean(0)

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.shares(batch["target"]) @ self._weights.to(batch["target"].device)

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return F.cross_entropy(self._class_logits(logits), self.shares(target))

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        self._weights = self._weights.to(logits.device)
        target = self.shares(batch["target"])
        return F.cross_entropy(self._class_logits(logits), target, weight=self._weights)

    def overall_loss(self, outputs: Outputs) -> float:
        if "pooled" not in outputs.extra:
            return super().overall_loss(outputs)
        # Every frame of a bag carries the bag's logits.
        firsts = [rows[0] for rows in outputs.by_recording().values()]
        return float(self.loss(outputs.extra["pooled"][firsts], outputs.target[firsts]))

    def _window_probabilities(self, outputs: Outputs) -> np.ndarray:
        """`(window, class)`, in float64, or confident windows would all round to 1 and tie."""
        return self._class_logits(outputs.logits).double().softmax(1).numpy()

    @staticmethod
    def _table(
        outputs: Outputs, recordings: dict[int, np.ndarray], **probabilities: list[object]
    ) -> pd.DataFrame:
        """Each recording's label, these columns of probabilities, its onsets and any attention."""
        labels = outputs.target.numpy()
        onsets = outputs.onset_ms.numpy() / 1000
        columns = {
            "label": [labels[windows[0]] for windows in recordings.values()],
            **probabilities,
            "window_onsets": [onsets[windows] for windows in recordings.values()],
        }
        if "attention" in outputs.extra:
            attention = outputs.extra["attention"].double().numpy()
            columns["window_attention"] = [attention[windows] for windows in recordings.values()]
        return pd.DataFrame(columns, index=list(recordings))
