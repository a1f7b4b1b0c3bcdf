import numpy as np
import pytest
import scikit_posthocs
from scipy import stats
from sklearn.metrics import roc_auc_score

from eeg_metrics.comparison import Resampled, paired_bootstrap, rank_tests
from eeg_metrics.scorers import BinaryScorer
from tests.metrics.test_binary import table_of


def test_the_paired_bootstrap_sees_what_overlapping_intervals_hide():
    rng = np.random.default_rng(0)
    label = np.arange(80) % 2
    worse = 0.15 * label + 0.7 * rng.random(80)
    better = worse + 0.04 * label
    a, b = (Resampled.of("", BinaryScorer(), table_of(p, label)) for p in (better, worse))
    finding = next(paired_bootstrap(["auroc"], a, b))

    def difference(label, better, worse):
        return roc_auc_score(label, better) - roc_auc_score(label, worse)

    expected = stats.bootstrap(
        (label, better, worse),
        difference,
        paired=True,
        n_resamples=500,
        method="percentile",
        rng=rng,
    )
    assert finding.value == pytest.approx(difference(label, better, worse), abs=1e-6)
    assert (finding.low, finding.high) == pytest.approx(
        tuple(expected.confidence_interval), abs=0.01
    )
    assert finding.p < 0.01
    assert {f.p for f in paired_bootstrap(BinaryScorer.titles, b, b)} == {1}


def test_rank_tests_on_runs_that_never_overlap():
    samples = {name: np.arange(5.0) + 5 * shift for shift, name in enumerate("abc")}
    p = {
        (f.test.split(",")[0], f.first, f.second): f.p
        for f in rank_tests("x", samples, True, scikit_posthocs)
    }
    # By hand: 2 of the 252 orders are this extreme; H = 12.5 and Friedman's statistic is 10.
    assert p["Mann-Whitney U", "a", "b"] == pytest.approx(3 * 2 / 252)
    assert p["Kruskal-Wallis", None, None] == pytest.approx(np.exp(-12.5 / 2))
    assert p["Friedman", None, None] == pytest.approx(np.exp(-10 / 2))
    assert p["Conover-Iman", "a", "b"] == pytest.approx(2 * stats.t.sf(5, 12))
    assert p["Conover-Iman", "a", "c"] == pytest.approx(3 * 2 * stats.t.sf(10, 12))
    assert p["Nemenyi", "a", "c"] == pytest.approx(
        stats.studentized_range.sf(2 / 0.2**0.5, 3, np.inf)
    )
    assert not {"Friedman", "Nemenyi"} & {
        f.test for f in rank_tests("x", samples, False, scikit_posthocs)
    }


def test_rank_tests_with_ties_and_undefined_scores():
    samples = {"a": np.ones(3), "b": np.array([1, np.nan, 1]), "c": np.full(3, np.nan)}
    assert [(f.first, f.second, f.p) for f in rank_tests("x", samples, True, scikit_posthocs)] == [
        ("a", "b", 1)
    ]
