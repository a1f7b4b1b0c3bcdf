"""Scores over electrode-seconds and over events.

Logits are stored in 16 bits, so counting how often each of their values occurs gives exact scores
in memory that does not grow with the hours.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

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
from eeg_metrics.events import TOLERANCES, Event, EventRule, event_counts, find_events
from eeg_metrics.intervals import Bounds, PatientDraws, binary_ends

# The logit of a channel that a model has left out, being dead or missing. It counts in no score.
ABSENT = -1e4
# A level is the bit pattern of a 16-bit logit.
LEVELS = 2**16
_LOGIT_OF_LEVEL = np.arange(LEVELS, dtype=np.uint16).view(np.float16)
_FALLING_LEVELS = np.argsort(-_LOGIT_OF_LEVEL, kind="stable")
# A bootstrap keeps each recording's counts, and so in fewer levels: 0.01 apart near a logit of 0.
COARSE_LEVELS = 1024
OF_SEGMENTS = ("auroc", "average_precision", "f1", "f2", "sensitivity", "specificity")
# What precedes those names where a segment is judged as a whole.
ANY_CHANNEL = "any_channel_"
PER_ELECTRODE = ("auroc", "f1", "sensitivity", "specificity")


def _coarse_levels() -> np.ndarray:
    """The coarse level of each level, from the highest logit down."""
    compressed = np.arcsinh(np.nan_to_num(_LOGIT_OF_LEVEL).astype(float))
    share_of_range = (4.5 - compressed) / 9
    return (share_of_range * COARSE_LEVELS).clip(0, COARSE_LEVELS - 1).astype(int)


def _event_titles() -> dict[str, str]:
    titles = {}
    for kind in TOLERANCES:
        titles[f"{kind}_sensitivity"] = f"As {kind}s, pooled: sensitivity"
        titles[f"{kind}_precision"] = f"As {kind}s, pooled: precision"
        titles[f"{kind}_false_alarms"] = f"As {kind}s, pooled: false alarms an hour"
    return titles


_COARSE_OF = _coarse_levels()
EVENT_TITLES = _event_titles()


class Histograms(NamedTuple):
    """A table's electrode-segments, counted.

    Attributes:
        counts: `(channel, label, level)`, for the levels that occur, from the highest down.
        cells: `(4, channel)`: tp, fp, tn and fn.
        logits: The logit of each of those levels.
    """

    counts: Array
    cells: Array
    logits: Array


class _Recording(NamedTuple):
    """A row's levels, labels and decisions as `(window, channel)`, and which of them count."""

    levels: np.ndarray
    truth: np.ndarray
    called: np.ndarray
    used: np.ndarray


def from_logits(logits: np.ndarray) -> dict[str, Any]:
    """A recording's columns from `(window, channel)` logits. Each window has its highest one."""
    stored = logits.clip(ABSENT, -ABSENT).astype(np.float16)
    worst = expit(stored.max(1).astype(float))
    return {
        "probability": worst.max(),
        "window_probabilities": worst,
        "electrode_logits": stored.ravel(),
    }


def grid(row: Any, column: str = "electrode_logits") -> np.ndarray:
    """One of a row's long lists as `(window, channel)`."""
    return np.asarray(getattr(row, column)).reshape(len(row.window_onsets), -1)


def probability_grid(row: Any) -> Array:
    """A row's `(window, channel)` probabilities."""
    return expit(grid(row).astype(float))


def events_of(row: Any, threshold: float) -> list[Event]:
    """A row's events at this threshold, by the rule that the row holds."""
    onsets = np.asarray(row.window_onsets)
    rule = EventRule.of(row)
    return find_events(onsets, row.window_seconds, probability_grid(row), threshold, rule)


def _recordings(table: pd.DataFrame, any_channel: bool) -> Iterator[_Recording]:
    for row, threshold in zip(table.itertuples(), logit(thresholds(table)), strict=True):
        logits = grid(row)
        truth = grid(row, "electrode_labels")
        if any_channel:
            logits = logits.max(1, keepdims=True)
            truth = truth.max(1, keepdims=True)
        called = logits >= np.float64(threshold)
        yield _Recording(logits.view(np.uint16), truth, called, logits != ABSENT)


def _cells(recording: _Recording) -> Array:
    """`(4, channel)`: the tp, fp, tn and fn of each channel."""
    cells = confusion_cells(recording.truth, recording.called)
    return np.array([(cell & recording.used).sum(0) for cell in cells], float)


def _occurring_levels(counts: np.ndarray) -> np.ndarray:
    """The levels that `(channel, label, level)` counts hold, from the highest logit down."""
    totals = counts.sum((0, 1))
    return _FALLING_LEVELS[totals[_FALLING_LEVELS] > 0]


def histograms(table: pd.DataFrame, any_channel: bool = False) -> Histograms:
    """Count all electrode-segments of a table.

    With `any_channel` there is one channel, which has each segment's highest label and logit.
    """
    channels = 1 if any_channel else grid(next(table.itertuples())).shape[1]
    counts = np.zeros((channels, 2, LEVELS))
    cells = np.zeros((4, channels))
    for recording in _recordings(table, any_channel):
        places = (2 * np.arange(channels) + recording.truth) * LEVELS + recording.levels
        np.add.at(counts.reshape(-1), places[recording.used], 1)
        cells += _cells(recording)
    used = _occurring_levels(counts)
    return Histograms(counts[..., used], cells, _LOGIT_OF_LEVEL[used].astype(float))


def events_by_row(table: pd.DataFrame) -> Array:
    """`(row, tolerance, 4)`: true events, found ones, false alarms, and hours."""
    counts = np.full((len(table), len(TOLERANCES), 4), np.nan)
    for number, (row, threshold) in enumerate(
        zip(table.itertuples(), thresholds(table), strict=True)
    ):
        true = getattr(row, "window_events", None)
        if true is None:
            continue  # Seconds that were dealt at random make no events.
        found = events_of(row, threshold)
        counts[number, :, :3] = event_counts(row.window_onsets, row.window_seconds, true, found)
        counts[number, :, 3] = len(true) * row.window_seconds / 3600
    return counts


def _segment_scores(levels: Array, cells: Array) -> dict[str, Array]:
    """The scores of `OF_SEGMENTS`, from `(..., label, level)` counts and `(4, ...)` cells."""
    found = ranking_scores(levels[..., 1, :], levels[..., 0, :]) | scores_from_counts(*cells)
    return {name: found[name] for name in OF_SEGMENTS}


def any_channel_scores(levels: Array, cells: Array) -> dict[str, Array]:
    """The scores of whole segments, from `(..., label, level)` counts and `(4, ...)` cells."""
    return {ANY_CHANNEL + name: value for name, value in _segment_scores(levels, cells).items()}


def channel_scores(levels: Array, cells: Array, channels: Sequence[str]) -> dict[str, float]:
    """Each channel's scores, as `electrode/<name>/<score>`."""
    by_channel = _segment_scores(levels, cells)
    scores = {}
    for number, channel in enumerate(channels):
        for name in PER_ELECTRODE:
            scores[f"electrode/{channel}/{name}"] = float(by_channel[name][number])
    return scores


def scores_from_levels(
    counts: np.ndarray, threshold: float, channels: Sequence[str]
) -> dict[str, Any]:
    """The scores over all channels and of the named ones, from `(channel, label, level)` counts."""
    used = _occurring_levels(counts)
    logits = _LOGIT_OF_LEVEL[used].astype(float)
    if np.isnan(logits).any():
        return {}
    levels = counts[..., used].astype(float)
    called = logits >= logit(threshold)
    fp, tp = levels[..., called].sum(2).T
    tn, fn = levels[..., ~called].sum(2).T
    cells = np.array([tp, fp, tn, fn])
    return _segment_scores(levels.sum(0), cells.sum(1)) | channel_scores(levels, cells, channels)


def event_scores(events: Array) -> dict[str, Array]:
    """The scores of events, from `(..., tolerance, 4)` counts as `events_by_row` gives them."""
    scores = {}
    for index, kind in enumerate(TOLERANCES):
        true, hits, false, hours = np.moveaxis(events[..., index, :], -1, 0)
        scores[f"{kind}_sensitivity"] = ratio(hits, true)
        scores[f"{kind}_precision"] = ratio(hits, hits + false)
        scores[f"{kind}_false_alarms"] = false / hours
    return scores


def all_scores(levels: Array, cells: Array, events: Array) -> dict[str, Array]:
    """The scores of segments and of events, from sums over the rows of `counts_by_row`."""
    return _segment_scores(levels, cells) | event_scores(events)


def segments_by_row(table: pd.DataFrame, any_channel: bool = False) -> tuple[Array, Array]:
    """Each row's `(label, coarse level)` counts, and its tp, fp, tn and fn."""
    levels = np.zeros((len(table), 2, COARSE_LEVELS))
    cells = np.zeros((len(table), 4))
    for number, recording in enumerate(_recordings(table, any_channel)):
        places = recording.truth * COARSE_LEVELS + _COARSE_OF[recording.levels]
        counts = np.bincount(places[recording.used], minlength=2 * COARSE_LEVELS)
        levels[number] = counts.reshape(2, -1)
        cells[number] = _cells(recording).sum(1)
    return levels, cells


def counts_by_row(table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Each row's `(label, coarse level)` counts, its tp, fp, tn and fn, and its events."""
    return *segments_by_row(table), events_by_row(table)


def _segment_ends(draws: PatientDraws, levels: Array, cells: Array) -> dict[str, Bounds]:
    row, label, level = np.nonzero(levels)
    ranking = draws.ranking(row, -level.astype(float), label == 1, levels[row, label, level])
    return binary_ends(draws, list(cells.T), ranking)


def any_channel_ends(draws: PatientDraws, levels: Array, cells: Array) -> dict[str, Bounds]:
    """The ends of the scores of whole segments, from what `segments_by_row` gives for them."""
    ends = _segment_ends(draws, levels, cells)
    return {ANY_CHANNEL + name: ends[name] for name in OF_SEGMENTS}


def electrode_ends(
    draws: PatientDraws, levels: Array, cells: Array, events: Array
) -> dict[str, Bounds]:
    """The ends of all scores, from `(row, label, falling level)` counts, cells and events."""
    ends = _segment_ends(draws, levels, cells)
    for index, kind in enumerate(TOLERANCES):
        true, hits, false, hours = events[:, index].T
        ends[f"{kind}_sensitivity"] = draws.ends(draws.share(hits, true))
        ends[f"{kind}_precision"] = draws.ends(draws.share(hits, hits + false))
        ends[f"{kind}_false_alarms"] = draws.ends(draws.rate(false, hours))
    return ends
