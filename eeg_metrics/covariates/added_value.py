"""The covariates' own score on a study's folds, and what its predictions add to that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold

from eeg_metrics.base import beside_intervals, count_patients
from eeg_metrics.binary import Array
from eeg_metrics.bootstrap import bootstrap, interval
from eeg_metrics.covariates.baselines import Baseline, Estimate
from eeg_metrics.covariates.design import TO_ADJUST, TO_PREDICT, design_matrix, standardised
from eeg_metrics.covariates.independence import covariance_test
from eeg_metrics.intervals import PatientDraws

_INNER_FOLDS = 5
# Covariates that leave less of the labels' variance than this stand for the labels.
_MIN_UNEXPLAINED = 0.02


class Fold(NamedTuple):
    """The numbers of the rows that one fold trains on, and of those that it tests."""

    train: np.ndarray
    test: np.ndarray


class Adjusted(NamedTuple):
    """The EEG's score within strata, and the p value of its adding nothing to the covariates.

    Attributes:
        n_patients: Those behind both, whose covariates are all known.
    """

    score: Estimate
    p: float
    n_patients: int


class NotAdjustableError(ValueError):
    """These patients cannot separate the EEG from the covariates. The message says why."""


def out_of_fold(
    baseline: Baseline,
    rows: pd.DataFrame,
    covariates: pd.DataFrame,
    folds: Sequence[Fold],
    outputs: Array | None = None,
) -> Array:
    """Each tested row's prediction from its covariates, and from the EEG's `outputs` if given."""
    targets = baseline.targets(rows["label"])
    predicted = np.full(targets.shape, np.nan)
    for train, test in folds:
        features = design_matrix(covariates, train, count_patients(rows.iloc[train]), TO_PREDICT)
        if outputs is not None:
            features = np.c_[features, standardised(outputs, train)]
        predicted[test] = baseline.predict(features[train], targets[train], features[test])
    # Rounded, or float noise would rank the folds of a model that knows nothing.
    return predicted.round(9)


def with_eeg(baseline: Baseline, table: pd.DataFrame, covariates: pd.DataFrame) -> pd.DataFrame:
    """The table with the predictions of a regression on the covariates and its own predictions."""
    folds = table["fold"]
    if folds.nunique() > 1:
        parts = [(folds != number, folds == number) for number in folds.unique()]
        splits = [Fold(*map(np.flatnonzero, part)) for part in parts]
    else:  # Only the test patients have held-out predictions, so they are divided again.
        inner = GroupKFold(min(_INNER_FOLDS, count_patients(table)))
        splits = [
            Fold(*part) for part in inner.split(table, groups=table["patient"].str.casefold())
        ]
    predicted = out_of_fold(baseline, table, covariates, splits, baseline.outputs(table))
    return baseline.with_predictions(table, predicted)


def estimate(baseline: Baseline, table: pd.DataFrame) -> Estimate:
    """A table's score, with the interval that any run's has."""
    scorer, name = baseline.scorer, baseline.score
    draws = PatientDraws(table["patient"])
    score = {name: _score(baseline, table)}
    found = beside_intervals(score, scorer.ends(table, draws), draws.count, scorer.signed)
    return Estimate(*found.values())


def gain(baseline: Baseline, without: pd.DataFrame, both: pd.DataFrame) -> Estimate:
    """The second table's score less the first's, with a paired bootstrap over patients."""
    name = baseline.score
    before, after = (baseline.scorer.weighted(each) for each in (without, both))

    def under(weights: Array) -> dict[str, Array]:
        return {name: after(weights)[name] - before(weights)[name]}

    draws = bootstrap(under, both["patient"], len(both))[name]
    return Estimate(_score(baseline, both) - _score(baseline, without), *interval(draws))


def _score(baseline: Baseline, table: pd.DataFrame) -> float:
    return float(baseline.scorer.weighted(table)(np.ones((1, len(table))))[baseline.score][0])


def adjust(baseline: Baseline, table: pd.DataFrame, covariates: pd.DataFrame) -> Adjusted:
    """Compare like with like. The covariates have a row for each of the table's.

    Rows with a gap are left out, since their EEG may carry the very value that is missing.
    """
    is_complete = covariates.notna().all(axis=1).to_numpy()
    table, covariates = table[is_complete], covariates[is_complete]
    n_patients = count_patients(table)
    targets, outputs = baseline.targets(table["label"]), baseline.outputs(table)
    if not np.isfinite(outputs).all():
        raise NotAdjustableError("some predictions are not numbers")
    test = covariance_test(targets, outputs, covariates, table["patient"])
    if np.isnan(test.p):
        who = "patients" if is_complete.all() else "patients whose covariates are all known"
        raise NotAdjustableError(
            f"the {n_patients} {who} are too few, or too alike in their labels"
        )
    if test.unexplained < _MIN_UNEXPLAINED:
        raise NotAdjustableError(
            "the covariates all but determine the label, so the two cannot be told apart"
        )
    features = design_matrix(covariates, np.arange(len(table)), n_patients, TO_ADJUST)
    score = baseline.within_strata(table, baseline.predict(features, targets, features))
    if score is None:
        raise NotAdjustableError("too few patients have like covariates and different labels")
    return Adjusted(score, test.p, n_patients)
