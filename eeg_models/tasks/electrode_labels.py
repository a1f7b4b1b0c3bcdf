"""The task of finding abnormal seconds and electrodes."""

import copy
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics.electrodes import ABSENT, from_logits
from eeg_metrics.events import EventRule
from eeg_metrics.extras import import_extra
from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import ElectrodeScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.base import Task
from eeg_models.tasks.decisions import Decision, choose_event_threshold
from eeg_models.tasks.losses import class_balanced_weights, focal_loss

_AT_ONCE = 65_536


class ElectrodeLabels(Task):
    """Each channel of each segment has a label and a logit. Scoring needs the extra `events`.

    Args:
        loss: The binary cross-entropy, the focal loss, or the class-balanced focal loss.
        alpha: For `focal`, the weight of abnormal labels. Normal ones get 1 - alpha.
        gamma: For both focal losses, how strongly easy labels are played down.
        beta: For `class_balanced`, how far a class's weight follows its size.

    Attributes:
        channel_naming: Which channels an event names: those that are `flagged`, those that stand
            out as `evidence`, or `none`.
        averaging: The seconds over which logits are averaged in the predictions.
    """

    scorer: ElectrodeScorer = ElectrodeScorer()
    channel_naming = "flagged"
    averaging = 0.0

    def __init__(
        self,
        loss: Literal["bce", "focal", "class_balanced"] = "bce",
        alpha: float = 0.5,
        gamma: float = 2.0,
        beta: float = 0.9999,
    ) -> None:
        if not (0 < alpha < 1 and 0 <= beta < 1 and gamma >= 0):
            raise ModelError("alpha and beta must lie between 0 and 1, and gamma be 0 or more.")
        self.kind = loss
        self.beta = beta
        self.gamma = 0.0 if loss == "bce" else gamma
        self._weights = torch.tensor([1 - alpha, alpha] if loss == "focal" else [1.0, 1.0])

    def prepare(self, targets: torch.Tensor) -> None:
        import_extra("timescoring", "events")  # Now, and not after the first epoch.
        self.channel_naming = self._naming_after(targets)
        if self.kind == "class_balanced":
            positives = int(targets.count_nonzero())
            counts = torch.tensor([targets.numel() - positives, positives])
            self._weights = class_balanced_weights(counts, self.beta)

    def _naming_after(self, targets: torch.Tensor) -> str:
        """Labels that always cover the whole head teach no channel from another."""
        on_any = targets.any(1)
        whole_head = targets.shape[1] > 1 and on_any.any() and targets[on_any].all()
        return "none" if whole_head else "flagged"

    def use_event_rule(self, rule: EventRule) -> None:
        """Make events by this rule from now on."""
        self.scorer = copy.copy(self.scorer)
        self.scorer.event_rule = rule

    def state_dict(self) -> dict[str, Any]:
        own = {"events": asdict(self.scorer.event_rule), "channel_naming": self.channel_naming}
        return super().state_dict() | own

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.use_event_rule(EventRule(**state.get("events", {})))
        self.channel_naming = state.get("channel_naming", "flagged")

    def forget_decisions(self) -> None:
        super().forget_decisions()
        self.use_event_rule(EventRule())

    def _check_events(self, decision: Decision, validation: pd.DataFrame) -> None:
        if decision.fits_to_events and "part" in validation:
            raise ModelError(
                "Segments that are dealt at random make no events: "
                f"decision.threshold cannot be {decision.threshold}."
            )

    def fit_decision(
        self, decision: Decision, table: pd.DataFrame | None, monitor: str | None
    ) -> list[str]:
        self.use_event_rule(decision.event_rule)
        return super().fit_decision(decision, table, monitor)

    def _choose_threshold(self, table: pd.DataFrame, decision: Decision) -> tuple[float, str]:
        if decision.fits_to_events:
            return choose_event_threshold(self.scorer, table, decision)
        return super()._choose_threshold(table, decision)

    def decided(self, table: pd.DataFrame) -> pd.DataFrame:
        rule = self.scorer.event_rule.columns()
        return super().decided(table).assign(**rule, channel_naming=self.channel_naming)

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        return target

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return F.binary_cross_entropy_with_logits(logits.float(), target.float())

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """A soft maximum of each segment's logits over its channels, whatever `index` is."""
        return logits.logsumexp(1)

    def overall_loss(self, outputs: Outputs) -> float:
        # In parts, since all logits at once would take much memory in float32.
        parts = zip(outputs.logits.split(_AT_ONCE), outputs.target.split(_AT_ONCE), strict=True)
        total = sum(float(self.loss(logits, target)) * len(logits) for logits, target in parts)
        return total / len(outputs.logits)

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        self._weights = self._weights.to(logits.device)
        return focal_loss(logits, batch["target"], self.gamma, self._weights)

    def keep(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """What `tabulate` needs, in three bytes an electrode-second: a label and a 16-bit logit."""
        names = ("index", "recording", "onset_ms", "seconds_ms", "target", "touched")
        kept = {name: batch[name] for name in names if name in batch}
        # Infinite logits stay so, since they show that the training has diverged.
        in_range = torch.where(logits.isinf(), logits, logits.clamp(ABSENT, -ABSENT))
        return kept | {"logits": in_range.half()}

    def _over_time(self, logits: np.ndarray, onsets: np.ndarray, seconds: float) -> np.ndarray:
        """One recording's `(segment, channel)` logits as its predictions hold them."""
        return logits

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        recordings = outputs.by_recording()
        rows = []
        for windows in recordings.values():
            onsets = outputs.onset_ms.numpy()[windows] / 1000
            seconds = int(outputs.extra["seconds_ms"][0]) / 1000
            logits = self._over_time(outputs.logits.numpy()[windows], onsets, seconds)
            row = from_logits(logits) | {"window_onsets": onsets, "window_seconds": seconds}
            if outputs.target.dtype == torch.bool:
                row["electrode_labels"] = outputs.target.numpy()[windows].ravel()
            if "touched" in outputs.extra:
                row["window_events"] = outputs.extra["touched"].numpy()[windows]
            rows.append(row)
        return pd.DataFrame(rows, index=list(recordings))
