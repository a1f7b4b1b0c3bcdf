"""Weights for averaging several models' predictions."""

import numpy as np

from eeg_metrics.binary import Array


def blend_weights(targets: Array, predictions: Array, counts: Array | None = None) -> Array:
    """The weights, of sum 1 and none negative, whose average has the least KL from the targets.

    They are a mixture's proportions, so expectation-maximisation finds the one optimum.

    Args:
        targets: `(row, class)` distributions.
        predictions: `(model, row, class)` probabilities.
        counts: How much each row counts, if not all alike.
    """
    if counts is not None:
        targets = targets * (counts / counts.mean())[:, None]
    voted = targets > 0
    shares = targets[voted] / len(targets)
    likelihoods = predictions[:, voted].clip(1e-15)
    weights = np.full(len(predictions), 1 / len(predictions))
    for _ in range(5000):
        gradient = likelihoods @ (shares / (weights @ likelihoods))
        weights = weights * gradient
        # The loss is within log(gradient.max()) of its minimum.
        if gradient.max() < 1 + 1e-7:
            break
    return weights / weights.sum()
