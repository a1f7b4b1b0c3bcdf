"""Scores of a normal-or-abnormal decision."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torchmetrics.functional.classification import (
    binary_auroc,
    binary_average_precision,
    binary_stat_scores,
)

Array = NDArray[np.float64]

THRESHOLD = 0.5
TITLES = {
    "auroc": "AUROC",
    "average_precision": "Average precision",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "f2": "F2",
}


def ratio(part: ArrayLike, whole: ArrayLike) -> Array:
    """`part / whole`, which is NaN where the whole is nothing."""
    return np.divide(part, np.where(np.equal(whole, 0), np.nan, whole))


def scores_from_counts(tp: Any, fp: Any, tn: Any, fn: Any) -> dict[str, Array]:
    """The scores that a confusion matrix gives."""
    sensitivity = ratio(tp, tp + fn)
    specificity = ratio(tn, tn + fp)
    # Without an abnormal case there is no recall, and so no F score.
    has_recall = ~np.isnan(sensitivity)
    return {
        "accuracy": ratio(tp + tn, tp + fp + tn + fn),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "f1": np.where(has_recall, ratio(2 * tp, 2 * tp + fn + fp), np.nan),
        "f2": np.where(has_recall, ratio(5 * tp, 5 * tp + 4 * fn + fp), np.nan),
    }


def confusion_cells(truth: np.ndarray, called: np.ndarray) -> tuple[np.ndarray, ...]:
    """Whether each case is a tp, fp, tn and fn."""
    return truth & called, ~truth & called, ~truth & ~called, truth & ~called


def binary_scores(
    probability: torch.Tensor, label: torch.Tensor, threshold: torch.Tensor | float = THRESHOLD
) -> dict[str, float]:
    """All scores. A soft label of 0.5 or more counts as abnormal."""
    truth = (label >= THRESHOLD).long()
    if not len(truth) or not probability.isfinite().all():
        return dict.fromkeys(TITLES, math.nan)
    counts = binary_stat_scores((probability >= threshold).long(), truth)[:4].tolist()
    scores = {name: float(value) for name, value in scores_from_counts(*counts).items()}
    has_both_classes = 0 < truth.sum() < len(truth)
    if has_both_classes:
        scores["auroc"] = float(binary_auroc(probability, truth))
        scores["average_precision"] = float(binary_average_precision(probability, truth))
    return {name: scores.get(name, math.nan) for name in TITLES}


def ranking_scores(positive: Array, negative: Array) -> dict[str, Array]:
    """AUROC and average precision from `(..., level)` counts, with the highest level first."""
    positives = positive.sum(-1)
    found = positive.cumsum(-1)
    false_alarms = negative.cumsum(-1)
    # A negative is ranked rightly against the positives above it, and half so against its equals.
    right_pairs = (negative * (found - positive / 2)).sum(-1)
    auroc = ratio(right_pairs, positives * negative.sum(-1))
    precision = np.nan_to_num(ratio(found, found + false_alarms))
    average = ratio((positive * precision).sum(-1), positives)
    # Like AUROC, it says nothing unless there are both classes.
    return {"auroc": auroc, "average_precision": np.where(np.isnan(auroc), np.nan, average)}


def weighted_ranking(probability: Array, truth: np.ndarray, weights: Array) -> dict[str, Array]:
    """AUROC and average precision under each row of `weights`, which say how often a case counts.

    A bootstrap then sorts once, in place of once for each of its thousands of draws.
    """
    order = np.argsort(-probability, kind="stable")
    level_starts = np.flatnonzero(np.diff(probability[order], prepend=np.inf))
    truth = truth[order]
    weights = weights[:, order]
    positive = np.add.reduceat(weights * truth, level_starts, axis=1)
    negative = np.add.reduceat(weights * ~truth, level_starts, axis=1)
    return ranking_scores(positive, negative)


def weighted_decisions(truth: np.ndarray, called: np.ndarray, weights: Array) -> dict[str, Array]:
    """The scores of a confusion matrix under each row of `weights`."""
    cells = np.column_stack(confusion_cells(truth, called))
    tp, fp, tn, fn = (weights @ cells).T
    return scores_from_counts(tp, fp, tn, fn)


def weighted_scores(
    probability: Array, label: Array, weights: Array, threshold: Array | float = THRESHOLD
) -> dict[str, Array]:
    """All scores of two classes under each row of `weights`."""
    truth = label >= THRESHOLD
    called = probability >= threshold
    ranking = weighted_ranking(probability, truth, weights)
    return ranking | weighted_decisions(truth, called, weights)
