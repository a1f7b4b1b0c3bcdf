"""Which channels an event names."""

import numpy as np
import pandas as pd

from eeg_metrics.electrodes import ABSENT, grid
from eeg_metrics.events import Event

# Channels within so many logits of the strongest one are not told from it.
_ALIKE = 1.0


def named_channels(row: pd.Series, event: Event) -> list[str]:
    """The channels to name for one of a row's events, the strongest first. There may be none."""
    naming = row.get("channel_naming")
    if naming == "none":
        return []
    numbers = _standing_out(row, event) if naming == "evidence" else _flagged(row, event)
    return [row["channels"][number] for number in numbers]


def _flagged(row: pd.Series, event: Event) -> np.ndarray:
    """The channels that reach the threshold."""
    likeliest_first = np.argsort(-event.probabilities.mean(0))
    reaches = event.probabilities.max(0) >= row["threshold"]
    return likeliest_first[reaches[likeliest_first]]


def _standing_out(row: pd.Series, event: Event) -> np.ndarray:
    """The channels that are about as strong as the strongest, if most are clearly weaker."""
    onsets = np.asarray(row["window_onsets"])
    during = grid(row)[(onsets >= event.onset) & (onsets < event.end)].astype(float)
    distances = np.ma.masked_array(during - during.max(1, keepdims=True), during == ABSENT).mean(0)
    alike = (distances >= distances.max() - _ALIKE).filled(False)
    if alike.sum() > distances.count() / 2:
        return np.array([], int)
    numbers = np.flatnonzero(alike)
    return numbers[np.argsort(-distances.data[numbers], kind="stable")]
