"""Rank tests on the scores of studies' folds or seeds."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np
from scipy import special, stats

from eeg_metrics.binary import Array
from eeg_metrics.comparison import Alternative, Finding, p_value, student_p
from eeg_metrics.replicates import replicates

LEVEL = 0.05
MAX_EXACT = 60
# Each fold's test patients train the other folds' models, so a model's luck carries from fold to
# fold. In simulation that multiplies the variance of a mean by 1 (strong models) to 2 (at chance).
FOLD_INFLATION = 1.5


def pairs_of(names: Iterable[str], reference: str | None) -> list[tuple[str, str]]:
    """All pairs of runs, or those with the reference, which then comes first."""
    names = list(names)
    if reference is None:
        return list(combinations(names, 2))
    if reference not in names:
        return []
    return [(reference, name) for name in names if name != reference]


def rank_tests(
    score: str,
    studies: Mapping[str, Array],
    paired: bool,
    reference: str | None = None,
    alternative: Alternative = "two-sided",
    inflation: float = FOLD_INFLATION,
) -> list[Finding]:
    """All rank tests on one score. Repeats are tested one by one, and give their median.

    Args:
        score: The score's name.
        studies: Each study's `(repeat, fold, seed)` scores. Undefined ones are left out.
        paired: Whether the studies have the same folds.
        reference: The study to compare the others with. None compares all pairs.
        alternative: For the tests of pairs.
        inflation: What the statistics' variance is multiplied by, where there are folds.
    """
    if all(scores.shape[1] == 1 for scores in studies.values()):
        inflation = 1.0
    has_blocks = paired and all(scores.shape[1] > 1 for scores in studies.values())
    # Rounded, so that the order in which seeds were summed breaks no tie.
    observed = [replicates(scores).round(9) for scores in studies.values()]
    repeats = list(zip(*observed, strict=False))
    by_test: dict[tuple[str, str | None, str | None], list[Finding]] = {}
    for values in repeats:
        samples = dict(zip(studies, values, strict=True))
        tests = _Tests(score, samples, reference, alternative, inflation)
        for finding in tests.all(has_blocks):
            by_test.setdefault((finding.test, finding.first, finding.second), []).append(finding)
    return [_median(findings, len(repeats)) for findings in by_test.values()]


def _median(findings: list[Finding], repeats: int) -> Finding:
    """One test's median statistic and p value over the repeats."""
    # A repeat that had no ranks to test shows no difference.
    p = np.ones(repeats)
    p[: len(findings)] = [finding.p for finding in findings]
    value = np.median([finding.value for finding in findings])
    return findings[0]._replace(value=float(value), p=float(np.median(p)))


def mann_whitney(first: Array, second: Array, alternative: Alternative) -> tuple[float, float]:
    """U and its p value, which is exact up to `MAX_EXACT` values in all.

    SciPy's exact test ignores ties, and its approximation cannot go below 0.00018 with ten seeds.
    """
    size = len(first)
    if size + len(second) > MAX_EXACT:
        u, p = stats.mannwhitneyu(first, second, alternative=alternative)
        return float(u), 1.0 if np.isnan(p) else float(p)
    # Doubled, since tied ranks may end in a half.
    ranks = np.rint(2 * stats.rankdata(np.r_[first, second])).astype(int)
    # ways[k, s] counts the subsets of k ranks that sum to s.
    ways = np.zeros((size + 1, ranks.sum() + 1))
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    chance = ways[size] / ways[size].sum()
    observed = ranks[:size].sum()
    p = p_value(chance[observed:].sum(), chance[: observed + 1].sum(), alternative)
    return float(observed - size * (size + 1)) / 2, min(p, 1.0)


class _Tests:
    """The tests on one repeat, whose `samples` hold each study's separate observations."""

    def __init__(
        self,
        score: str,
        samples: Mapping[str, Array],
        reference: str | None,
        alternative: Alternative,
        inflation: float,
    ) -> None:
        self.inflation = inflation
        self.score = score
        self.reference = reference
        self.alternative = alternative
        # `samples` keeps undefined scores in place, to pair folds. `groups` is without them.
        self.samples: dict[str, Array] = {}
        self.groups: dict[str, Array] = {}
        for name, values in samples.items():
            defined = values[~np.isnan(values)]
            if len(defined) >= 2:
                self.samples[name] = values
                self.groups[name] = defined
        self.pairs = pairs_of(self.groups, reference)

    def all(self, has_blocks: bool) -> Iterator[Finding]:
        """Every test that applies. `has_blocks` says that the studies share their folds."""
        if len(self.groups) < 2:
            return
        own = {pair: self._mann_whitney(*pair, self.alternative) for pair in self.pairs}
        for pair, (u, p) in own.items():
            yield self._of_pair("Mann-Whitney U, Bonferroni", pair, p * len(self.pairs), u)
        if np.ptp(np.concatenate(list(self.groups.values()))) == 0:
            return  # Equal values have no ranks to test.
        overall = self._kruskal_wallis()
        yield overall
        if len(self.groups) > 2:
            yield from self._conover_iman(overall.p, [p for _, p in own.values()])
            if has_blocks:
                yield from self._friedman()

    def _of_pair(
        self, test: str, pair: tuple[str, str], p: float, value: float = np.nan
    ) -> Finding:
        return Finding(test, self.score, *pair, value, min(p, 1.0), alternative=self.alternative)

    def _mann_whitney(self, a: str, b: str, alternative: Alternative) -> tuple[float, float]:
        u, p = mann_whitney(self.groups[a], self.groups[b], alternative)
        # An exact test has no variance to inflate, so its p is taken as that of a normal score.
        sides = 2 if alternative == "two-sided" else 1
        z = -special.ndtri(p / sides) / math.sqrt(self.inflation)
        return u, max(p, sides * special.ndtr(-z))

    def _kruskal_wallis(self) -> Finding:
        h = stats.kruskal(*self.groups.values()).statistic
        p = stats.chi2.sf(h / self.inflation, len(self.groups) - 1)
        if len(self.groups) == 2:
            # The same test, but exact: χ² rejects one in ten pairs of equal runs with three seeds.
            a, b = self.groups
            _, p = self._mann_whitney(a, b, "two-sided")
        return Finding("Kruskal-Wallis", self.score, None, None, h, p)

    def _conover_iman(self, overall_p: float, own_ps: list[float]) -> Iterator[Finding]:
        """Student's tests on the joint ranks, with the variance pooled over all studies."""
        sizes = {name: len(each) for name, each in self.groups.items()}
        joint = stats.rankdata(np.concatenate(list(self.groups.values())))
        boundaries = np.cumsum(list(sizes.values()))[:-1]
        ranks = dict(zip(sizes, np.split(joint, boundaries), strict=True))
        freedom = len(joint) - len(sizes)
        variance = sum(each.var() * len(each) for each in ranks.values()) / freedom
        variance *= self.inflation
        raw = []
        for a, b in self.pairs:
            # The variance is 0 if each study's scores are all tied.
            error = max(math.sqrt(variance * (1 / sizes[a] + 1 / sizes[b])), 1e-12)
            t = (ranks[a].mean() - ranks[b].mean()) / error
            raw.append(student_p(t, freedom, self.alternative))
        adjusted = stats.false_discovery_control(raw)
        for pair, p, own_p in zip(self.pairs, adjusted, own_ps, strict=True):
            # The t test is too bold for small samples, and beside a run that is far off. So a pair
            # is only significant if Kruskal-Wallis is, and its own uncorrected Mann-Whitney test.
            unmet = [each for each in (overall_p, own_p) if each > LEVEL]
            yield self._of_pair("Conover-Iman, FDR", pair, max([p, *unmet]))

    def _friedman(self) -> Iterator[Finding]:
        """Friedman's test with folds as blocks, then Nemenyi's, or with a reference Dunn's."""
        blocks = np.column_stack(list(self.samples.values()))
        blocks = blocks[~np.isnan(blocks).any(axis=1)]
        if len(blocks) < 2 or not np.ptp(blocks, axis=1).any():
            return
        folds, runs = blocks.shape
        chi2 = stats.friedmanchisquare(*blocks.T).statistic
        p = stats.chi2.sf(chi2 / self.inflation, runs - 1)
        yield Finding("Friedman", self.score, None, None, chi2, p)
        mean_ranks = dict(zip(self.samples, stats.rankdata(blocks, axis=1).mean(0), strict=True))
        error = math.sqrt(self.inflation * runs * (runs + 1) / (6 * folds))
        for a, b in self.pairs:
            z = (mean_ranks[a] - mean_ranks[b]) / error
            if self.reference is None:
                p = stats.studentized_range.sf(abs(z) * math.sqrt(2), runs, np.inf)
                yield Finding("Nemenyi", self.score, a, b, np.nan, float(p))
            else:
                p = student_p(z, np.inf, self.alternative)
                yield self._of_pair("Bonferroni-Dunn", (a, b), p * len(self.pairs))
