import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import r2_score, roc_auc_score

from benchmarks.covariates import BASELINES, Scenario, folds_of, rejections, study
from eeg_metrics.breakdown import age_bands
from eeg_metrics.covariates.added_value import (
    NotAdjustableError,
    adjust,
    gain,
    out_of_fold,
    with_eeg,
)
from eeg_metrics.covariates.independence import covariance_test

TWO, NUMBER = BASELINES["two classes"], BASELINES["a number"]


def table_of(baseline, labels, predicted):
    rows = pd.DataFrame({"patient": np.arange(len(labels)).astype(str), "label": labels})
    columns = np.c_[predicted] if baseline is NUMBER else np.c_[1 - predicted, predicted]
    return baseline.with_predictions(rows.assign(training_mean=0.0), columns)


@pytest.mark.parametrize("shape", ["age and sex", "age, U-shaped"])
def test_the_test_holds_its_level_where_the_eeg_carries_only_the_covariates(shape):
    assert rejections(Scenario(shape=shape), effect=0, studies=80) <= 0.05


@pytest.mark.parametrize("label", BASELINES)
def test_the_test_finds_a_real_effect(label):
    assert rejections(Scenario(label, patients=80), effect=2, studies=10) >= 0.9


def test_the_p_value_is_that_of_the_residuals_products_by_patient():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"sex": ["F", "M"] * 20, "y": rng.normal(size=40)})
    rows["output"] = 0.5 * rows["y"] + rng.normal(size=40) + (rows["sex"] == "F")
    residuals = rows[["y", "output"]] - rows.groupby("sex").transform("mean")
    statistic = stats.ttest_1samp(residuals.prod(axis=1), 0).statistic
    expected = stats.t.sf(statistic * np.sqrt(38 / 39 / 2), 38)
    for copies in (1, 3):  # Repeating each patient's recording adds no knowledge.
        every = pd.concat([rows] * copies)
        values = (every[[name]].to_numpy() for name in ("y", "output"))
        found = covariance_test(*values, every[["sex"]], every.index.astype(str).to_series())
        assert found.p == pytest.approx(expected)


def test_the_adjusted_auroc_compares_within_strata():
    rng = np.random.default_rng(0)
    is_woman = np.arange(70) < 40
    labels = np.r_[[1.0] * 32, [0.0] * 8, [1.0] * 5, [0.0] * 25]
    scores = stats.norm.cdf(3 * is_woman - 1.5 + rng.normal(size=70))
    sexes = pd.DataFrame({"sex": np.where(is_woman, "F", "M")})
    found = adjust(TWO, table_of(TWO, labels, scores), sexes).score
    within = [roc_auc_score(labels[rows], scores[rows]) for rows in (is_woman, ~is_woman)]
    assert found.value == pytest.approx(np.average(within, weights=[8, 5]))
    assert found.low < 0.5 < found.high and roc_auc_score(labels, scores) > 0.75
    # A perfect score rests on the 13 patients who are the rarer class of their sex.
    perfect = adjust(TWO, table_of(TWO, labels, labels), sexes).score
    assert perfect == pytest.approx((1, 0.025 ** (1 / 13), 1), abs=0.02)


def test_the_adjusted_r2_is_that_of_the_values_less_their_stratums_mean():
    rng = np.random.default_rng(0)
    sites = np.arange(60) % 3
    rows = pd.DataFrame({"true": 5 * sites + rng.normal(size=60)})
    rows["predicted"] = rows["true"] + rng.normal(0, 0.7, 60)
    centred = rows - rows.groupby(sites).transform("mean")
    table = table_of(NUMBER, rows["true"], rows["predicted"])
    found = adjust(NUMBER, table, pd.DataFrame({"site": sites.astype(str)})).score
    assert found.value == pytest.approx(r2_score(centred["true"], centred["predicted"]))
    assert found.low < found.value < found.high < 0.9


def test_nothing_is_adjusted_where_the_covariates_are_the_label_or_mostly_unknown():
    ages = np.linspace(20, 80, 40)
    table = table_of(NUMBER, ages, ages + np.sin(ages))
    with pytest.raises(NotAdjustableError, match="cannot be told apart"):
        adjust(NUMBER, table, pd.DataFrame({"born": 2000 - ages}))
    with pytest.raises(NotAdjustableError, match="the 7 patients whose covariates are all known"):
        adjust(NUMBER, table, pd.DataFrame({"dose": np.where(ages < 30, np.cos(ages), np.nan)}))


def test_a_folds_prediction_knows_nothing_of_its_test_patients():
    table, covariates = study(Scenario(), 0, np.random.default_rng(0))
    covariates.loc[::7, "age"] = np.nan
    fold, *_ = folds_of(table["fold"].to_numpy())
    before = out_of_fold(TWO, table, covariates, [fold])
    table.loc[fold.test, "label"] = 1 - table["label"]
    covariates.loc[fold.test[0]] = [120, "X"]
    after = out_of_fold(TWO, table, covariates, [fold])
    assert np.array_equal(before[fold.test[1:]], after[fold.test[1:]])
    assert np.isfinite(after[fold.test]).all()


@pytest.mark.parametrize("one_fold", [False, True])
def test_the_gain_of_a_planted_effect_lies_above_zero(one_fold):
    table, covariates = study(Scenario(patients=100), 3, np.random.default_rng(0))
    predicted = out_of_fold(TWO, table, covariates, folds_of(table["fold"].to_numpy()))
    alone = TWO.with_predictions(table, predicted)
    both = with_eeg(TWO, table.assign(fold=0) if one_fold else table, covariates)
    before, after = (roc_auc_score(table["label"], each["probability"]) for each in (alone, both))
    found = gain(TWO, alone, both)
    assert found.value == pytest.approx(after - before)
    assert 0 < found.low < found.value < found.high


@pytest.mark.parametrize(
    ("ages", "expected"),
    [
        ([7, 8, 9, 10, 11, 12, None], {"7 to 9": 3, "10 to 12": 3}),
        (range(1, 81), {"1 to 20": 20, "21 to 40": 20, "41 to 60": 20, "61 to 80": 20}),
        ([0.5] * 5 + [1.25], {"0.5": 5, "1.25": 1}),
        ([60, 60], {"60": 2}),
        ([None, None], {}),
    ],
)
def test_age_bands_follow_the_data(ages, expected):
    table = pd.DataFrame({"age": ages, "patient": np.arange(len(ages)).astype(str)})
    assert list(age_bands(table).value_counts(sort=False).items()) == list(expected.items())
