"""Scores of a predicted distribution against raters' votes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from eeg_metrics.binary import Array, ratio, scores_from_counts, weighted_scores

CLASSES = {
    "seizure": "Seizure",
    "lpd": "LPD",
    "gpd": "GPD",
    "lrda": "LRDA",
    "grda": "GRDA",
    "other": "Other",
}
MANY_VOTES = 10


def kl_divergence(votes: Array, probabilities: Array) -> Array:
    """Each row's KL as the competition defines it: a class with no vote adds nothing."""
    shares = votes / votes.sum(1, keepdims=True)
    return rel_entr(shares, probabilities.clip(1e-15, 1 - 1e-15)).sum(1)


def matrix(column: pd.Series | Sequence[Array]) -> Array:
    """A column of equally long lists as an array."""
    return np.stack(list(column)).astype(float)


def vote_scores(
    votes: Array, probabilities: Array, prior: Array, weights: Array
) -> dict[str, Array]:
    """The scores under each row of `weights`. The true class is the first with the most votes."""
    many = votes.sum(1) >= MANY_VOTES
    scores = {}
    for name, predicted in (("kl", probabilities), ("prior_kl", prior)):
        kl = kl_divergence(votes, predicted)
        scores[name] = weights @ kl / weights.sum(1)
        scores[f"{name}_many_votes"] = ratio(weights @ (kl * many), weights @ many)
    truth, called = votes.argmax(1), probabilities.argmax(1)
    scores["accuracy"] = weights @ (truth == called) / weights.sum(1)
    for index, name in enumerate(CLASSES):
        is_true, is_called = truth == index, called == index
        cells = (
            is_true & is_called,
            ~is_true & is_called,
            ~is_true & ~is_called,
            is_true & ~is_called,
        )
        scores[f"f2_{name}"] = scores_from_counts(*(weights @ cell for cell in cells))["f2"]
        scores[f"auroc_{name}"] = weighted_scores(probabilities[:, index], is_true * 1.0, weights)[
            "auroc"
        ]
    for kind in ("auroc", "f2"):
        scores[kind] = np.mean([scores[f"{kind}_{name}"] for name in CLASSES], axis=0)
    return scores


def worst_window(windows: Array) -> int:
    """The clearest seizure if any window is likeliest one, and else the most harmful window."""
    seizures = windows[:, 0] * (windows.argmax(1) == 0)
    return int(seizures.argmax() if seizures.any() else windows[:, -1].argmin())


def from_windows(windows: Array) -> dict[str, object]:
    """A recording's columns from its `(window, class)` probabilities: its worst window speaks."""
    harmful, worst = 1 - windows[:, -1], worst_window(windows)
    return {
        "probability": harmful[worst],
        "class_probabilities": windows[worst],
        "window_probabilities": harmful,
        "window_class_probabilities": list(windows),
    }
