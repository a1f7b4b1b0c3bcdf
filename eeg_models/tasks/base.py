"""What every task defines."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import pandas as pd
import torch

from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.outputs import Outputs
from eeg_models.errors import ModelError


class Task(ABC):
    """The part of a model that does not depend on its architecture.

    Attributes:
        scorer: What scores its predictions.
        named_classes: The user's names for its classes, if it has been given any.
        temperature: What its predictions' logits are divided by.
        threshold: The probability from which it calls something abnormal.
    """

    scorer: Scorer
    named_classes: tuple[str, ...] | None = None
    temperature = 1.0
    threshold = THRESHOLD

    def with_classes(self, classes: Sequence[str] | None) -> "Task":
        """The task for data with these named classes. One that takes no names returns itself."""
        return self

    def prepare(self, targets: torch.Tensor) -> None:  # noqa: B027
        """See the training samples' targets before training starts."""

    def state_dict(self) -> dict[str, Any]:
        """What was fitted that evaluation needs, as plain values."""
        state: dict[str, Any] = {"temperature": self.temperature, "threshold": self.threshold}
        if self.named_classes:
            state["classes"] = list(self.named_classes)
        return state

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Take over what was fitted from a `state_dict`."""
        self.temperature = state["temperature"]
        self.threshold = state["threshold"]

    def forget_decisions(self) -> None:
        """Go back to the model's own probabilities, and to deciding at 0.5."""
        self.temperature = 1.0
        self.threshold = THRESHOLD

    def decided(self, table: pd.DataFrame) -> pd.DataFrame:
        """The result of `tabulate` at the task's temperature, and with its threshold."""
        if self.temperature != 1:
            table = self.scorer.temper(table, self.temperature)
        if len(self.scorer.classes) == 2:
            table = table.assign(threshold=self.threshold)
        return table

    @abstractmethod
    def shares(self, target: torch.Tensor) -> torch.Tensor:
        """The targets as `(sample, class)` distributions."""

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """Each training sample's weight."""
        if "weight" in batch:
            return batch["weight"]
        return torch.ones(len(batch["target"]), device=batch["target"].device)

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """What explanations follow: each sample's log-odds of class `index` against the rest."""
        count = logits.shape[1]
        if index is None or not 0 <= index < count:
            raise ModelError(f"index is {index}, but must be a class from 0 to {count - 1}.")
        rest = torch.cat([logits[:, :index], logits[:, index + 1 :]], dim=1)
        return logits[:, index] - rest.logsumexp(1)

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
