"""What a model is trained to do: its loss, and how its outputs become predictions."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics import votes
from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import BinaryScorer, VoteScorer
from eeg_models.errors import ModelError


class Task(ABC):
    """The part of a model that does not depend on its architecture.

    Attributes:
        temperature: What its predictions' logits are divided by.
        threshold: The probability from which it calls something abnormal.
    """

    scorer: Scorer
    temperature = 1.0
    threshold = THRESHOLD

    def prepare(self, targets: torch.Tensor) -> None:  # noqa: B027
        """See the training samples' targets before training starts."""

    def state_dict(self) -> dict[str, Any]:
        """What was fitted that evaluation needs, as plain values."""
        return {"temperature": self.temperature, "threshold": self.threshold}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """The reverse of `state_dict`."""
        self.temperature, self.threshold = state["temperature"], state["threshold"]

    def forget_decisions(self) -> None:
        """Go back to the model's own probabilities, and to deciding at 0.5."""
        self.temperature, self.threshold = 1.0, THRESHOLD

    def decided(self, table: pd.DataFrame) -> pd.DataFrame:
        """The result of `tabulate` at the task's temperature, and with its threshold."""
        if self.temperature != 1:
            table = self.scorer.temper(table, self.temperature)
        return table.assign(threshold=self.threshold) if len(self.scorer.classes) == 2 else table

    @abstractmethod
    def shares(self, target: torch.Tensor) -> torch.Tensor:
        """The targets as `(sample, class)` distributions."""

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """Each training sample's weight."""
        return batch.get("weight", torch.ones(len(batch["target"]), device=batch["target"].device))

    @abstractmethod
    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        """The plain loss, which is reported and is comparable between runs."""

    def keep(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """What `tabulate` needs of a batch."""
        kept = {name: batch[name] for name in ("index", "recording", "onset_ms")}
        return kept | {"logits": logits.float(), "target": batch["target"].float()}

    def overall_loss(self, outputs: Outputs) -> float:
        """The plain loss of a whole validation or test set."""
        return float(self.loss(outputs.logits, outputs.target))

    @abstractmethod
    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """The loss that is minimised."""

    @abstractmethod
    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        """The task's columns of the predictions table, indexed by the catalogue's rows."""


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


class VoteDistribution(Task):
    """Each sample learns the shares of its raters' votes, by KL divergence."""

    scorer = VoteScorer()

    def __init__(self) -> None:
        self._prior = [1 / len(votes.CLASSES)] * len(votes.CLASSES)

    def prepare(self, targets: torch.Tensor) -> None:
        self._prior = self.shares(targets).mean(0).tolist()

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"prior": self._prior}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self._prior = state["prior"]

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        return target.float() / target.float().sum(1, keepdim=True)

    def _divergences(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return F.kl_div(logits.float().log_softmax(1), self.shares(target), reduction="none").sum(1)

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return self._divergences(logits, target).mean()

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        # The weights average 1 over the epoch, not the batch, so ranks need not agree on a sum.
        return (self._divergences(logits, batch["target"]) * self.weights(batch)).mean()

    def keep(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        kept = super().keep(logits, batch)
        if "eeg_number" in batch:
            kept["eeg_number"] = batch["eeg_number"]
        return kept

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        probabilities = outputs.logits.double().softmax(1).numpy()
        onset, counts = outputs.onset_ms.numpy() / 1000, outputs.target.numpy()
        windows = outputs.by_recording()
        rows = (
            {"votes": counts[i[0]], "class_prior": self._prior, "window_onsets": onset[i]}
            | votes.from_windows(probabilities[i])
            for i in windows.values()
        )
        table = pd.DataFrame(rows, index=list(windows))
        if "eeg_number" in outputs.extra:
            firsts = [i[0] for i in windows.values()]
            table["eeg_number"] = outputs.extra["eeg_number"].numpy()[firsts]
        return table
