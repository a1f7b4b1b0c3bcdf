"""The saturating power law: score(n) = asymptote - alpha * n ** -beta."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from eeg_metrics.binary import Array

LEAST_SIZES = 4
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


def fit_power_law(sizes: ArrayLike, scores: ArrayLike, best: float = 1.0) -> PowerLaw:
    """Fit scores that rise with the size, towards at most `best`."""
    n, y = np.asarray(sizes, float), np.asarray(scores, float)
    n, y = n[np.isfinite(y)], y[np.isfinite(y)]
    if len(set(n)) < LEAST_SIZES:
        return PowerLaw(problem=f"three parameters need scores at {LEAST_SIZES} sizes or more")
    relative = n / n.min()

    # For a given beta the law is linear, so one dimension is searched and no start is needed.
    def solve(beta: float) -> tuple[Array, float]:
        design = np.c_[np.ones(len(n)), -(relative**-beta)]
        line = np.linalg.lstsq(design, y)[0]
        return line, float(np.square(design @ line - y).sum())

    at = int(np.argmin([solve(beta)[1] for beta in _BETAS]))
    if np.ptp(y) < 1e-12 or solve(_BETAS[at])[0][1] <= 0:
        return PowerLaw(problem="the score does not improve with more recordings")
    if at in (0, len(_BETAS) - 1):
        shape = "shows no sign of levelling off" if at == 0 else "is level from the second size on"
        return PowerLaw(problem=f"the score {shape}")
    beta = minimize_scalar(
        lambda beta: solve(beta)[1], bounds=_BETAS[[at - 1, at + 1]], options={"xatol": 1e-10}
    ).x
    (asymptote, drop), residual = solve(beta)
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
