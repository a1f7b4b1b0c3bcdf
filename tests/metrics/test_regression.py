import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from eeg_metrics.comparison import Resampled, paired_bootstrap
from eeg_metrics.scorers import RegressionScorer

SCORER = RegressionScorer("age")


def table_of(true, predicted, patients=None):
    windows = [each + np.array([-1.0, 0, 1]) for each in predicted]
    rows = pd.DataFrame(SCORER.columns(predicted, windows))
    names = np.arange(len(rows)) if patients is None else patients
    return rows.assign(
        label=true,
        training_mean=np.mean(true) + 1,
        patient=[f"p{each}" for each in names],
        recording=rows.index.astype(str),
        window_onsets=[np.arange(3.0)] * len(rows),
    )


def sample(rng, count, noise=0.6, centre=50.0):
    known = rng.normal(size=count)
    true = known * np.sqrt(1 - noise**2) + noise * rng.normal(size=count)
    return table_of(centre + 10 * true, centre + 10 * known * np.sqrt(1 - noise**2))


@pytest.mark.parametrize("centre", [0, -50, 1e9])
def test_scores_equal_scikit_learns_under_any_weights(centre):
    rng = np.random.default_rng(0)
    table, weights = sample(rng, 40, centre=centre), rng.integers(3, size=40)
    found = SCORER.weighted(table)(weights[None].astype(float))
    rows = table.loc[table.index.repeat(weights)]
    true, predicted = rows["label"], rows["prediction"]
    expected = {
        "mae": metrics.mean_absolute_error(true, predicted),
        "rmse": metrics.root_mean_squared_error(true, predicted),
        "r2": metrics.r2_score(true, predicted),
        "correlation": stats.pearsonr(true, predicted).statistic,
        "baseline_mae": metrics.mean_absolute_error(true, rows["training_mean"]),
        "baseline_r2": metrics.r2_score(true, rows["training_mean"]),
        "window_mae": metrics.mean_absolute_error(
            true.repeat(3), np.concatenate(list(rows["window_predictions"]))
        ),
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_what_has_no_spread_is_undefined():
    constant = SCORER.summary(table_of([1.0, 2, 4], [0.1] * 3))
    assert np.isnan(constant["correlation"]) and constant["r2"] < 0
    assert constant["r2_low"] < constant["r2"]
    alone = SCORER.summary(table_of([0.3], [2.0]))
    assert np.isnan([alone["r2"], alone["mae_low"]]).all() and alone["mae"] == pytest.approx(1.7)


@pytest.mark.parametrize("count", [12, 60])
def test_intervals_cover_the_truth(count):
    truth = {"mae": 6 * np.sqrt(2 / np.pi), "rmse": 6, "r2": 0.64, "correlation": 0.8}
    rng = np.random.default_rng(1)
    found = pd.DataFrame(SCORER.with_intervals(sample(rng, count), 399) for _ in range(100))
    for name, value in truth.items():
        covers = (found[f"{name}_low"] <= value) & (value <= found[f"{name}_high"])
        assert covers.mean() >= 0.9, name
    assert (found["r2_high"] - found["r2_low"]).median() < 5 / np.sqrt(count)


def test_copies_of_a_patient_do_not_narrow_an_interval():
    once = sample(np.random.default_rng(2), 20)
    copied = once.loc[once.index.repeat(5)].reset_index(drop=True)
    assert SCORER.with_intervals(copied) == pytest.approx(SCORER.with_intervals(once))


def test_a_blend_finds_planted_weights_and_differences_are_not_cut_at_one():
    rng = np.random.default_rng(3)
    parts = rng.normal(50, 10, (3, 200))
    tables = [table_of(0.7 * parts[0] + 0.3 * parts[1], each) for each in parts]
    weights = SCORER.best_weights(tables)
    assert weights == pytest.approx([0.7, 0.3, 0], abs=1e-6)
    assert SCORER.score(SCORER.average(tables, weights))["mae"] < 1e-4
    good, poor = (Resampled.of("", SCORER, each) for each in (tables[0], tables[2]))
    for finding in paired_bootstrap(["r2", "mae"], good, poor):
        assert abs(finding.value) > 1 and finding.low < finding.value < finding.high
