"""The task of telling classes of recordings apart."""

import copy
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import torch
import torch.nn.functional as F

from eeg_metrics.scorers import BinaryScorer, ClassScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.one_label import OneLabelTask

ClassWeights = Literal["balanced"] | list[float] | None


class RecordingLabel(OneLabelTask):
    """Every window learns its recording's label; a recording's probability is their mean.

    A multiple-instance model learns it from a bag of windows, and pools them in its own way.
    The classes are normal and abnormal, or those that `data.classes` names.

    Args:
        class_weights: Each class's weight in the training loss, or `balanced` for the inverse of
            their shares of the training windows.
        soft_labels: Learn a fraction of raters as it is. Otherwise, round it to a class.
    """

    scorer: BinaryScorer | ClassScorer = BinaryScorer()

    def __init__(self, class_weights: ClassWeights = None, soft_labels: bool = True) -> None:
        self.class_weights = class_weights
        self.soft_labels = soft_labels
        self._weights = torch.ones(1)
        if class_weights is None or class_weights == "balanced":
            return
        if isinstance(class_weights, str) or len(class_weights) < 2 or min(class_weights) <= 0:
            raise self._wrong_weights()
        self._weights = torch.tensor(class_weights, dtype=torch.float32)

    @property
    def _n_classes(self) -> int:
        return len(self.scorer.classes)

    def _wrong_weights(self) -> ModelError:
        return ModelError(
            f"class_weights is {self.class_weights!r}, but must be `balanced` or one positive "
            f"number for each class: {', '.join(self.scorer.classes)}."
        )

    def _check_weight_count(self) -> None:
        """Not done on construction, when the data's classes may not be known yet."""
        if len(self._weights) not in (1, self._n_classes):
            raise self._wrong_weights()

    def with_classes(self, classes: Sequence[str] | None) -> Self:
        task = self
        if classes and tuple(classes) != self.named_classes:
            task = copy.copy(self)
            task.named_classes = tuple(classes)
            task.scorer = BinaryScorer(classes) if len(classes) == 2 else ClassScorer(classes)
        task._check_weight_count()
        return task

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        if self._n_classes > 2:
            return (target[:, None] == torch.arange(self._n_classes, device=target.device)).float()
        abnormal = (target if self.soft_labels else target >= 0.5).float()
        return torch.stack([1 - abnormal, abnormal], dim=1)

    def class_logits(self, logits: torch.Tensor) -> torch.Tensor:
        """A model's outputs as float32 `(sample, class)` logits."""
        count = self._n_classes
        if count == 2:
            if logits.ndim != 2 or logits.shape[1] > 2:
                raise ModelError(f"Expected one or two logits a window, not {tuple(logits.shape)}.")
            # A single logit is that of abnormal, against zero for normal.
            return F.pad(logits.float(), (2 - logits.shape[1], 0))
        if logits.ndim != 2 or logits.shape[1] != count:
            raise ModelError(
                f"Expected {count} logits a window, one for each class, not "
                f"{tuple(logits.shape)}. Give the model n_outputs={count}."
            )
        return logits.float()

    def prepare(self, targets: torch.Tensor) -> None:
        self._check_weight_count()
        if self.class_weights == "balanced":
            even_share = 1 / self._n_classes
            self._weights = even_share / self.shares(targets).mean(0)

    def _class_weights(self, device: torch.device) -> torch.Tensor:
        self._weights = self._weights.to(device)
        return self._weights.expand(self._n_classes)

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.shares(batch["target"]) @ self._class_weights(batch["target"].device)

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return F.cross_entropy(self.class_logits(logits), self.shares(target))

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        target = self.shares(batch["target"])
        weights = self._class_weights(logits.device)
        return F.cross_entropy(self.class_logits(logits), target, weight=weights)

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """Of two classes, each sample's logit of the positive one, whatever `index` is."""
        if self._n_classes > 2:
            return super().log_odds(logits, index)
        negative, positive = self.class_logits(logits).unbind(1)
        return positive - negative

    def predictions(self, logits: torch.Tensor) -> np.ndarray:
        """`(sample, class)` probabilities. In float32, confident ones would round to 1 and tie."""
        return self.class_logits(logits).double().softmax(1).numpy()
