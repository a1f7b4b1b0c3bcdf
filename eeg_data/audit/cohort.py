"""The ages and set-ups that a model was trained on, and whether an age lies far outside them."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

# For `age` and for each of `SET_UP`, the lowest and the highest value, where these are known.
Ranges = Mapping[str, list[float]]
SET_UP = {"sfreq": "Sampling rate, Hz", "n_channels": "Signals in a file", "duration": "Seconds"}
_DECADE = 10
# The oldest are so few that their age could name them. This end of a range is open.
_OLDEST = 90
# The range of fewer patients would say too much of each.
_MIN_PATIENTS = 10
# An age is far outside once it lies so many years beyond the range.
_MARGIN = 5


def cohort_ranges(rows: pd.DataFrame) -> dict[str, list[float]]:
    """The `Ranges` of a catalogue's rows with their set-ups. Ages are widened to whole decades."""
    ranges = {}
    for name in SET_UP:
        if name in rows and rows[name].notna().any():
            ranges[name] = [float(rows[name].min()), float(rows[name].max())]
    aged = rows.dropna(subset="age")
    if aged["patient"].nunique() >= _MIN_PATIENTS:
        low = math.floor(aged["age"].min() / _DECADE) * _DECADE
        high = math.ceil(aged["age"].max() / _DECADE) * _DECADE
        ranges["age"] = [min(low, _OLDEST), min(high, _OLDEST)]
    return ranges


def joined_ranges(of_models: Iterable[Ranges]) -> dict[str, list[float]]:
    """The ranges that hold those of all these models."""
    joined: dict[str, list[float]] = {}
    for ranges in of_models:
        for name, (low, high) in ranges.items():
            ends = [*joined.get(name, ()), low, high]
            joined[name] = [min(ends), max(ends)]
    return joined


def age_range_text(ranges: Ranges) -> str:
    """The range of ages in words, such as `40 to 80`."""
    low, high = ranges["age"]
    return f"{low:g} and over" if high >= _OLDEST else f"{low:g} to {high:g}"


def age_departures(age: float | None, ranges: Ranges) -> list[str]:
    """A warning if this age is known, and lies far outside the training patients' range."""
    if age is None or "age" not in ranges:
        return []
    low, high = ranges["age"]
    is_younger = age < low - _MARGIN
    is_older = high < _OLDEST and age > high + _MARGIN
    if not (is_younger or is_older):
        return []
    return [f"aged {age:g}, far outside the training patients' ages ({age_range_text(ranges)})"]
