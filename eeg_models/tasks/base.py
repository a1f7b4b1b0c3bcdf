"""What every task defines."""

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd
import torch

from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.outputs import Outputs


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
