"""Scores over electrode-seconds and over events.

Logits are stored in 16 bits, so counting how often each of their values occurs gives exact scores
in memory that does not grow with the hours.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from eeg_metrics.base import thresholds
from eeg_metrics.binary import (
    Array,
    confusion_cells,
    ranking_scores,
    ratio,
    scores_from_counts,
)
from eeg_metrics.events import TOLERANCES, event_counts
from eeg_metrics.intervals import Ends, PatientDraws, binary_ends

LEVELS = 2**16
_VALUES = np.arange(LEVELS, dtype=np.uint16).view(np.float16)
_FALLING = np.argsort(-_VALUES, kind="stable")
# A bootstrap keeps each recording's counts, and so in fewer levels: 0.01 apart near a logit of 0.
COARSE_LEVELS = 1024
_COARSE_OF = (
    ((4.5 - np.arcsinh(np.nan_to_num(_VALUES).astype(float))) / 9 * COARSE_LEVELS)
    .clip(0, COARSE_LEVELS - 1)
    .astype(int)
)
OF_SEGMENTS = ("auroc", "average_precision", "f1", "f2", "sensitivity", "specificity")
PER_ELECTRODE = ("auroc", "f1", "sensitivity", "specificity")
_OF_EVENTS = {
    "sensitivity": "sensitivity",
    "precision": "precision",
    "false_alarms": "false alarms an hour",
}
EVENT_TITLES = {
    f"{kind}_{name}": f"As {kind}s: {title}"
    for kind in TOLERANCES
    for name, title in _OF_EVENTS.items()
}


def from_logits(logits: np.ndarray) -> dict[str, Any]:
    """A recording's columns from `(window, channel)` logits. Its worst electrode speaks."""
    stored = logits.clip(-1e4, 1e4).astype(np.float16)
    worst = expit(stored.max(1).astype(float))
    return {
        "probability": worst.max(),
        "window_probabilities": worst,
        "electrode_logits": stored.ravel(),
    }


def grid(row: Any, column: str = "electrode_logits") -> np.ndarray:
    """One of a row's long lists as `(window, channel)`."""
    return np.asarray(getattr(row, column)).reshape(len(row.window_onsets), -1)


def _recordings(table: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray, np.ndarray, np.ndarray]]:
    """Each row with its levels, labels and decisions, all `(window, channel)`."""
    for row, least in zip(table.itertuples(), logit(thresholds(table)), strict=True):
        logits = grid(row)
        yield (
            row,
            logits.view(np.uint16),
            grid(row, "electrode_labels"),
            logits >= np.float64(least),
        )


def _cells(truth: np.ndarray, called: np.ndarray) -> Array:
    """tp, fp, tn and fn of each channel."""
    return np.array([cell.sum(0) for cell in confusion_cells(truth, called)], float)


def histograms(table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """`(channel, label, level)` counts; each channel's `_cells`; the levels' falling logits."""
    size = grid(next(table.itertuples())).shape[1]
    counts, cells = np.zeros((size, 2, LEVELS)), np.zeros((4, size))
    for _, levels, truth, called in _recordings(table):
        np.add.at(counts.reshape(-1), (2 * np.arange(size) + truth) * LEVELS + levels, 1)
        cells += _cells(truth, called)
    used = _FALLING[counts.sum((0, 1))[_FALLING] > 0]
    return counts[..., used], cells, _VALUES[used].astype(float)


def events_by_row(table: pd.DataFrame) -> Array:
    """For each row and tolerance: true events, found ones, false alarms, and hours."""
    counts = np.full((len(table), len(TOLERANCES), 4), np.nan)
    for out, (row, _, _, called) in zip(counts, _recordings(table), strict=True):
        # Seconds that were dealt at random make no events.
        if (true := getattr(row, "window_events", None)) is not None:
            out[:, :3] = event_counts(row.window_onsets, row.window_seconds, true, called.max(1))
            out[:, 3] = len(called) * row.window_seconds / 3600
    return counts


def _segment_scores(levels: Array, cells: Array) -> dict[str, Array]:
    """From `(..., label, level)` counts and `(4, ...)` cells."""
    found = ranking_scores(levels[..., 1, :], levels[..., 0, :]) | scores_from_counts(*cells)
    return {name: found[name] for name in OF_SEGMENTS}


def channel_scores(levels: Array, cells: Array, channels: Sequence[str]) -> dict[str, float]:
    """Each channel's scores, as `electrode/<name>/<score>`."""
    each = _segment_scores(levels, cells)
    return {
        f"electrode/{channel}/{name}": float(each[name][number])
        for number, channel in enumerate(channels)
        for name in PER_ELECTRODE
    }


def scores_from_levels(
    counts: np.ndarray, threshold: float, channels: Sequence[str]
) -> dict[str, Any]:
    """The scores over all channels and of the named ones, from `(channel, label, level)` counts."""
    used = _FALLING[counts.sum((0, 1))[_FALLING] > 0]
    logits, levels = _VALUES[used].astype(float), counts[..., used].astype(float)
    if np.isnan(logits).any():
        return {}
    called = logits >= logit(threshold)
    (fp, tp), (tn, fn) = levels[..., called].sum(2).T, levels[..., ~called].sum(2).T
    cells = np.array([tp, fp, tn, fn])
    return _segment_scores(levels.sum(0), cells.sum(1)) | channel_scores(levels, cells, channels)


def event_scores(events: Array) -> dict[str, Array]:
    """From `(..., tolerance, 4)` counts of true events, found ones, false alarms and hours."""
    scores: dict[str, Array] = {}
    for index, kind in enumerate(TOLERANCES):
        true, hits, false, hours = np.moveaxis(events[..., index, :], -1, 0)
        values = ratio(hits, true), ratio(hits, hits + false), false / hours
        scores |= {f"{kind}_{name}": value for name, value in zip(_OF_EVENTS, values, strict=True)}
    return scores


def all_scores(levels: Array, cells: Array, events: Array) -> dict[str, Array]:
    return _segment_scores(levels, cells) | event_scores(events)


def counts_by_row(table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Each row's `(label, coarse level)` counts, its cells, and its `events_by_row`."""
    levels, cells = np.zeros((len(table), 2, COARSE_LEVELS)), np.zeros((len(table), 4))
    for number, (_, fine, truth, called) in enumerate(_recordings(table)):
        places = truth * COARSE_LEVELS + _COARSE_OF[fine]
        levels[number] = np.bincount(places.ravel(), minlength=2 * COARSE_LEVELS).reshape(2, -1)
        cells[number] = _cells(truth, called).sum(1)
    return levels, cells, events_by_row(table)


def electrode_ends(
    draws: PatientDraws, levels: Array, cells: Array, events: Array
) -> dict[str, Ends]:
    """The ends of all scores, from `(row, label, falling level)` counts, cells and events."""
    row, label, level = np.nonzero(levels)
    ranking = draws.ranking(row, -level.astype(float), label == 1, levels[row, label, level])
    ends = binary_ends(draws, list(cells.T), ranking)
    for index, kind in enumerate(TOLERANCES):
        true, hits, false, hours = events[:, index].T
        ends[f"{kind}_sensitivity"] = draws.ends(draws.share(hits, true))
        ends[f"{kind}_precision"] = draws.ends(draws.share(hits, hits + false))
        ends[f"{kind}_false_alarms"] = draws.ends(draws.rate(false, hours))
    return ends
