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
# Each region's pairs on the left and on the right.
_REGIONS = {
    "frontal": ("Fp1-F7", "Fp1-F3", "F3-C3", "Fp2-F8", "Fp2-F4", "F4-C4"),
    "temporal": ("F7-T3", "T3-T5", "F8-T4", "T4-T6"),
    "parietal": ("C3-P3", "C4-P4"),
    "occipital": ("T5-O1", "P3-O1", "T6-O2", "P4-O2"),
}
# One place predominates if it is so many times as large as another.
_PREDOMINANT = 1.5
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
    return *_place(pattern, sizes), hz


def _measure(pattern: str, clip: np.ndarray, signal: TimedSignal) -> pattern_measures.Measures:
    if pattern in ("lpd", "gpd"):
        return pattern_measures.of_discharges(clip, signal.sfreq)
    lowest, highest = (1.5, 14) if pattern == "seizure" else (0.5, 4)
    mirror = mirrored(signal.channels) if pattern == "lrda" else None
    twins = mirror[0] if mirror else None
    return pattern_measures.of_rhythm(clip, signal.sfreq, lowest, highest, twins)


def _place(pattern: str, sizes: Mapping[str, float]) -> tuple[str, str]:
    by_side = {
        side: {name: size for name, size in sizes.items() if side_of(name) == side}
        for side in ("left", "right")
    }
    # A side's three largest channels, so that one bad electrode's two do not decide alone.
    strength = {
        side: float(np.mean(sorted(own.values())[-3:] or 0)) for side, own in by_side.items()
    }
    weaker, stronger = sorted(strength, key=strength.__getitem__)
    is_focal = pattern == "seizure" and strength[stronger] > _PREDOMINANT * strength[weaker]
    if pattern in _LATERALISED or is_focal:
        regions = _by_region(by_side[stronger])
        if not regions:
            return stronger, ""
        if len(regions) > 1 and max(regions.values()) < _PREDOMINANT * min(regions.values()):
            return stronger, "hemispheric"
        return stronger, max(regions, key=regions.__getitem__)
    regions = _by_region(sizes)
    for region, other in (("frontal", "occipital"), ("occipital", "frontal")):
        if regions.get(region, 0) > _PREDOMINANT * regions.get(other, math.inf):
            return "generalised", region
    return "generalised", ""


def _by_region(sizes: Mapping[str, float]) -> dict[str, float]:
    """The mean size of each region that has a channel among these."""
    own = {
        region: [sizes[pair] for pair in pairs if pair in sizes]
        for region, pairs in _REGIONS.items()
    }
    return {region: float(np.mean(values)) for region, values in own.items() if values}


def prevalence_by_hour(windows: pd.DataFrame) -> pd.DataFrame:
    """For each hour of the file: the `seconds` that were judged, and each pattern's share."""
    hours = (windows["onset"] // 3600).astype(int).rename("hour")
    classes = likeliest(windows)
    shares = {pattern: (classes == pattern).groupby(hours).mean() for pattern in PATTERNS}
    return pd.DataFrame({"seconds": windows["duration"].groupby(hours).sum(), **shares})
