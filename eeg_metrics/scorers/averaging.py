"""Averaging the columns of several models' tables, which have the same rows in the same order."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eeg_metrics.base import thresholds
from eeg_metrics.binary import Array
from eeg_metrics.votes import matrix

Weights = Sequence[float] | None


def mean_threshold(tables: Sequence[pd.DataFrame], weights: Weights) -> Array:
    """Each row's mean threshold, rounded so that equal thresholds stay what they are."""
    return np.average([thresholds(table) for table in tables], axis=0, weights=weights).round(12)


def mean_window_values(
    tables: Sequence[pd.DataFrame], weights: Weights, column: str
) -> list[Array] | None:
    """Each row's mean of a column with one value a window, over the models that have it.

    It is None if none has, as with attention.
    """
    having = []
    for index, table in enumerate(tables):
        if column in table and table[column].notna().all():
            having.append(index)
    if not having:
        return None
    # A little more than 0, since a blend may give no weight to all that have the column.
    shares = np.ones(len(tables)) if weights is None else np.array(weights) + 1e-12
    rows = zip(*(tables[index][column] for index in having), strict=True)
    return [np.average(members, axis=0, weights=shares[having]) for members in rows]


def mean_window_distributions(tables: Sequence[pd.DataFrame], weights: Weights) -> list[Array]:
    """Each row's mean `(window, class)` probabilities."""
    means = []
    for members in zip(*(table["window_class_probabilities"] for table in tables), strict=True):
        distributions = [matrix(member) for member in members]
        means.append(np.average(distributions, axis=0, weights=weights))
    return means
