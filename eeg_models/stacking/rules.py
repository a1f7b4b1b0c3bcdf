"""Fixed rules that make one probability of several."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit


def _geomean(p: np.ndarray) -> float:
    return float(np.exp(np.log(np.clip(p, 1e-15, 1)).mean()))


RULES: dict[str, Callable[[np.ndarray], float]] = {
    "mean": lambda p: float(np.mean(p)),
    # Zhu et al. take it over P(abnormal), so that one clearly normal window decides.
    "geomean": _geomean,
    # Poziomska et al. take it over P(normal), so that one clearly abnormal window does.
    "geomean_normal": lambda p: 1 - _geomean(1 - p),
    "max": lambda p: float(np.max(p)),
    # The Multi-BK-Net authors' code averages each class's log-probability, which comes to this.
    "mean_logit": lambda p: float(expit(logit(np.clip(p, 1e-15, 1 - 1e-15)).mean())),
}
