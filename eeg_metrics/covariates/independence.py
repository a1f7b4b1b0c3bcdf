"""Whether held-out predictions say anything of the labels that the covariates do not.

That is the hypothesis behind any gain in a score (Pepe, Kerr, Longton and Wang 2013, Statistics in
Medicine, doi:10.1002/sim.5727). The test is the generalised covariance measure (Shah and Peters
2020, Annals of Statistics 48:1514), with the patient as the unit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from eeg_metrics.binary import Array
from eeg_metrics.covariates.design import TO_ADJUST, design_matrix

LEVEL = 0.05
# In cross-validation each of two patients helps to predict the other, so their terms are
# correlated. For a model that is linear in the labels, that at most doubles the variance.
CROSS_VALIDATION_FACTOR = 2.0
_MIN_DEGREES = 8
# A residual below this share of the values' size is rounding error.
_ROUNDING = 1e-9


class Independence(NamedTuple):
    """The test's result. Both are NaN where the patients are too few for the covariates.

    Attributes:
        p: One-sided, against predictions that go with the labels.
        unexplained: The share of the labels' variance that the covariates leave.
    """

    p: float
    unexplained: float


def covariance_test(
    targets: Array,
    outputs: Array,
    covariates: pd.DataFrame,
    patients: pd.Series,
    variance_factor: float = CROSS_VALIDATION_FACTOR,
) -> Independence:
    """Regress `(row, output)` targets and outputs on the covariates, and test their residuals."""
    codes, names = pd.factorize(patients.str.casefold())
    count = len(names)
    if count <= _MIN_DEGREES or not targets.var(axis=0).any():
        return Independence(np.nan, np.nan)
    features = design_matrix(covariates, np.arange(len(codes)), count, TO_ADJUST)
    basis = linalg.orth(np.c_[np.ones(len(codes)), features])
    degrees = count - basis.shape[1]
    if degrees < _MIN_DEGREES:
        return Independence(np.nan, np.nan)
    of_targets, of_outputs = _residuals(targets, basis), _residuals(outputs, basis)
    unexplained = float(of_targets.var(axis=0).sum() / targets.var(axis=0).sum())
    products = np.bincount(codes, (of_targets * of_outputs).sum(axis=1))
    if not products.any():
        return Independence(1.0, unexplained)
    variance = variance_factor * products.var() / degrees
    with np.errstate(divide="ignore"):
        statistic = products.mean() / np.sqrt(variance)
    return Independence(float(stats.t.sf(statistic, degrees)), unexplained)


def _residuals(values: Array, basis: Array) -> Array:
    residuals = values - basis @ (basis.T @ values)
    return np.where(np.abs(residuals) > _ROUNDING * np.abs(values).max(), residuals, 0.0)
