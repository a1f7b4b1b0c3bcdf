"""The task of finding events that are labelled for the whole head, as seizures mostly are."""

import numpy as np
import torch
import torch.nn.functional as F

from eeg_metrics.electrodes import ABSENT
from eeg_metrics.events import smooth
from eeg_metrics.scorers.electrodes import WholeHeadScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.electrode_labels import ElectrodeLabels


class WholeHeadLabels(ElectrodeLabels):
    """A segment has an event if any channel shows it, which is learnt as multiple instances.

    Where a label names some channels and not others, each channel learns its own label too.

    Args:
        averaging: The seconds over which logits are averaged, around each segment.
        label_smoothing: How far from 0 and 1 the labels are put in training.
    """

    scorer = WholeHeadScorer()
    channel_naming = "evidence"

    def __init__(self, averaging: float = 0.0, label_smoothing: float = 0.0) -> None:
        super().__init__()
        if not (0 <= averaging <= 3600 and 0 <= label_smoothing < 0.5):
            raise ModelError(
                "averaging must be from 0 to 3600 s, and label_smoothing from 0 to below 0.5."
            )
        self.averaging = averaging
        self.label_smoothing = label_smoothing

    def _naming_after(self, targets: torch.Tensor) -> str:
        return "evidence"

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return _whole_head_loss(logits.float(), target.bool(), label_smoothing=0)

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        logits, target = logits.float(), batch["target"].bool()
        used = logits > ABSENT
        names_channels = (target & used).any(1) & (~target & used).any(1)
        counted = used & names_channels[:, None]
        of_channels = _entropy(logits, target, self.label_smoothing) * counted
        of_segments = of_channels.sum(1) / used.sum(1).clamp(min=1)
        return _whole_head_loss(logits, target, self.label_smoothing) + of_segments.mean()

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """Each segment's highest logit, whatever `index` is."""
        return logits.amax(1)

    def _over_time(self, logits: np.ndarray, onsets: np.ndarray, seconds: float) -> np.ndarray:
        """The moving mean of the whole head's logit, and of each channel's distance below it."""
        used = logits > ABSENT

        def averaged(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
            sums = smooth(onsets, seconds, np.where(counted, values, 0), self.averaging)
            weights = smooth(onsets, seconds, counted.astype(float), self.averaging)
            return np.where(counted, sums / np.maximum(weights, 1e-9), ABSENT)

        logits = logits.astype(float)
        highest = logits.max(1, keepdims=True)
        whole_head = averaged(highest, highest > ABSENT)
        distances = averaged(logits - highest, used)
        below_strongest = distances - distances.max(1, keepdims=True)
        return np.where(used, whole_head + below_strongest, ABSENT)


def _entropy(logits: torch.Tensor, target: torch.Tensor, label_smoothing: float) -> torch.Tensor:
    smoothed = target * (1 - 2 * label_smoothing) + label_smoothing
    return F.binary_cross_entropy_with_logits(logits, smoothed, reduction="none")


def _whole_head_loss(
    logits: torch.Tensor, target: torch.Tensor, label_smoothing: float
) -> torch.Tensor:
    """The mean cross-entropy of each segment's highest logit. One without a signal adds none."""
    used = logits > ABSENT
    entropy = _entropy(logits.amax(1), (target & used).any(1).float(), label_smoothing)
    # Not by `used`, so that logits that are no numbers still show in the loss.
    is_blank = (logits == ABSENT).all(1)
    return entropy.masked_fill(is_blank, 0).mean()
