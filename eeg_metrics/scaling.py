"""The saturating power law: score(n) = asymptote - alpha * n ** -beta."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from eeg_metrics.binary import Array

MIN_SIZES = 4
_BETAS = np.geomspace(0.02, 5, 200)


@dataclass(frozen=True)
class PowerLaw:
    """A least-squares fit. If there is a `problem`, it did not converge and has no figures.

    Attributes:
        error: The asymptote's standard error.
        needed: The size from which the curve is within that error of the asymptote.
    """

    asymptote: float = math.nan
    error: float = math.nan
    alpha: float = math.nan
    beta: float = math.nan
    r2: float = math.nan
    needed: float = math.nan
    problem: str | None = None

    def __call__(self, sizes: ArrayLike) -> Array:
        return self.asymptote - self.alpha * np.asarray(sizes, float) ** -self.beta


class _Line(NamedTuple):
    """The best fit for one beta. `drop` is how far below the asymptote the least size lies."""

    asymptote: float
    drop: float
    residual: float


def fit_power_law(sizes: ArrayLike, scores: ArrayLike, best: float = 1.0) -> PowerLaw:
    """Fit scores that rise with the size, towards at most `best`."""
    defined = np.isfinite(np.asarray(scores, float))
    n = np.asarray(sizes, float)[defined]
    y = np.asarray(scores, float)[defined]
    if len(set(n)) < MIN_SIZES:
        return PowerLaw(problem=f"three parameters need scores at {MIN_SIZES} sizes or more")
    relative = n / n.min()

    # For a given beta the law is linear, so one dimension is searched and no start is needed.
    def solve(beta: float) -> _Line:
        design = np.c_[np.ones(len(n)), -(relative**-beta)]
        coefficients = np.linalg.lstsq(design, y)[0]
        asymptote, drop = coefficients
        return _Line(asymptote, drop, float(np.square(design @ coefficients - y).sum()))

    def residual_at(beta: float) -> float:
        return solve(beta).residual

    nearest = int(np.argmin([residual_at(beta) for beta in _BETAS]))
    if np.ptp(y) < 1e-12 or solve(_BETAS[nearest]).drop <= 0:
        return PowerLaw(problem="the score does not improve with more recordings")
    if nearest == 0:
        return PowerLaw(problem="the score shows no sign of levelling off")
    if nearest == len(_BETAS) - 1:
        return PowerLaw(problem="the score is level from the second size on")
    neighbours = _BETAS[[nearest - 1, nearest + 1]]
    beta = minimize_scalar(residual_at, bounds=neighbours, options={"xatol": 1e-10}).x
    asymptote, drop, residual = solve(beta)
    decay = relative**-beta
    slopes = np.c_[np.ones(len(n)), -decay, drop * decay * np.log(relative)]
    error = math.sqrt(np.linalg.pinv(slopes.T @ slopes)[0, 0] * residual / (len(n) - 3))
    if error >= drop:
        return PowerLaw(problem="the asymptote's error is larger than the whole rise to it")
    if asymptote - error > best:
        return PowerLaw(problem="its asymptote lies beyond the best possible score")
    needed = n.min() * (drop / max(error, 1e-6)) ** (1 / beta)
    r2 = 1 - residual / np.square(y - y.mean()).sum()
    return PowerLaw(asymptote, error, drop * n.min() ** beta, beta, r2, needed)
