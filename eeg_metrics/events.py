"""From a model's outputs to events, and their scoring with timescoring."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from eeg_metrics.binary import Array
from eeg_metrics.extras import import_extra

# Seconds by which a detection may be early and late, and under which two events are one.
TOLERANCES = {"seizure": (30, 60, 90), "discharge": (1, 1, 2)}
# Longer events count as several, in seconds.
_LONGEST = 300
# How far rounding to milliseconds can move a gap, in seconds.
_ROUNDING = 2e-3
# The rate at which timescoring compares events, in Hz.
_RATE = 10


@dataclass(frozen=True)
class EventRule:
    """How outputs become events, beside the threshold. All three are seconds.

    Attributes:
        smoothing: The width of a centred moving mean over each channel's probabilities.
        merge_gap: Flagged segments that lie less than this apart are one event.
        min_duration: Events that are shorter than this after merging are dropped.
    """

    smoothing: float = 0.0
    merge_gap: float = 2.0
    min_duration: float = 0.0

    def columns(self) -> dict[str, float]:
        """The rule as columns of the predictions table."""
        return {f"event_{name}": value for name, value in asdict(self).items()}

    @classmethod
    def of(cls, row: Any) -> "EventRule":
        """The rule in a row of the predictions table. Earlier releases stored none."""
        stored = {}
        for field in fields(cls):
            value = getattr(row, f"event_{field.name}", None)
            if value is not None and not math.isnan(value):
                stored[field.name] = float(value)
        return cls(**stored)


class Event(NamedTuple):
    """An event from `onset` to `end`, with its flagged segments' `(segment, channel)` outputs."""

    onset: float
    end: float
    probabilities: Array


def runs(onsets: Array, seconds: float, flagged: np.ndarray, bridge: float = 0) -> list[np.ndarray]:
    """The flagged segments, in groups that lie less than `bridge` seconds apart, or adjoin."""
    chosen = np.flatnonzero(flagged)
    if not len(chosen):
        return []
    gaps = np.diff(onsets[chosen]) - seconds
    apart = gaps > max(bridge - _ROUNDING, _ROUNDING)
    return np.split(chosen, np.flatnonzero(apart) + 1)


def smooth(onsets: Array, seconds: float, probabilities: Array, width: float) -> Array:
    """The centred moving mean of `(segment, channel)` values over `width` seconds.

    A segment weighs as much as lies within the width. Nothing beyond a gap or an end counts.
    """
    if width <= seconds:
        return probabilities
    half = width / seconds / 2
    smoothed = np.empty(probabilities.shape)
    for stretch in runs(onsets, seconds, np.ones(len(onsets), bool)):
        reach = min(math.ceil(half), len(stretch))
        distances = np.abs(np.arange(-reach, reach + 1))
        kernel = (half + 0.5 - distances).clip(0, 1)
        sums = convolve1d(probabilities[stretch], kernel, axis=0, mode="constant")
        weights = convolve1d(np.ones(len(stretch)), kernel, mode="constant")
        smoothed[stretch] = sums / weights[:, None]
    return smoothed


def find_events(
    onsets: Array, seconds: float, probabilities: Array, threshold: float, rule: EventRule
) -> list[Event]:
    """The events in one recording's `(segment, channel)` probabilities, as scored and reported."""
    smoothed = smooth(onsets, seconds, probabilities, rule.smoothing)
    flagged = smoothed.max(1) >= threshold
    events = []
    for run in runs(onsets, seconds, flagged, bridge=rule.merge_gap):
        onset = onsets[run[0]]
        end = onsets[run[-1]] + seconds
        if end - onset >= rule.min_duration - _ROUNDING:
            events.append(Event(onset, end, smoothed[run]))
    return events


def event_counts(
    onsets: Array,
    seconds: float,
    true: np.ndarray,
    found: Sequence[Event],
    tolerances: Iterable[str] = tuple(TOLERANCES),
) -> Array:
    """For each of these `TOLERANCES`: the true events, those that were found, and false alarms.

    Args:
        onsets: The start of each segment.
        seconds: The length of a segment.
        true: Whether a true event touches each segment.
        found: The model's events.
        tolerances: Their names.
    """
    import_extra("timescoring", "events")
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    samples = int(np.ceil(_RATE * (onsets[-1] + seconds)))
    spans = [(onsets[run[0]], onsets[run[-1]] + seconds) for run in runs(onsets, seconds, true)]
    reference = Annotation(spans, _RATE, samples)
    hypothesis = Annotation([(event.onset, event.end) for event in found], _RATE, samples)
    counts = []
    for name in tolerances:
        early, late, apart = TOLERANCES[name]
        parameters = EventScoring.Parameters(
            toleranceStart=early,
            toleranceEnd=late,
            minOverlap=0,
            maxEventDuration=_LONGEST,
            minDurationBetweenEvents=apart,
        )
        scoring = EventScoring(reference, hypothesis, parameters)
        counts.append((scoring.refTrue, scoring.tp, scoring.fp))
    return np.array(counts, float)
