"""From flagged segments to events, and their scoring with timescoring."""

import numpy as np

from eeg_metrics.binary import Array
from eeg_metrics.extras import import_extra

# Seconds by which a detection may be early and late, and under which two events are one.
TOLERANCES = {"seizure": (30, 60, 90), "discharge": (1, 1, 2)}
_LONGEST = 300


def runs(onsets: Array, seconds: float, flagged: np.ndarray, bridge: float = 0) -> list[np.ndarray]:
    """The flagged segments, in groups that lie less than `bridge` seconds apart, or adjoin."""
    chosen = np.flatnonzero(flagged)
    apart = np.diff(onsets[chosen]) - seconds > max(bridge - 2e-3, 2e-3)
    return np.split(chosen, np.flatnonzero(apart) + 1) if len(chosen) else []


def event_counts(onsets: Array, seconds: float, true: np.ndarray, found: np.ndarray) -> Array:
    """For each of `TOLERANCES`: the true events, those that were found, and the false alarms."""
    import_extra("timescoring", "events")
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    def annotation(flagged: np.ndarray) -> Annotation:
        spans = [(onsets[r[0]], onsets[r[-1]] + seconds) for r in runs(onsets, seconds, flagged)]
        return Annotation(spans, 10, int(np.ceil(10 * (onsets[-1] + seconds))))

    reference, hypothesis = annotation(true), annotation(found)
    scores = [
        EventScoring(
            reference, hypothesis, EventScoring.Parameters(early, late, 0, _LONGEST, apart)
        )
        for early, late, apart in TOLERANCES.values()
    ]
    return np.array([(each.refTrue, each.tp, each.fp) for each in scores], float)
