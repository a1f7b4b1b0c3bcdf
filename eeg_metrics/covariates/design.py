"""Covariates as the columns of a regression."""

from itertools import combinations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from sklearn.preprocessing import SplineTransformer

from eeg_metrics.binary import Array

_KNOTS = (3, 8)
# Products of covariates join a regression only if it has so many patients for each column.
# A needless column spoils a prediction, but it is a lacking one that spoils an adjustment.
TO_PREDICT = 10
TO_ADJUST = 4


def design_matrix(
    covariates: pd.DataFrame, train: np.ndarray, n_patients: int, patients_a_column: int
) -> Array:
    """`(row, column)`: linear terms, a cubic spline of each number, and products if there is room.

    Means, categories and knots are those of the rows `train`, which are of `n_patients` patients.
    """
    linear = {name: _linear_terms(values, train) for name, values in covariates.items()}
    numbers = [linear[name][:, :1] for name in covariates.select_dtypes("number")]
    main = np.hstack([*linear.values(), *(_spline(each, train, n_patients) for each in numbers)])
    pairs = list(combinations(linear.values(), 2))
    n_products = sum(first.shape[1] * second.shape[1] for first, second in pairs)
    if (main.shape[1] + n_products) * patients_a_column > n_patients:
        return main
    products = [first[:, :, None] * second[:, None, :] for first, second in pairs]
    return np.hstack([main, *(each.reshape(len(main), -1) for each in products)])


def standardised(values: Array, train: np.ndarray) -> Array:
    """The columns with a mean of 0 and a standard deviation of 1 in the rows `train`."""
    spread = values[train].std(axis=0)
    return (values - values[train].mean(axis=0)) / np.where(spread > 0, spread, 1)


def _linear_terms(values: pd.Series, train: np.ndarray) -> Array:
    """A standardised number, or a column for each category. A gap has a column of its own."""
    is_missing = values.isna().to_numpy()
    if is_numeric_dtype(values):
        known = values.iloc[train].dropna()
        filled = values.fillna(known.mean() if len(known) else 0.0).to_numpy(float)
        columns = [standardised(filled, train)]
    else:
        codes, _ = pd.factorize(values, sort=True)
        columns = [codes == code for code in np.unique(codes[train]) if code >= 0]
    if is_missing[train].any():
        columns.append(is_missing)
    return np.column_stack(columns).astype(float)


def _spline(numbers: Array, train: np.ndarray, n_patients: int) -> Array:
    if len(np.unique(numbers[train])) < 3:
        return numbers[:, :0]  # A line fits two values.
    count = np.clip(round(n_patients ** (1 / 3)) - 1, *_KNOTS)
    knots = np.unique(np.quantile(numbers[train], np.linspace(0, 1, count)))
    spline = SplineTransformer(knots=knots[:, None], extrapolation="constant")
    return spline.fit(numbers[train]).transform(numbers)
