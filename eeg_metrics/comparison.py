"""Whether runs differ by more than chance."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from eeg_metrics.base import Scorer
from eeg_metrics.binary import Array
from eeg_metrics.bootstrap import interval


class Finding(NamedTuple):
    """One test's result. A test over all runs has no `first` and `second`."""

    test: str
    score: str
    first: str | None
    second: str | None
    value: float
    p: float
    low: float = np.nan
    high: float = np.nan
    n: int | None = None


class Resampled(NamedTuple):
    """A run's scores on some rows, and on each bootstrap draw of their patients."""

    name: str
    scores: dict[str, float]
    draws: dict[str, Array]
    rows: int

    @classmethod
    def of(cls, name: str, scorer: Scorer, table: pd.DataFrame) -> "Resampled":
        """Score a table."""
        return cls(name, scorer.score(table), scorer.draws(table), len(table))


def paired_bootstrap(names: Iterable[str], a: Resampled, b: Resampled) -> Iterator[Finding]:
    """The first run minus the second in each of these scores. Both must be of the same rows."""
    for name in names:
        differences = a.draws[name] - b.draws[name]
        # Rounded, so that a tie is not taken for a difference in the last digit.
        defined = differences[~np.isnan(differences)].round(12)
        beyond = min((defined <= 0).sum(), (defined >= 0).sum())
        p = min(2 * (beyond + 1) / (len(defined) + 1), 1.0) if len(defined) else np.nan
        value = a.scores[name] - b.scores[name]
        yield Finding(
            "paired bootstrap", name, a.name, b.name, value, p, *interval(differences), a.rows
        )


def rank_tests(
    score: str, samples: Mapping[str, Array], paired: bool, posthocs: ModuleType | None
) -> Iterator[Finding]:
    """The rank tests on each run's scores over its folds or seeds.

    Args:
        score: The score's name.
        samples: Each run's values. Undefined ones are left out.
        paired: Whether the values at one position come from the same fold in all runs.
        posthocs: scikit-posthocs, without which there are no tests of pairs after the omnibus ones.
    """
    known = {name: values[~np.isnan(values)] for name, values in samples.items()}
    known = {name: values for name, values in known.items() if len(values) >= 2}
    if len(known) < 2:
        return
    names, groups = list(known), list(known.values())
    pairs = list(combinations(range(len(names)), 2))

    def of_pairs(test: str, table: pd.DataFrame) -> Iterator[Finding]:
        for i, j in pairs:
            yield Finding(test, score, names[i], names[j], np.nan, float(table.iloc[i, j]))

    for i, j in pairs:
        u, p = stats.mannwhitneyu(groups[i], groups[j], alternative="two-sided")
        yield Finding(
            "Mann-Whitney U, Bonferroni", score, names[i], names[j], u, min(p * len(pairs), 1)
        )
    if np.ptp(np.concatenate(groups)) == 0:
        return  # Equal values have no ranks to test.
    yield Finding("Kruskal-Wallis", score, None, None, *stats.kruskal(*groups))
    if posthocs and len(names) > 2:
        yield from of_pairs(
            "Conover-Iman, FDR", posthocs.posthoc_conover(groups, p_adjust="fdr_bh")
        )
    if paired and len(names) > 2:
        blocks = pd.DataFrame({name: samples[name] for name in names}).dropna().to_numpy()
        if len(blocks) >= 2 and np.ptp(blocks, axis=1).any():
            yield Finding("Friedman", score, None, None, *stats.friedmanchisquare(*blocks.T))
            if posthocs:
                yield from of_pairs("Nemenyi", posthocs.posthoc_nemenyi_friedman(blocks))
