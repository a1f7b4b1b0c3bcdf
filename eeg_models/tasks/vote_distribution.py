"""The task of predicting how raters vote."""

from typing import Any

import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics import votes
from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import VoteScorer
from eeg_models.tasks.base import Task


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
        """Each sample's KL divergence from the shares of its votes."""
        log_probabilities = logits.float().log_softmax(1)
        return F.kl_div(log_probabilities, self.shares(target), reduction="none").sum(1)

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
        onsets = outputs.onset_ms.numpy() / 1000
        counts = outputs.target.numpy()
        recordings = outputs.by_recording()
        rows = []
        for windows in recordings.values():
            row = {
                "votes": counts[windows[0]],
                "class_prior": self._prior,
                "window_onsets": onsets[windows],
            }
            rows.append(row | votes.from_windows(probabilities[windows]))
        table = pd.DataFrame(rows, index=list(recordings))
        if "eeg_number" in outputs.extra:
            firsts = [windows[0] for windows in recordings.values()]
            table["eeg_number"] = outputs.extra["eeg_number"].numpy()[firsts]
        return table
