"""Scores of three or more classes: each against the rest, and their means.

The decision is the likeliest class. If a class has no case, its scores are NaN, and so is their
mean over the classes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from eeg_metrics.binary import Array, confusion_cells, weighted_decisions, weighted_ranking
from eeg_metrics.intervals import Bounds, PatientDraws

BY_CLASS = ("auroc", "sensitivity", "specificity", "f1", "f2")

Value = TypeVar("Value")


@dataclass(frozen=True)
class ClassScores(Generic[Value]):
    """The accuracy, and each score of `BY_CLASS` for every class and as the mean over them."""

    accuracy: Value
    means: dict[str, Value]
    by_class: list[dict[str, Value]]


def class_scores(truth: np.ndarray, probabilities: Array, weights: Array) -> ClassScores[Array]:
    """The scores under each row of `weights`.

    Args:
        truth: The index of each case's class.
        probabilities: `(case, class)`.
        weights: `(draw, case)`: how often each case counts.
    """
    called = probabilities.argmax(1)
    by_class = []
    for index, probability in enumerate(probabilities.T):
        is_true = truth == index
        scores = weighted_ranking(probability, is_true, weights)
        scores |= weighted_decisions(is_true, called == index, weights)
        by_class.append({name: scores[name] for name in BY_CLASS})
    means = {}
    for name in BY_CLASS:
        means[name] = np.mean([scores[name] for scores in by_class], axis=0)
    accuracy = weights @ (truth == called) / weights.sum(1)
    return ClassScores(accuracy, means, by_class)


def class_ends(
    draws: PatientDraws, rows: np.ndarray, truth: np.ndarray, probabilities: Array
) -> ClassScores[Bounds]:
    """What the intervals of `class_scores` are taken from.

    Args:
        draws: The weights of the table's patients.
        rows: The table's row of each case.
        truth: The index of each case's class.
        probabilities: `(case, class)`.
    """
    called = probabilities.argmax(1)
    ratios = []
    for index, probability in enumerate(probabilities.T):
        is_true = truth == index
        tp, fp, tn, fn = _by_row(rows, confusion_cells(is_true, called == index))
        ratios.append(
            {
                "auroc": draws.ranking(rows, probability, is_true).auroc,
                "sensitivity": draws.share(tp, tp + fn),
                "specificity": draws.share(tn, tn + fp),
                "f1": draws.f_score(tp, fp, fn, 1),
                "f2": draws.f_score(tp, fp, fn, 2),
            }
        )
    by_class = []
    for of_class in ratios:
        by_class.append({name: draws.ends(of_class[name]) for name in BY_CLASS})
    means = {}
    for name in BY_CLASS:
        means[name] = draws.ends(*(of_class[name] for of_class in ratios))
    right, wrong = _by_row(rows, [truth == called, truth != called])
    accuracy = draws.ends(draws.share(right, right + wrong))
    return ClassScores(accuracy, means, by_class)


def _by_row(rows: np.ndarray, masks: Iterable[np.ndarray]) -> list[np.ndarray]:
    """For each mask, how many of each row's cases it holds."""
    return [np.bincount(rows, mask) for mask in masks]
