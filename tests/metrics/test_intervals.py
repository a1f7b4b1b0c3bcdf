from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from eeg_metrics.breakdown import breakdown
from eeg_metrics.intervals import PatientDraws
from eeg_metrics.scorers import BinaryScorer, ElectrodeScorer, VoteScorer
from eeg_metrics.votes import kl_divergence
from tests.metrics.populations import Electrodes, Recordings, Votes, VotesOfEveryClass, simulate
from tests.metrics.test_binary import table_of
from tests.metrics.test_electrodes import random_table, row


def ends_of(summary, name):
    return summary[f"{name}_low"], summary[f"{name}_high"]


def decided(kind, truth, called, patients):
    """A table of this task in which each row's class is `truth`, and `called` its probability."""
    if kind == "recordings":
        return BinaryScorer(), table_of(called, truth, patients)
    if kind == "electrodes":
        during = (np.arange(400) // 10 == 3)[:, None].repeat(2, 1)
        logits = [np.where(during, 10 * p - 5, -5.0 * (p != 0.5)) for p in called]
        rows = map(row, logits, [during & bool(each) for each in truth], patients)
        return ElectrodeScorer(), pd.DataFrame(rows)
    index = np.arange(len(truth)) % 3 * 2
    right, wrong = np.eye(6)[index + truth], np.eye(6)[index + 1]
    predicted = called[:, None] * wrong + (1 - called[:, None]) * np.eye(6)[index]
    return VoteScorer(), table_of(called, truth, patients).assign(
        session=patients,
        votes=list(12 * right),
        class_probabilities=list(predicted),
        class_prior=[np.full(6, 1 / 6)] * len(truth),
    )


@pytest.mark.parametrize("kind", ["recordings", "votes", "electrodes"])
@pytest.mark.parametrize("outputs", ["right", "wrong", "constant", "never"])
@pytest.mark.parametrize(("normal", "abnormal"), [(1, 1), (15, 1), (8, 8), (4, 0)])
def test_no_interval_collapses(kind, outputs, normal, abnormal):
    truth = np.repeat([0, 1], [normal, abnormal])
    called = {"right": truth, "wrong": 1 - truth, "constant": 0 * truth + 0.5, "never": 0 * truth}
    patients = [f"p{number}" for number in range(len(truth))]
    scorer, table = decided(kind, truth, called[outputs].astype(float), patients)
    summary = scorer.summary(table)
    for name in scorer.names:
        low, high = ends_of(summary, name)
        if np.isnan(summary[name]):
            assert np.isnan([low, high]).all(), name
        else:
            assert 0 <= low <= summary[name] <= high and high - low > 0.1, name
            assert high <= 1 + 1e-12 or name in scorer.losses, name
    alone = scorer.summary(table.assign(patient="p"))
    assert np.isnan([ends_of(alone, name) for name in scorer.names]).all()


@pytest.mark.parametrize(
    ("right", "count"), [(1, 1), (8, 8), (0, 10), (7, 10), (29, 30), (80, 100)]
)
def test_a_share_of_patients_gets_clopper_and_pearsons_interval(right, count):
    probability = np.r_[np.arange(count) < right, 0, 0].astype(float)
    label = np.r_[np.ones(count), 0, 0]
    exact = tuple(stats.binomtest(right, count).proportion_ci())
    for copies in (1, 5):  # Repeating each patient's recording adds no knowledge.
        table = pd.concat([table_of(probability, label)] * copies)
        summary = BinaryScorer().summary(table)
        assert ends_of(summary, "sensitivity") == pytest.approx(exact, abs=0.015)
        assert ends_of(summary, "window_sensitivity") == pytest.approx(exact, abs=0.015)


def test_a_perfect_auroc_rests_on_the_rarer_class_of_each_group():
    label = np.tile([1.0] * 4 + [0.0] * 12, 2)
    table = table_of(label, label).assign(site=["a"] * 16 + ["b"] * 16, sex=None, age=np.nan)
    groups = breakdown(BinaryScorer(), table)
    assert groups["auroc_low"].tolist() == pytest.approx([0.025 ** (1 / 4)] * 2, abs=0.025)
    assert groups["specificity_low"].tolist() == pytest.approx([0.025 ** (1 / 12)] * 2, abs=0.015)


def test_auroc_is_little_wider_than_delongs():
    rng = np.random.default_rng(0)
    label = np.arange(300) % 2
    probability = stats.norm.cdf(rng.normal(label))
    pairs = probability[label == 1, None] > probability[label == 0]
    error = np.sqrt(sum(pairs.mean(axis).var(ddof=1) / 150 for axis in (0, 1)))
    low, high = ends_of(BinaryScorer().summary(table_of(probability, label)), "auroc")
    assert (low, high) == pytest.approx(stats.norm.interval(0.95, pairs.mean(), error), abs=0.012)
    assert 1 <= (high - low) / (3.92 * error) < 1.15


def test_kl_is_little_wider_than_students():
    table = Votes(False, True, False).sample(np.random.default_rng(0), 1000)
    kl = kl_divergence(np.stack(table["votes"]), np.stack(table["class_probabilities"]))
    low, high = ends_of(VoteScorer().with_intervals(table), "kl")
    student = stats.ttest_1samp(kl, 0).confidence_interval()
    assert (low, high) == pytest.approx(tuple(student), abs=0.015)
    assert 0.95 < (high - low) / (student.high - student.low) < 1.2


def test_no_false_alarm_gets_poissons_upper_limit():
    quiet = np.full((360, 1), -5.0)
    table = pd.DataFrame([row(quiet, quiet > 0, f"p{number}") for number in range(100)])
    exact = stats.chi2.ppf(0.975, 2) / 2 / 10
    found = ends_of(ElectrodeScorer().with_intervals(table), "seizure_false_alarms")
    assert found == pytest.approx((0, exact), rel=0.06)


def test_each_draws_ranking_is_scikit_learns_with_the_unseen_patient_added():
    rng = np.random.default_rng(0)
    scores, truth = rng.random(40).round(1), rng.random(40) < 0.3
    draws = PatientDraws(pd.Series([f"{number:02}" for number in range(40)]), 5)
    ranking = draws.ranking(np.arange(40), scores, truth)
    auroc = draws.ends(ranking.auroc)
    for draw in range(5):
        weights = np.r_[draws._weights[:, draw], draws.unseen[draw]]

        def adding(score, label, at, weights=weights):
            return score(np.r_[truth, label], np.r_[scores, at], sample_weight=weights)

        area, precision = metrics.roc_auc_score, metrics.average_precision_score
        assert auroc.low[draw] == pytest.approx(adding(area, True, -1))
        assert auroc.high[draw] == pytest.approx(adding(area, True, 2))
        assert ranking.average_precision.high[draw] == pytest.approx(adding(precision, True, 2))
        assert ranking.average_precision.low[draw] <= adding(precision, False, 2) + 1e-12


def test_electrode_intervals_lie_around_the_scores_before_any_widening():
    table, scorer = random_table(40, 100), ElectrodeScorer()
    ends = scorer.ends(table, PatientDraws(table["patient"]))
    for name, value in scorer.score(table).items():
        assert np.median(ends[name].low) <= value <= np.median(ends[name].high), name


def widest(population, name, truth, patients):
    """The mean width that an interval may have.

    For a share, that is Clopper and Pearson's at one half, from the patients that it rests on.
    """
    if "kl" in name:
        return 11 / patients**0.5
    if "false_alarms" in name:
        return 10 * (truth + 0.3) / patients**0.5
    if not name.endswith("accuracy") or "balanced" in name:
        if isinstance(population, Votes):
            patients *= 0.5 if name in ("auroc", "f2") else 1 / 6 if population.balanced else 1 / 16
        elif isinstance(population, Electrodes):
            patients *= 0.55 if population.balanced else 0.18
        else:
            patients *= 0.5 if population.balanced else 0.2
    if population.several:
        patients /= 5 / 3  # Kish's factor for these unequal numbers of recordings.
    half = max(patients, 1) / 2
    width = 1 - 2 * stats.beta.ppf(0.025, half, half + 1)
    return min(width * (1.25 if "average_precision" in name else 1.05), 0.98)


def check(population, patients, names=None, trials=300):
    found = simulate(population, patients, trials)
    # Where few samples define a score, too few intervals are given to judge them.
    found = found.loc[names] if names else found[found["given"] >= trials / 3]
    found["widest"] = [widest(population, n, t, patients) for n, t in found["truth"].items()]
    print(population, patients, found.round(3).to_string(), sep="\n")
    assert len(found) >= 2
    assert found.query("not (coverage >= 0.93 and width <= widest)").empty


@pytest.mark.slow
@pytest.mark.parametrize("patients", [10, 30, 100])
@pytest.mark.parametrize("traits", list(product([False, True], repeat=3)), ids=str)
@pytest.mark.parametrize("kind", [Recordings, Votes, Electrodes])
def test_intervals_cover_and_are_not_too_wide(kind, traits, patients):
    check(kind(*traits), patients)


@pytest.mark.slow
@pytest.mark.parametrize("traits", list(product([False, True], repeat=3)), ids=str)
def test_means_over_six_classes_are_covered_with_ten_patients(traits):
    check(VotesOfEveryClass(*traits), 10, ["auroc", "f2"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Recordings, Votes, Electrodes])
def test_intervals_cover_near_perfect_scores_of_correlated_recordings(kind):
    check(kind(near_perfect=True, balanced=True, several=True), 30, trials=150)
