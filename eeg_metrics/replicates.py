"""Which of a study's scores count as separate observations.

The seeds of one fold share its patients, and so do the repeats of a cross-validation. Neither adds
observations: only folds do, or seeds where a study has a single test set.
"""

import numpy as np
import pandas as pd

from eeg_metrics.binary import Array, ratio


def score_grid(members: pd.DataFrame, column: str) -> Array:
    """One column of a study's table of trainings, as `(repeat, fold, seed)`."""
    levels = members.reindex(columns=["repeat", "fold", "seed"], fill_value=0)
    order = levels.sort_values(list(levels)).index
    shape = levels.nunique().tolist()
    return members.loc[order, column].to_numpy(float).reshape(shape)


def replicates(scores: Array) -> Array:
    """From `(repeat, fold, seed)` scores, each repeat's observations. NaN means undefined."""
    if scores.shape[1] == 1:
        return scores[:, 0]
    return ratio(np.nansum(scores, axis=2), np.sum(~np.isnan(scores), axis=2))


def standard_error(scores: Array) -> float:
    """The standard error of the mean of `(repeat, fold, seed)` scores, as for a single repeat."""
    squares = pd.DataFrame(replicates(scores)).sem(axis=1) ** 2
    return float(np.sqrt(squares.mean()))
