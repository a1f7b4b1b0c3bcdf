"""Drawing patients with replacement, for differences between runs. For one run see `intervals`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from eeg_metrics.binary import Array

DRAWS = 2000
_CELLS = 4_000_000


def bootstrap(
    score: Callable[[Array], dict[str, Array]], patients: pd.Series, size: int
) -> dict[str, Array]:
    """Each score's value in every draw. Equal patients get equal draws, which pairs two runs.

    Args:
        score: Takes `(draw, row)` counts of how often each row was drawn.
        patients: The patient of each row.
        size: How many cases `score` expands the rows to, which bounds the draws made at once.
    """
    codes, names = pd.factorize(patients.str.casefold(), sort=True)
    rng = np.random.default_rng(0)
    even = np.full(len(names), 1 / len(names))
    at_once = max(_CELLS // size, 1)
    parts = []
    for done in range(0, DRAWS, at_once):
        by_patient = rng.multinomial(len(names), even, min(at_once, DRAWS - done))
        parts.append(score(by_patient[:, codes].astype(float)))
    if len(names) < 2:
        # One patient is drawn every time, which would look like certainty.
        return {name: np.full(DRAWS, np.nan) for name in parts[0]}
    draws = {}
    for name in parts[0]:
        draws[name] = np.concatenate([part[name] for part in parts])
    return draws


def interval(draws: Array) -> tuple[float, float]:
    """The central 95% of the draws in which the score is defined."""
    defined = draws[~np.isnan(draws)]
    if not len(defined):
        return np.nan, np.nan
    low, high = np.percentile(defined, [2.5, 97.5])
    return float(low), float(high)
