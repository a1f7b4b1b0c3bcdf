"""A support vector machine with a Gaussian kernel, kept as plain arrays."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from eeg_models.classical.base import Arrays


def platt(scores: np.ndarray, truth: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Slope and offset that turn held-out decision values into logits, after Platt.

    The slope stays positive: on few samples a fit could otherwise turn the machine around.
    """
    positives = truth.sum()
    negatives = (~truth).sum()
    targets = np.where(truth, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    shares = np.ones(len(truth)) if weights is None else weights
    shares = shares / shares.sum()

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        logits = line[0] * scores + line[1]
        errors = shares * (expit(logits) - targets)
        value = shares @ (np.logaddexp(0, logits) - targets * logits)
        return value, np.array([errors @ scores, errors.sum()])

    return minimize(loss, [1.0, 0.0], jac=True, bounds=[(0.1, None), (None, None)], tol=1e-12).x


def as_arrays(machine: Any, x: np.ndarray, gamma: float, line: np.ndarray) -> Arrays:
    """A fitted `SVC` on the rows `x`, with its `platt` line folded in."""
    return {
        "vectors": x[machine.support_],
        "coefficients": line[0] * machine.dual_coef_[0],
        "offset": line[0] * machine.intercept_ + line[1],
        "gamma": np.array(gamma),
    }


def kernel_logits(fitted: Arrays, x: np.ndarray) -> np.ndarray:
    """The logit of each row."""
    from sklearn.metrics.pairwise import rbf_kernel

    parts = []
    for part in np.array_split(x, len(x) // 2000 + 1):
        kernel = rbf_kernel(part.astype(float), fitted["vectors"], float(fitted["gamma"]))
        parts.append(kernel @ fitted["coefficients"])
    return np.concatenate(parts) + fitted["offset"]
