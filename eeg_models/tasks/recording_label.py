"""The task of telling two classes of recordings apart."""

from typing import Literal

import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import BinaryScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.base import Task


class RecordingLabel(Task):
    """Every window learns its recording's label; a recording's probability is their mean.

    A multiple-instance model learns it from a bag of windows, and pools them in its own way.

    Args:
        class_weights: Weights of normal and abnormal in the training loss, or `balanced` for the
            inverse of their shares of the training windows.
        soft_labels: Learn a fraction of raters as it is. Otherwise, round it to a class.
    """

    scorer = BinaryScorer()

    def __init__(
        self,
        class_weights: Literal["balanced"] | list[float] | None = None,
        soft_labels: bool = True,
    ) -> None:
        self.class_weights = class_weights
        self.soft_labels = soft_labels
        self._weights = torch.ones(2)
        if class_weights is not None and class_weights != "balanced":
            if isinstance(class_weights, str) or len(class_weights) != 2 or min(class_weights) <= 0:
                raise ModelError(
                    f"class_weights is {class_weights!r}, but must be `balanced` or two positive "
                    "numbers, for normal and abnormal."
                )
            self._weights = torch.tensor(class_weights, dtype=torch.float32)

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        abnormal = (target if self.soft_labels else target >= 0.5).float()
        return torch.stack([1 - abnormal, abnormal], dim=1)

    @staticmethod
    def _two_logits(logits: torch.Tensor) -> torch.Tensor:
        """A single logit is that of abnormal, against zero for normal."""
        if logits.ndim != 2 or logits.shape[1] > 2:
            raise ModelError(f"Expected one or two logits a window, not {tuple(logits.shape)}.")
        return F.pad(logits.float(), (2 - logits.shape[1], 0))

    def prepare(self, targets: torch.Tensor) -> None:
        if self.class_weights == "balanced":
            self._weights = 0.5 / self.shares(targets).mean(0)

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.shares(batch["target"]) @ self._weights.to(batch["target"].device)

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return F.cross_entropy(self._two_logits(logits), self.shares(target))

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        self._weights = self._weights.to(logits.device)
        target = self.shares(batch["target"])
        return F.cross_entropy(self._two_logits(logits), target, weight=self._weights)

    def overall_loss(self, outputs: Outputs) -> float:
        if "pooled" not in outputs.extra:
            return super().overall_loss(outputs)
        firsts = [rows[0] for rows in outputs.by_recording().values()]
        return float(self.loss(outputs.extra["pooled"][firsts, None], outputs.target[firsts]))

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        # In float64, or confident windows would all round to 1 and lose their order.
        probability = self._two_logits(outputs.logits).double().softmax(1)[:, 1].numpy()
        onset, label = outputs.onset_ms.numpy() / 1000, outputs.target.numpy()
        windows, extra = outputs.by_recording(), outputs.extra
        pooled = extra["pooled"].double().sigmoid().numpy() if "pooled" in extra else probability
        rows = [(label[i[0]], pooled[i].mean(), onset[i], probability[i]) for i in windows.values()]
        columns = ["label", "probability", "window_onsets", "window_probabilities"]
        table = pd.DataFrame(rows, index=list(windows), columns=columns)
        if "attention" in extra:
            attention = extra["attention"].double().numpy()
            table["window_attention"] = [attention[i] for i in windows.values()]
        return table
