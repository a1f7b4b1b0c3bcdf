"""Whether two runs differ by more than the choice of their test patients explains."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from eeg_metrics.base import Scorer
from eeg_metrics.binary import Array

# What the first run's score is tested to be, against the second's.
Alternative = Literal["two-sided", "greater", "less"]


class Finding(NamedTuple):
    """One test's result. A test over all runs has no `first` and `second`.

    `p_if_independent` is a rank test's p as papers compute it, as if folds shared no training data.
    """

    test: str
    score: str
    first: str | None
    second: str | None
    value: float
    p: float
    low: float = np.nan
    high: float = np.nan
    n: int | None = None
    alternative: Alternative = "two-sided"
    p_if_independent: float = np.nan


def p_value(greater: float, less: float, alternative: Alternative) -> float:
    """The p value for this alternative, from those of the two one-sided tests."""
    if alternative == "two-sided":
        return float(min(2 * min(greater, less), 1.0))
    return float(greater if alternative == "greater" else less)


def student_p(t: float, freedom: float, alternative: Alternative) -> float:
    """The p value of a t statistic. With infinite degrees of freedom it is a normal score."""
    greater, less = stats.t.sf([t, -t], freedom)
    return p_value(greater, less, alternative)


class Resampled(NamedTuple):
    """A run's scores on some rows, and on each bootstrap draw of their patients.

    Attributes:
        patients: How many patients each score rests on.
        unbounded: The scores that need not lie between 0 and 1.
    """

    name: str
    scores: dict[str, float]
    draws: dict[str, Array]
    rows: int
    patients: dict[str, int]
    unbounded: tuple[str, ...]

    @classmethod
    def of(cls, name: str, scorer: Scorer, table: pd.DataFrame) -> "Resampled":
        """Score a table."""
        scores = scorer.score(table)
        patients = scorer.patients_behind(table)
        unbounded = (*scorer.losses, *scorer.signed)
        return cls(name, scores, scorer.draws(table), len(table), patients, unbounded)


def paired_bootstrap(
    names: Iterable[str], a: Resampled, b: Resampled, alternative: Alternative = "two-sided"
) -> Iterator[Finding]:
    """The first run minus the second in each of these scores. Both must be of the same rows.

    The test and the 95% interval are Student's, with a standard error from the draws. Their
    percentiles would be too narrow for few patients.
    """
    for name in names:
        value = a.scores[name] - b.scores[name]
        error = _standard_error(name, a, b)
        p = low = high = np.nan
        if error > 0 and not np.isnan(value):
            freedom = a.patients[name] - 1
            p = student_p(value / error, freedom, alternative)
            margin = stats.t.ppf(0.975, freedom) * error
            widest = np.inf if name in a.unbounded else 1.0
            low = max(value - margin, -widest)
            high = min(value + margin, widest)
        yield Finding(
            "paired bootstrap", name, a.name, b.name, value, p, low, high, a.rows, alternative
        )


def _standard_error(name: str, a: Resampled, b: Resampled) -> float:
    """The standard error of the difference in one score; NaN if the patients cannot tell it."""
    differences = a.draws[name] - b.draws[name]
    differences = differences[~np.isnan(differences)]
    patients = a.patients[name]
    if patients < 2 or not len(differences):
        return np.nan
    variance = differences.var() * patients / (patients - 1)
    # Draws only show the disagreements that occurred. So two patients are added, one favouring
    # each run. They count fully if the runs tie in every draw, which gives the rule of three
    # (about ±3/n), and fade as ties get rare.
    scale = max(abs(a.scores[name]), abs(b.scores[name])) if name in a.unbounded else 1.0
    ties = float(np.mean(np.abs(differences) < 1e-12))
    if np.ptp(differences) < 1e-12:
        ties = 1.0  # Any other constant difference hides as much.
    unseen = 2 * (scale / patients) ** 2 * np.sqrt(ties)
    return float(np.sqrt(variance + unseen))
