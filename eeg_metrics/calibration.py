"""Whether probabilities mean what they say, and the decisions that are fitted to them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from eeg_metrics.binary import THRESHOLD, Array, scores_from_counts

_BINS = 10
# A temperature is fitted only if each class has so many validation patients.
MIN_PATIENTS = 5


class Cases(NamedTuple):
    """What is judged one by one: `(case, class)` distributions, and how often each case occurs."""

    predicted: Array
    targets: Array
    weights: Array

    def truth(self, index: int) -> np.ndarray:
        """Whether each case belongs to this class."""
        if self.targets.shape[1] == 2:
            return (self.targets[:, 1] >= THRESHOLD) == index
        return self.targets.argmax(1) == index

    def pairs(self) -> tuple[Array, Array, Array]:
        """Probability, target and weight: of abnormal, or with more classes of each in turn."""
        columns = slice(1, None) if self.targets.shape[1] == 2 else slice(None)
        predicted = self.predicted[:, columns]
        targets = self.targets[:, columns]
        return predicted.ravel(), targets.ravel(), self.weights.repeat(predicted.shape[1])


def reliability(cases: Cases) -> tuple[Array, Array, np.ndarray]:
    """For each tenth of the scale that has cases: mean probability, observed share and weight."""
    probability, target, weights = cases.pairs()
    bins = np.minimum(probability * _BINS, _BINS - 1).astype(int)
    count = np.bincount(bins, weights)
    stated = np.bincount(bins, weights * probability)
    observed = np.bincount(bins, weights * target)
    filled = count > 0
    return stated[filled] / count[filled], observed[filled] / count[filled], count[filled]


def calibration_scores(cases: Cases) -> dict[str, float]:
    """The Brier score, summed over classes if there are more than two, and the expected error."""
    if not cases.weights.any():  # All of the signal was left out.
        return {"brier": np.nan, "calibration_error": np.nan}
    probability, target, weights = cases.pairs()
    stated, observed, count = reliability(cases)
    return {
        "brier": float(weights @ (probability - target) ** 2 / cases.weights.sum()),
        "calibration_error": float(np.average(abs(stated - observed), weights=count)),
    }


def tempered(distributions: Array, temperature: float) -> Array:
    """Distributions over the last axis, with their logits divided by the temperature."""
    return np.exp(log_softmax(np.log(distributions.clip(1e-16)) / temperature, axis=-1))


def fit_temperature(cases: Cases) -> float:
    """The temperature with the least cross-entropy.

    The targets are smoothed as by one more case of each class, or a validation set without errors
    would drive the temperature to zero.
    """
    total = cases.weights.sum()
    classes = cases.targets.shape[1]
    targets = (total * cases.targets + 1) / (total + classes)
    logits = np.log(cases.predicted.clip(1e-16))

    def loss(log_temperature: float) -> float:
        each = targets * log_softmax(logits / np.exp(log_temperature), axis=1)
        return -float(cases.weights @ each.sum(1) / total)

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(0.05), np.log(20))).x))


def fit_threshold(cases: Cases, sensitivity: float | None = None) -> float:
    """The threshold with the best F2, or the highest one that reaches this sensitivity."""
    # Negated, so that the levels run from the highest probability down.
    negated, level_of_case = np.unique(-cases.predicted[:, 1], return_inverse=True)
    tp = np.bincount(level_of_case, cases.weights * cases.truth(1)).cumsum()
    fp = np.bincount(level_of_case, cases.weights * cases.truth(0)).cumsum()
    scores = scores_from_counts(tp, fp, fp[-1] - fp, tp[-1] - tp)
    if sensitivity:
        chosen = np.argmax(scores["sensitivity"] >= sensitivity - 1e-12)
    else:
        chosen = np.argmax(scores["f2"])
    # Half-way to the next case below, since every threshold up to there does the same.
    levels = np.append(-negated, 0)
    return float((levels[chosen] + levels[chosen + 1]) / 2)
