"""Stretches of harmful brain activity in the ACNS's terms of 2021 (Hirsch et al.)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.signal import pattern_measures
from eeg_data.signal.montages import mirrored, side_of
from eeg_metrics.votes import CLASSES

PATTERNS = list(CLASSES)[:-1]
COLUMNS = ["onset", "duration", "pattern", "side", "region", "frequency", "confidence"]
_LATERALISED = ("lpd", "lrda")
_LOBES = {
    "frontal": ("Fp1", "F3", "Fp2", "F4"),
    "temporal": ("F7", "T3", "T5", "F8", "T4", "T6"),
    "central": ("C3", "C4"),
    "parietal": ("P3", "P4"),
    "occipital": ("O1", "O2"),
}
_ANTERIOR = ("Fp1-F7", "Fp1-F3", "F3-C3", "Fp2-F8", "Fp2-F4", "F4-C4")
_POSTERIOR = ("T5-O1", "P3-O1", "T6-O2", "P4-O2")
# One place predominates if it is so many times as large as another.
_PREDOMINANT = 1.5
# With fewer on its side, no lobe is named.
_MIN_PAIRS = 4
# A stretch is measured in so many of its clearest windows.
_MEASURED_WINDOWS = 5
_DURATIONS = {"very long": 3600, "long": 600, "intermediate": 60, "brief": 10, "very brief": 0}
_PREVALENCES = {"continuous": 0.9, "abundant": 0.5, "frequent": 0.1, "occasional": 0.01, "rare": 0}


def duration_term(seconds: float) -> str:
    """The word for a stretch of this length."""
    return next(term for term, shortest in _DURATIONS.items() if seconds >= shortest)


def prevalence_term(share: float) -> str:
    """The word for a pattern that fills this share of the time."""
    return next(term for term, least in _PREVALENCES.items() if share >= least)


def likeliest(windows: pd.DataFrame) -> pd.Series:
    """Each window's class."""
    return windows[list(CLASSES)].idxmax(axis=1)


def stretches(windows: pd.DataFrame, signal: TimedSignal) -> pd.DataFrame:
    """A row for each run of adjoining windows in which one harmful pattern is the likeliest."""
    classes = likeliest(windows)
    ends = windows["onset"] + windows["duration"]
    is_new = (classes != classes.shift()) | (windows["onset"] > ends.shift() + 0.5)
    rows = []
    for _, run in windows[classes != "other"].groupby(is_new.cumsum()):
        pattern = classes[run.index[0]]
        onset = run["onset"].iloc[0]
        clearest = run.nlargest(_MEASURED_WINDOWS, pattern)
        described = describe(
            pattern,
            [signal.read(*each) for each in clearest[["onset", "duration"]].to_numpy()],
            signal,
        )
        rows.append((onset, ends[run.index[-1]] - onset, pattern, *described, run[pattern].max()))
    return pd.DataFrame(rows, columns=COLUMNS)


def describe(
    pattern: str, clips: Sequence[np.ndarray], signal: TimedSignal
) -> tuple[str, str, float]:
    """The side, the region and the frequency in Hz of a pattern in these clips of a signal."""
    measures = [_measure(pattern, clip, signal) for clip in clips]
    known = [each.hz for each in measures if not math.isnan(each.hz)]
    hz = round(float(np.median(known)), 1) if known else math.nan
    relative = [each.sizes / (each.sizes.max() or 1) for each in measures]
    sizes = {
        name: size for name, size in zip(signal.channels, np.mean(relative, 0), strict=True) if size
    }
    side = _side(pattern, sizes)
    if side == "generalised":
        return side, _predominance(sizes), hz
    rows = [
        row for row, name in enumerate(signal.channels) if name in sizes and side_of(name) == side
    ]
    pairs = [signal.channels[row] for row in rows]
    return side, _lobe(pairs, [each.waves[rows] for each in measures]), hz


def _measure(pattern: str, clip: np.ndarray, signal: TimedSignal) -> pattern_measures.Measures:
    if pattern in ("lpd", "gpd"):
        return pattern_measures.of_discharges(clip, signal.sfreq)
    lowest, highest = (1.5, 14) if pattern == "seizure" else (0.5, 4)
    mirror = mirrored(signal.channels) if pattern == "lrda" else None
    twins = mirror[0] if mirror else None
    return pattern_measures.of_rhythm(clip, signal.sfreq, lowest, highest, twins)


def _side(pattern: str, sizes: Mapping[str, float]) -> str:
    strength = {}
    for side in ("left", "right"):
        own = sorted(size for name, size in sizes.items() if side_of(name) == side)
        # Its three largest channels, so that one bad electrode's two do not decide alone.
        strength[side] = float(np.mean(own[-3:] or 0))
    weaker, stronger = sorted(strength, key=strength.__getitem__)
    is_focal = pattern == "seizure" and strength[stronger] > _PREDOMINANT * strength[weaker]
    return stronger if pattern in _LATERALISED or is_focal else "generalised"


def _predominance(sizes: Mapping[str, float]) -> str:
    """Whether a generalised pattern is `frontal` or `occipital`, or else nothing."""
    front = [sizes[pair] for pair in _ANTERIOR if pair in sizes]
    back = [sizes[pair] for pair in _POSTERIOR if pair in sizes]
    if not (front and back):
        return ""
    if np.mean(front) > _PREDOMINANT * np.mean(back):
        return "frontal"
    return "occipital" if np.mean(back) > _PREDOMINANT * np.mean(front) else ""


def _lobe(pairs: Sequence[str], waves: Sequence[np.ndarray]) -> str:
    """The lobe of the electrode that differs most from the rest of its hemisphere.

    The largest pair would not do: it lies on a field's flank, and not on its peak.
    """
    ends = [pair.split("-") for pair in pairs]
    electrodes = sorted({name for both in ends for name in both})
    if len(pairs) < _MIN_PAIRS or any(len(both) != 2 for both in ends):
        return ""
    matrix = np.array([[(name == a) - (name == b) for name in electrodes] for a, b in ends])
    sizes = np.zeros(len(electrodes))
    for clip in waves:
        potentials = np.linalg.pinv(matrix) @ clip
        own = (potentials - np.median(potentials, axis=0)).std(1)
        sizes += own / (own.max() or 1)
    peak = electrodes[sizes.argmax()]
    return next((lobe for lobe, names in _LOBES.items() if peak in names), "")


def prevalence_by_hour(windows: pd.DataFrame) -> pd.DataFrame:
    """For each hour of the file: the `seconds` that were judged, and each pattern's share."""
    hours = (windows["onset"] // 3600).astype(int).rename("hour")
    classes = likeliest(windows)
    shares = {pattern: (classes == pattern).groupby(hours).mean() for pattern in PATTERNS}
    return pd.DataFrame({"seconds": windows["duration"].groupby(hours).sum(), **shares})
