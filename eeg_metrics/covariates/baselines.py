"""The regression from covariates to each kind of label, and the score within its strata."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eeg_metrics.base import count_patients
from eeg_metrics.binary import THRESHOLD, Array, ratio, weighted_ranking
from eeg_metrics.bootstrap import bootstrap, interval
from eeg_metrics.intervals import PatientDraws, Ratio

# The fewest patients of a class who must share their strata with others.
MIN_MATCHED = 5
_STRATA = (5, 20)
_PATIENTS_A_STRATUM = 10
_MIN_PROBABILITY = 1e-4


class Estimate(NamedTuple):
    """A score with its 95% interval."""

    value: float
    low: float
    high: float


def strata_of(expected: Array, n_patients: int) -> np.ndarray:
    """Each row's stratum: equally large ranges of what the covariates make one expect.

    Five strata remove most of a covariate's bias (Rosenbaum and Rubin 1984), and more patients
    allow more. Few different values, as of sex alone, are each a stratum.
    """
    count = np.clip(n_patients // _PATIENTS_A_STRATUM, *_STRATA)
    values, numbers = np.unique(expected.round(9), return_inverse=True)
    if len(values) <= count:
        return numbers
    middle_ranks = pd.Series(numbers).rank().to_numpy() - 0.5
    return (middle_ranks * count / len(numbers)).astype(int)


class Baseline(ABC):
    """What differs between kinds of label.

    Args:
        scorer: The task's scorer, which has `columns`.

    Attributes:
        score: The score by which covariates and EEG are compared.
    """

    score: str

    def __init__(self, scorer: Any) -> None:
        self.scorer = scorer

    @abstractmethod
    def targets(self, labels: pd.Series) -> Array:
        """The labels as `(row, output)`."""

    @abstractmethod
    def outputs(self, table: pd.DataFrame) -> Array:
        """A table's predictions as `(row, output)`, on the scale of a linear model."""

    @abstractmethod
    def predict(self, features: Array, targets: Array, new: Array) -> Array:
        """Fit the regression, and return its `(row, output)` predictions for the rows `new`."""

    @abstractmethod
    def with_predictions(self, table: pd.DataFrame, predicted: Array) -> pd.DataFrame:
        """The table with these predictions in place of its own, each as a single window."""

    @abstractmethod
    def within_strata(self, table: pd.DataFrame, expected: Array) -> Estimate | None:
        """The table's score among rows of which the covariates expect the same, if enough are."""


class ClassBaseline(Baseline):
    """A logistic regression, for two or more classes."""

    score = "auroc"

    def targets(self, labels: pd.Series) -> Array:
        count = len(self.scorer.classes)
        indices = labels >= THRESHOLD if count == 2 else labels
        return np.eye(count)[indices.to_numpy().astype(int)]

    def outputs(self, table: pd.DataFrame) -> Array:
        logarithms = np.log(self.scorer.probabilities(table).clip(_MIN_PROBABILITY))
        return logarithms - logarithms.mean(axis=1, keepdims=True)

    def predict(self, features: Array, targets: Array, new: Array) -> Array:
        is_present = targets.any(axis=0)
        predicted = np.tile(is_present.astype(float), (len(new), 1))
        if is_present.sum() > 1:
            from sklearn.linear_model import LogisticRegression  # Screening starts without it.

            # Balanced, or a fold's share of each class would shift its predictions against it.
            model = LogisticRegression(class_weight="balanced", max_iter=1000)
            model.fit(features, targets.argmax(axis=1))
            predicted[:, is_present] = model.predict_proba(new)
        return predicted

    def with_predictions(self, table: pd.DataFrame, predicted: Array) -> pd.DataFrame:
        columns = self.scorer.columns(list(predicted), list(predicted[:, None]))
        return table[["patient", "label"]].assign(**columns)

    def within_strata(self, table: pd.DataFrame, expected: Array) -> Estimate | None:
        """The mean over classes and strata. A stratum counts as its rarer side's recordings."""
        draws = PatientDraws(table["patient"])
        truths = self.targets(table["label"]).astype(bool)
        probabilities = self.scorer.probabilities(table)
        count = truths.shape[1]
        values, ratios = [], []
        for index in [1] if count == 2 else range(count):
            strata = strata_of(expected[:, index], draws.count)
            found = _stratified(table, draws, probabilities[:, index], truths[:, index], strata)
            if found is None:
                return None
            values.append(found[0])
            ratios.append(found[1])
        value = float(np.mean(values))
        low, high = draws.ends(*ratios).interval()
        return Estimate(value, min(low, value), max(high, value))


def _stratified(
    table: pd.DataFrame, draws: PatientDraws, scores: Array, truth: np.ndarray, strata: np.ndarray
) -> tuple[float, Ratio] | None:
    """One class's AUROC within strata, and the same in each draw."""
    aurocs, sizes, in_draws = [], [], []
    is_matched = np.zeros(len(table), bool)
    for stratum in np.unique(strata):
        is_inside = strata == stratum
        is_rarer = min(is_inside & truth, is_inside & ~truth, key=np.count_nonzero)
        if not is_rarer.any():
            continue
        is_matched |= is_rarer
        rows = np.flatnonzero(is_inside)
        plain = weighted_ranking(scores[rows], truth[rows], np.ones((1, len(rows))))
        aurocs.append(plain["auroc"][0])
        sizes.append(is_rarer.sum())
        drawn = draws.ranking(rows, scores[rows], truth[rows]).auroc
        in_draws.append(ratio(drawn.part, drawn.whole) * draws.share(is_rarer, is_rarer).whole)
    if count_patients(table[is_matched]) < MIN_MATCHED:
        return None
    overall = draws.share(is_matched, is_matched)._replace(part=np.sum(in_draws, axis=0))
    return float(np.average(aurocs, weights=sizes)), overall


class NumberBaseline(Baseline):
    """A ridge regression."""

    score = "r2"

    def targets(self, labels: pd.Series) -> Array:
        return labels.to_numpy(float)[:, None]

    def outputs(self, table: pd.DataFrame) -> Array:
        return table[["prediction"]].to_numpy(float)

    def predict(self, features: Array, targets: Array, new: Array) -> Array:
        from sklearn.linear_model import Ridge

        return Ridge().fit(features, targets[:, 0]).predict(new)[:, None]

    def with_predictions(self, table: pd.DataFrame, predicted: Array) -> pd.DataFrame:
        columns = self.scorer.columns(list(predicted[:, 0]), list(predicted))
        return table[["patient", "label", "training_mean"]].assign(**columns)

    def within_strata(self, table: pd.DataFrame, expected: Array) -> Estimate | None:
        """R² of the labels and predictions, each less its mean in the stratum."""
        n_patients = count_patients(table)
        strata = strata_of(expected[:, 0], n_patients)
        if n_patients - len(np.unique(strata)) < MIN_MATCHED:
            return None
        members = (strata[:, None] == np.unique(strata)).astype(float)
        true = self.targets(table["label"])
        errors = self.outputs(table) - true

        def under(weights: Array) -> dict[str, Array]:
            of_errors, of_true = (_squares_within(x, members, weights) for x in (errors, true))
            return {self.score: 1 - ratio(of_errors, of_true)}

        value = under(np.ones((1, len(table))))[self.score][0]
        draws = bootstrap(under, table["patient"], len(table))[self.score]
        return Estimate(float(value), *interval(draws))


def _squares_within(values: Array, members: Array, weights: Array) -> Array:
    """Each draw's sum of squares around the means of the strata in `(row, stratum)` members."""
    centred = values - values.mean()
    between = np.nansum(ratio((weights @ (centred * members)) ** 2, weights @ members), axis=1)
    return weights @ centred[:, 0] ** 2 - between
