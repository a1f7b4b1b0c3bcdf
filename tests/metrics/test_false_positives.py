"""How often each test of `compare` tells equal models apart, and that it finds unequal ones.

`pytest -s` prints the rates.
"""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from eeg_metrics.comparison import Resampled, paired_bootstrap
from eeg_metrics.rank_tests import rank_tests
from eeg_metrics.scorers import BinaryScorer
from tests.metrics.test_binary import table_of

TRIALS = 300
# 5%, and two standard errors of a rate from so many trials.
MOST = 0.075
FEATURES = 4
SCORES = ("auroc", "average_precision", "accuracy", "sensitivity", "specificity", "f1", "f2")


def studies(rng, signals, patients, repeats, folds, seeds):
    """Each model's `(repeat, fold, seed)` accuracies, as a nearest-mean classifier.

    All are trained on the same folds of the same patients. Each reads features of its own, so it
    finds other patients hard, whatever its seed. On one split the tests speak of those patients
    only, so there equal models read the same features.
    """
    label = np.arange(patients) % 2 * 2 - 1
    parts = max(folds, 2)
    fold_of = np.array([rng.permutation(patients // 2).repeat(2) % parts for _ in range(repeats)])
    tested = fold_of[:, None] == np.arange(folds)[:, None]
    shared, found = rng.normal(size=(patients, FEATURES)), {}
    for number, signal in enumerate(signals):
        noise = 0.5 * shared + 0.87 * rng.normal(size=shared.shape) if folds > 1 else shared
        evidence = signal + noise * label[:, None]
        fitted = ~tested @ evidence / (~tested).sum(-1, keepdims=True)
        weights = fitted[:, :, None] + 0.15 * rng.normal(size=(repeats, folds, seeds, FEATURES))
        right = weights @ evidence.T > 0
        found[str(number)] = right.mean(-1, where=tested[:, :, None])
    return found


def rejections(trials, signals, design, pair=None, **options):
    """For each test, the share of trials in which it rejects: for any pair, or for this one."""
    rng, counts = np.random.default_rng(0), Counter()
    for _ in range(trials):
        findings = rank_tests("accuracy", studies(rng, signals, *design), True, **options)
        findings = [f for f in findings if pair is None or (f.first, f.second) == pair]
        counts.update(dict.fromkeys((f.test for f in findings), 0))
        counts.update({f.test for f in findings if f.p < 0.05})
    rates = {test: round(count / trials, 3) for test, count in counts.items()}
    print(len(signals), "runs", design, options, rates)
    return rates


ALL_PAIRS = {}
TWO_SIDED = {"reference": "0"}
ONE_SIDED = {"reference": "0", "alternative": "greater"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "design", "options"),
    [  # A design is patients, repeats, folds and seeds.
        *((2, (200, 1, 1, seeds), ALL_PAIRS) for seeds in (3, 5)),
        (2, (200, 1, 1, 10), ONE_SIDED),
        *((3, (200, 1, 1, seeds), ALL_PAIRS) for seeds in (2, 3)),
        (4, (200, 1, 1, 5), ONE_SIDED),
        (4, (20, 1, 1, 5), TWO_SIDED),
        (2, (60, 1, 3, 1), ALL_PAIRS),
        (2, (60, 1, 5, 3), ONE_SIDED),
        *((3, (100, 1, 5, seeds), ALL_PAIRS) for seeds in (1, 3, 5)),
        (3, (100, 1, 5, 5), ONE_SIDED),
        (4, (100, 1, 5, 3), TWO_SIDED),
        (3, (12, 1, 3, 3), ALL_PAIRS),
        (3, (20, 1, 10, 1), ONE_SIDED),
        (3, (60, 5, 5, 1), TWO_SIDED),
        (3, (60, 3, 5, 3), ONE_SIDED),
    ],
    ids=str,
)
def test_rank_tests_rarely_tell_equal_models_apart(runs, design, options):
    rates = rejections(TRIALS, [0.4] * runs, design, **options)
    assert len(rates) >= 2 and max(rates.values()) <= MOST


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "design", "options"),
    [(2, (100, 1, 5, 5), ONE_SIDED), (3, (100, 1, 5, 5), ALL_PAIRS), (3, (60, 3, 5, 3), TWO_SIDED)],
    ids=str,
)
def test_nor_weak_models_whose_luck_carries_furthest_from_fold_to_fold(runs, design, options):
    assert max(rejections(TRIALS, [0.2] * runs, design, **options).values()) <= MOST


@pytest.mark.parametrize("seeds", [3, 5])
def test_a_far_better_run_does_not_set_two_equal_ones_apart(seeds):
    rates = rejections(TRIALS, [0.4, 0.4, 1.5], (400, 1, 1, seeds), pair=("0", "1"))
    assert rates["Conover-Iman, FDR"] <= MOST


@pytest.mark.parametrize("options", [ALL_PAIRS, TWO_SIDED, ONE_SIDED], ids=str)
@pytest.mark.parametrize("design", [(200, 1, 1, 5), (300, 1, 10, 3), (300, 3, 10, 1)], ids=str)
def test_rank_tests_find_a_better_model(design, options):
    rates = rejections(20, [0.8, 0.3, 0.3], design, **options)
    assert len(rates) == (3 if design[2] == 1 else 5) and min(rates.values()) >= 0.8


def models(rng, count, label, separation, difficulty, recordings):
    """Models whose outputs for a patient's recordings are nearly the same."""
    patient = [str(number) for number in np.arange(len(label)).repeat(recordings)]
    for _ in range(count):
        own = 0.7 * difficulty + 0.7 * rng.normal(size=len(label))
        logit = (separation * (label - 0.5) + own).repeat(recordings)
        logit += 0.02**0.5 * rng.normal(size=len(logit))
        table = table_of(stats.norm.cdf(logit), label.repeat(recordings), patient)
        yield Resampled.of("", BinaryScorer(), table)


def bootstrap_trials(patients, abnormal, separations, recordings=1, cohorts=8):
    """The findings for many pairs of models. Pairs share models, which are slow to resample."""
    rng, label = np.random.default_rng(0), (np.arange(patients) < abnormal).astype(int)
    rows = []
    for _ in range(cohorts):
        difficulty = rng.normal(size=patients)
        groups = [list(models(rng, 6, label, s, difficulty, recordings)) for s in separations]
        if separations[0] == separations[1]:
            pairs = list(combinations(groups[0] + groups[1], 2))
        else:
            pairs = list(product(*groups))
        for a, b in pairs:
            rows += paired_bootstrap(SCORES, a, b, "greater")
    trials = pd.DataFrame(rows)
    trials["two-sided"] = (trials["low"] > 0) | (trials["high"] < 0)
    trials["one-sided"] = trials["p"] < 0.05
    # Equal models may come in either order.
    trials["either side"] = (trials["p"] < 0.05) / 2 + (trials["p"] > 0.95) / 2
    return trials


@pytest.mark.slow
@pytest.mark.parametrize(
    ("patients", "abnormal", "separation", "recordings"),
    [(6, 3, 1, 1), (10, 5, 1, 3), (10, 5, 3, 1), (30, 6, 1.5, 1), (30, 15, 1, 1), (100, 50, 3, 1)],
)
def test_the_paired_bootstrap_rarely_tells_equal_models_apart(
    patients, abnormal, separation, recordings
):
    trials = bootstrap_trials(patients, abnormal, [separation] * 2, recordings)
    rates = trials.groupby("score")[["two-sided", "either side"]].mean()
    print(patients, "patients", rates.max().round(3).to_dict())
    assert rates.max(axis=None) <= MOST
    assert (trials["high"] > trials["low"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("patients", [10, 30, 100])
def test_the_paired_bootstrap_covers_a_true_difference_and_finds_it(patients):
    trials = bootstrap_trials(patients, patients // 2, [3, 1], cohorts=12)
    for score, divisor in (("auroc", 2**0.5), ("accuracy", 2), ("sensitivity", 2)):
        truth = stats.norm.cdf(3 / divisor) - stats.norm.cdf(1 / divisor)
        rows = trials[trials["score"] == score]
        coverage = ((rows["low"] <= truth) & (truth <= rows["high"])).mean()
        power = rows[["two-sided", "one-sided"]].mean()
        print(patients, "patients", score, f"covers {coverage:.3f}", power.round(2).to_dict())
        assert coverage >= 0.9
        assert patients < 100 or power.min() >= 0.8
