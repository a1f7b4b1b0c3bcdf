"""Scores of a predicted distribution against raters' votes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from eeg_metrics.binary import Array, ratio
from eeg_metrics.intervals import Bounds, PatientDraws
from eeg_metrics.multiclass import ClassScores, Value, class_scores

CLASSES = {
    "seizure": "Seizure",
    "lpd": "LPD",
    "gpd": "GPD",
    "lrda": "LRDA",
    "grda": "GRDA",
    "other": "Other",
}
_SEIZURE = 0
_OTHER = -1
MANY_VOTES = 10
MIN_PROBABILITY = 1e-15
KL_NAMES = ("kl", "kl_many_votes", "kl_by_eeg", "kl_by_eeg_many_votes")


def kl_divergence(votes: Array, probabilities: Array) -> Array:
    """Each row's KL as the competition defines it: a class with no vote adds nothing."""
    shares = votes / votes.sum(1, keepdims=True)
    return rel_entr(shares, probabilities.clip(MIN_PROBABILITY, 1 - MIN_PROBABILITY)).sum(1)


def matrix(column: pd.Series | Sequence[Array]) -> Array:
    """A column of equally long lists as an array."""
    return np.stack(list(column)).astype(float)


def _once_each(eeg: np.ndarray, chosen: np.ndarray) -> Array:
    """Weights under which each EEG's chosen rows count as one; all 0 if an EEG is unknown."""
    codes, _ = pd.factorize(eeg)
    if (codes < 0).any():
        return np.zeros(len(chosen))
    return chosen / np.bincount(codes, chosen).clip(1)[codes]


def kl_weights(votes: Array, eeg: np.ndarray) -> dict[str, Array]:
    """How much each row counts in each of `KL_NAMES`."""
    every = np.ones(len(votes))
    many = (votes.sum(1) >= MANY_VOTES).astype(float)
    return {
        "kl": every,
        "kl_many_votes": many,
        "kl_by_eeg": _once_each(eeg, every),
        "kl_by_eeg_many_votes": _once_each(eeg, many),
    }


def kl_scores(
    votes: Array, probabilities: Array, eeg: np.ndarray, weights: Array
) -> dict[str, Array]:
    """Each of `KL_NAMES` under each row of `weights`."""
    kl = kl_divergence(votes, probabilities)
    return {
        name: ratio(weights @ (kl * counted), weights @ counted)
        for name, counted in kl_weights(votes, eeg).items()
    }


def kl_ends(
    votes: Array, probabilities: Array, eeg: np.ndarray, draws: PatientDraws
) -> dict[str, Bounds]:
    """The ends of each of `KL_NAMES`.

    KL has no upper limit. A bad patient's is what these outputs cost if all raters choose a class
    at random, which grows with the model's confidence.
    """
    kl = kl_divergence(votes, probabilities)
    bad = -np.log(probabilities.clip(MIN_PROBABILITY)).mean()
    return {
        name: draws.ends(draws.loss(kl, counted, bad))
        for name, counted in kl_weights(votes, eeg).items()
    }


def class_names(classes: Sequence[str]) -> list[str]:
    """The names of the scores against the class with the most votes."""
    aurocs = [f"auroc_{name}" for name in classes]
    f2s = [f"f2_{name}" for name in classes]
    return ["auroc", "f2", "accuracy", *aurocs, *f2s]


def by_name(scores: ClassScores[Value], classes: Sequence[str]) -> dict[str, Value]:
    """The scores that `class_names` lists, under those names."""
    named = {"auroc": scores.means["auroc"], "f2": scores.means["f2"], "accuracy": scores.accuracy}
    for name, of_class in zip(classes, scores.by_class, strict=True):
        named[f"auroc_{name}"] = of_class["auroc"]
        named[f"f2_{name}"] = of_class["f2"]
    return named


def vote_scores(
    votes: Array, probabilities: Array, eeg: np.ndarray, weights: Array, classes: Sequence[str]
) -> dict[str, Array]:
    """The scores under each row of `weights`. The true class is the first with the most votes."""
    against_majority = class_scores(votes.argmax(1), probabilities, weights)
    return kl_scores(votes, probabilities, eeg, weights) | by_name(against_majority, classes)


def worst_window(windows: Array) -> int:
    """The clearest seizure if any window is likeliest one, and else the most harmful window."""
    is_seizure = windows.argmax(1) == _SEIZURE
    if is_seizure.any():
        return int(np.where(is_seizure, windows[:, _SEIZURE], 0).argmax())
    return int(windows[:, _OTHER].argmin())


def from_windows(windows: Array) -> dict[str, object]:
    """A recording's columns from its `(window, class)` probabilities: those of its worst window."""
    harmful = 1 - windows[:, _OTHER]
    worst = worst_window(windows)
    return {
        "probability": harmful[worst],
        "class_probabilities": windows[worst],
        "window_probabilities": harmful,
        "window_class_probabilities": list(windows),
    }
