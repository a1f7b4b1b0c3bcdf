"""Choosing a threshold by the events that it makes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from eeg_metrics.binary import Array, ratio
from eeg_metrics.electrodes import probability_grid
from eeg_metrics.events import EventRule, event_counts, find_events, smooth

_CANDIDATES = 100
# The candidates' logits stay within this, so that averaging cannot round a threshold to 0 or 1.
_FARTHEST = 25


class OperatingPoint(NamedTuple):
    """What a threshold makes of some recordings.

    Attributes:
        true: The number of true events.
        hits: How many of them are found.
        alarm_hours: The length of all the events that it raises.
    """

    threshold: float
    true: int
    hits: int
    false_alarms: int
    hours: float
    alarm_hours: float

    @property
    def f1(self) -> float:
        """The F1 of events."""
        return float(ratio(2 * self.hits, self.true + self.hits + self.false_alarms))

    @property
    def false_alarm_rate(self) -> float:
        """False alarms an hour."""
        return self.false_alarms / self.hours


class _Smoothed(NamedTuple):
    """A row, its highest smoothed output as `(segment, 1)`, and what is left of its rule."""

    row: Any
    highest: Array
    rule: EventRule


def _smoothed(row: Any) -> _Smoothed:
    rule = EventRule.of(row)
    values = smooth(row.window_onsets, row.window_seconds, probability_grid(row), rule.smoothing)
    return _Smoothed(row, values.max(1, keepdims=True), replace(rule, smoothing=0))


def _candidates(recordings: Sequence[_Smoothed]) -> Array:
    """Falling thresholds, from above all outputs down to the median one outside true events.

    An alarm that never ends finds every event and counts as few false ones, so none lies lower.
    """
    outputs = np.concatenate([each.highest[:, 0] for each in recordings])
    true = np.concatenate([each.row.window_events for each in recordings])
    floor = outputs.min() if true.all() else np.median(outputs[~true])
    ends = logit(np.clip([outputs.max(), floor], 0, 1))
    top, bottom = ends.clip(-_FARTHEST, _FARTHEST)
    return expit(np.linspace(top + 0.01, bottom, _CANDIDATES, endpoint=False))


def _operating_points(table: pd.DataFrame, tolerance: str) -> Iterator[OperatingPoint]:
    """What each candidate makes of the table, from the highest down."""
    recordings = [_smoothed(row) for row in table.itertuples()]
    hours = sum(len(each.highest) * each.row.window_seconds for each in recordings) / 3600
    for threshold in _candidates(recordings).tolist():
        counts = np.zeros(3)
        alarm_seconds = 0.0
        for row, highest, rule in recordings:
            onsets, seconds = row.window_onsets, row.window_seconds
            found = find_events(onsets, seconds, highest, threshold, rule)
            counts += event_counts(onsets, seconds, row.window_events, found, [tolerance])[0]
            alarm_seconds += sum(event.end - event.onset for event in found)
        true, hits, false_alarms = map(int, counts)
        yield OperatingPoint(threshold, true, hits, false_alarms, hours, alarm_seconds / 3600)


def _middle_of_best(points: Sequence[OperatingPoint], merits: Sequence[Any]) -> OperatingPoint:
    """Of the points that do equally well, the middle one, which leaves room on both sides."""
    highest = max(merits)
    best = [point for point, merit in zip(points, merits, strict=True) if merit == highest]
    return best[(len(best) - 1) // 2]


def best_event_f1(table: pd.DataFrame, tolerance: str) -> OperatingPoint:
    """The threshold with the best F1 of events, in a table that has true ones."""
    points = list(_operating_points(table, tolerance))
    return _middle_of_best(points, [point.f1 for point in points])


def within_budget(table: pd.DataFrame, tolerance: str, budget: float) -> OperatingPoint | None:
    """The threshold that finds most events within so many false alarms an hour, if any keeps it.

    The search ends at the first that exceeds the budget: further down, false alarms grow fewer
    again only because they merge.
    """
    points = []
    for point in _operating_points(table, tolerance):
        if point.false_alarm_rate > budget:
            break
        points.append(point)
    if not points:
        return None
    return _middle_of_best(points, [(point.hits, -point.false_alarms) for point in points])
