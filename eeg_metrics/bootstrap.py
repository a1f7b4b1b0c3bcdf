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
    step = max(_CELLS // size, 1)
    parts = [
        score(rng.multinomial(len(names), even, min(step, DRAWS - done))[:, codes].astype(float))
        for done in range(0, DRAWS, step)
    ]
    # One patient is drawn every time, which would look like certainty.
    blank = np.nan if len(names) < 2 else 0.0
    return {name: np.concatenate([part[name] for part in parts]) + blank for name in parts[0]}


def interval(draws: Array) -> tuple[float, float]:
    """The central 95% of the draws in which the score is defined."""
    defined = draws[~np.isnan(draws)]
    if not len(defined):
        return np.nan, np.nan
    low, high = np.percentile(defined, [2.5, 97.5])
    return float(low), float(high)
