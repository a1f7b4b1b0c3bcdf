import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
from scipy import stats
from sklearn.metrics import roc_auc_score

from eeg_metrics.comparison import Resampled, paired_bootstrap
from eeg_metrics.rank_tests import mann_whitney, rank_tests
from eeg_metrics.replicates import score_grid, standard_error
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


@pytest.mark.parametrize("patients", [4, 10, 100])
def test_two_perfect_runs_may_still_differ(patients):
    label = np.arange(patients) % 2
    perfect = Resampled.of("", BinaryScorer(), table_of(0.1 + 0.8 * label, label))
    found = {f.score: f for f in paired_bootstrap(BinaryScorer.titles, perfect, perfect)}
    # One run may be wrong on this share of patients without any of them being among these.
    for score, cases in (("accuracy", patients), ("sensitivity", patients // 2)):
        unseen = 1 - 0.05 ** (1 / cases)
        assert 0.9 * unseen < found[score].high == -found[score].low < 2.2 * unseen
    assert all(f.high > 0 and f.p == 1 for f in found.values())


def test_one_abnormal_patient_tells_no_difference_in_sensitivity():
    label = np.array([1, 0, 0, 0, 0])
    a, b = (Resampled.of("", BinaryScorer(), table_of(p * label, label)) for p in (0.9, 0.1))
    (finding,) = paired_bootstrap(["sensitivity"], a, b)
    assert finding.value == 1 and np.isnan([finding.p, finding.low, finding.high]).all()


def p_values(samples, paired=True, shape=(1, -1, 1), inflation=1, **options):
    grids = {name: np.reshape(values, shape) for name, values in samples.items()}
    findings = rank_tests("x", grids, paired, inflation=inflation, **options)
    return {(f.test.split(",")[0], f.first, f.second): f.p for f in findings}


def test_rank_tests_on_runs_that_never_overlap():
    samples = {name: np.arange(5.0) + 5 * shift for shift, name in enumerate("abc")}
    p = p_values(samples)
    # By hand: 2 of the 252 orders are this extreme; H = 12.5 and Friedman's statistic is 10.
    assert p["Mann-Whitney U", "a", "b"] == pytest.approx(3 * 2 / 252)
    assert p["Kruskal-Wallis", None, None] == pytest.approx(np.exp(-12.5 / 2))
    assert p["Friedman", None, None] == pytest.approx(np.exp(-10 / 2))
    assert p["Conover-Iman", "a", "b"] == pytest.approx(2 * stats.t.sf(5, 12))
    assert p["Conover-Iman", "a", "c"] == pytest.approx(3 * 2 * stats.t.sf(10, 12))
    for unpaired in (p_values(samples, paired=False), p_values(samples, shape=(1, 1, -1))):
        assert {test for test, *_ in unpaired} == {
            "Mann-Whitney U",
            "Kruskal-Wallis",
            "Conover-Iman",
        }

    p = p_values(samples, reference="c", alternative="greater")
    assert {(first, second) for _, first, second in p} == {("c", "a"), ("c", "b"), (None, None)}
    assert p["Mann-Whitney U", "c", "b"] == pytest.approx(2 / 252)
    assert p["Conover-Iman", "c", "b"] == pytest.approx(stats.t.sf(5, 12))
    assert p["Bonferroni-Dunn", "c", "a"] == pytest.approx(2 * stats.norm.sf(2 / 0.4**0.5))
    p = p_values(samples, reference="c", alternative="less")
    assert min(value for (_, first, _), value in p.items() if first) > 0.99


def test_folds_count_for_less_than_seeds_on_one_split():
    samples = {name: np.arange(8.0) + 8 * shift for shift, name in enumerate("abc")}
    plain, inflated = p_values(samples), p_values(samples, inflation=2)
    assert inflated["Friedman", None, None] == pytest.approx(np.exp(-16 / 2 / 2))
    assert all(inflated[test] > plain[test] for test in plain)
    assert p_values(samples, shape=(1, 1, 8), inflation=2) == p_values(samples, shape=(1, 1, 8))


def test_the_tests_of_pairs_are_those_of_scikit_posthocs():
    scores = np.random.default_rng(0).normal([0, 2, 4, 6], size=(8, 4)).round()
    p = p_values(dict(zip("abcd", scores.T, strict=True)))
    expected = {
        "Conover-Iman": scikit_posthocs.posthoc_conover(list(scores.T), p_adjust="fdr_bh"),
        "Nemenyi": scikit_posthocs.posthoc_nemenyi_friedman(scores),
    }
    for test, table in expected.items():
        ours = [value for (name, *_), value in p.items() if name == test]
        assert ours == pytest.approx(table.to_numpy()[np.triu_indices(4, 1)])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_mann_whitney_is_exact_with_ties(alternative):
    first, second = np.array([1, 2, 2, 4, 4.0]), np.array([0, 1, 2, 2.0])
    every_order = stats.PermutationMethod(np.inf)
    expected = stats.mannwhitneyu(first, second, alternative=alternative, method=every_order)
    assert mann_whitney(first, second, alternative) == pytest.approx(tuple(expected))


def test_a_reference_reaches_one_in_a_thousand_among_16_runs_of_ten_seeds():
    samples = {str(run): np.arange(10) // 2 + 10.0 * (run == 0) for run in range(16)}
    p = p_values(samples, shape=(1, 1, 10), reference="0")
    assert p["Mann-Whitney U", "0", "15"] == pytest.approx(15 * 2 / 184_756)


def test_copies_of_seeds_and_repeats_add_no_certainty():
    rng = np.random.default_rng(0)
    once = {name: rng.normal(shift, size=(1, 5, 1)) for shift, name in enumerate("abc")}
    copied = {name: np.tile(scores, (4, 1, 3)) for name, scores in once.items()}
    assert p_values(copied, shape=(4, 5, 3)) == pytest.approx(p_values(once))
    assert standard_error(copied["a"]) == pytest.approx(stats.sem(once["a"], axis=None))
    seeds = once["a"].reshape(1, 1, 5)
    assert standard_error(seeds) == pytest.approx(stats.sem(seeds, axis=None))


def test_trainings_find_their_place_in_any_order():
    members = pd.DataFrame({"fold": [0, 2, 0, 2], "seed": [7, 7, 8, 8], "x": [1, 2, 3, 4]})
    assert score_grid(members, "x").tolist() == [[[1, 3], [2, 4]]]


def test_rank_tests_with_ties_and_undefined_scores():
    samples = {"a": np.ones(3), "b": np.array([1, np.nan, 1]), "c": np.full(3, np.nan)}
    assert p_values(samples) == {("Mann-Whitney U", "a", "b"): 1}
    assert p_values(samples, reference="c") == {}
