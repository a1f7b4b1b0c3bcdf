"""The scores of the SzCORE benchmark, counted as szcore-evaluation counts them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from eeg_metrics.base import thresholds
from eeg_metrics.binary import Array, ratio
from eeg_metrics.electrodes import events_of
from eeg_metrics.events import runs
from eeg_metrics.extras import import_extra

POOLED = "szcore/pooled/"
SUBJECT_MEAN = "szcore/subject_mean/"
SZCORE_TITLES = {
    "event_sensitivity": "Events: sensitivity",
    "event_precision": "Events: precision",
    "event_f1": "Events: F1",
    "event_fp_per_day": "Events: false alarms a day",
    "sample_sensitivity": "Seconds: sensitivity",
    "sample_precision": "Seconds: precision",
    "sample_f1": "Seconds: F1",
    "sample_fp_per_day": "Seconds: false ones a day",
}
_SCORINGS = ("event", "sample")
_SECONDS_A_DAY = 24 * 3600


def szcore_scores(table: pd.DataFrame) -> dict[str, float]:
    """SzCORE's scores of a predictions table, both pooled and as the mean over subjects.

    A mean is over the subjects for whom the score is defined. Beside it are their standard
    deviation, `_std`, and their number, `_subjects`.
    """
    by_row = np.array(list(map(_counts, table.itertuples(), thresholds(table))))
    subjects, names = pd.factorize(table["patient"].str.casefold())
    by_subject = np.zeros((len(names), *by_row.shape[1:]))
    np.add.at(by_subject, subjects, by_row)

    scores = {}
    for name, value in _scores(by_subject.sum(0)).items():
        scores[POOLED + name] = float(value)
    for name, values in _scores(by_subject).items():
        defined = pd.Series(values).dropna()
        scores[SUBJECT_MEAN + name] = float(defined.mean())
        scores[f"{SUBJECT_MEAN}{name}_std"] = float(defined.std(ddof=0))
        scores[f"{SUBJECT_MEAN}{name}_subjects"] = len(defined)
    return scores


def _counts(row: Any, threshold: float) -> Array:
    """`(scoring, 4)`: a recording's true cases, the found ones, the false ones, and its days."""
    touched = getattr(row, "window_events", None)
    if touched is None:  # Seconds that were dealt at random make no events.
        return np.full((len(_SCORINGS), 4), np.nan)
    import_extra("timescoring", "events")
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    onsets = np.asarray(row.window_onsets)
    ends = onsets + row.window_seconds
    # Pauses count, as they do in SzCORE's `recordingDuration`.
    seconds = max(_whole_seconds(ends[-1]), 1)
    true = [(onsets[run[0]], ends[run[-1]]) for run in runs(onsets, row.window_seconds, touched)]
    found = [(event.onset, event.end) for event in events_of(row, threshold)]
    reference = Annotation(_mask(true, seconds), fs=1)
    hypothesis = Annotation(_mask(found, seconds), fs=1)
    scorings = (EventScoring(reference, hypothesis), SampleScoring(reference, hypothesis))
    days = seconds / _SECONDS_A_DAY
    return np.array([(each.refTrue, each.tp, each.fp, days) for each in scorings], float)


def _whole_seconds(time: float) -> int:
    """A time rounded down, as SzCORE does it to the milliseconds that a file holds."""
    return int(round(time, 3))


def _mask(spans: Iterable[tuple[float, float]], seconds: int) -> np.ndarray:
    """Whether each second lies in one of these spans."""
    mask = np.zeros(seconds, bool)
    for onset, end in spans:
        mask[_whole_seconds(onset) : _whole_seconds(end)] = True
    return mask


def _scores(counts: Array) -> dict[str, Array]:
    """The scores of `SZCORE_TITLES`, from `(..., scoring, 4)` counts."""
    scores = {}
    for index, scoring in enumerate(_SCORINGS):
        true, hits, false, days = np.moveaxis(counts[..., index, :], -1, 0)
        scores[f"{scoring}_sensitivity"] = ratio(hits, true)
        scores[f"{scoring}_precision"] = ratio(hits, hits + false)
        scores[f"{scoring}_f1"] = ratio(2 * hits, true + hits + false)
        scores[f"{scoring}_fp_per_day"] = false / days
    return scores
