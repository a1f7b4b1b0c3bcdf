"""From flagged segments to events, and their scoring with timescoring."""

import numpy as np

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


def runs(onsets: Array, seconds: float, flagged: np.ndarray, bridge: float = 0) -> list[np.ndarray]:
    """The flagged segments, in groups that lie less than `bridge` seconds apart, or adjoin."""
    chosen = np.flatnonzero(flagged)
    if not len(chosen):
        return []
    gaps = np.diff(onsets[chosen]) - seconds
    apart = gaps > max(bridge - _ROUNDING, _ROUNDING)
    return np.split(chosen, np.flatnonzero(apart) + 1)


def event_counts(onsets: Array, seconds: float, true: np.ndarray, found: np.ndarray) -> Array:
    """For each of `TOLERANCES`: the true events, those that were found, and the false alarms."""
    import_extra("timescoring", "events")
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    def annotation(flagged: np.ndarray) -> Annotation:
        spans = []
        for run in runs(onsets, seconds, flagged):
            spans.append((onsets[run[0]], onsets[run[-1]] + seconds))
        samples = int(np.ceil(_RATE * (onsets[-1] + seconds)))
        return Annotation(spans, _RATE, samples)

    reference = annotation(true)
    hypothesis = annotation(found)
    counts = []
    for early, late, apart in TOLERANCES.values():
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
