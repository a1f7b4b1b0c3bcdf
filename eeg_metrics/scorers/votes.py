"""The scorer of raters' votes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from eeg_metrics import votes
from eeg_metrics.base import count_patients
from eeg_metrics.binary import Array
from eeg_metrics.calibration import tempered
from eeg_metrics.intervals import Bounds, PatientDraws
from eeg_metrics.multiclass import class_ends
from eeg_metrics.scorers.averaging import mean_window_distributions
from eeg_metrics.scorers.probabilities import ProbabilityScorer

_TITLES = {
    "kl": "KL",
    "kl_many_votes": "KL, 10+ votes",
    "kl_by_eeg": "KL by EEG",
    "kl_by_eeg_many_votes": "KL by EEG, 10+ votes",
    "prior_kl": "Prior's KL",
    "prior_kl_many_votes": "Prior's KL, 10+ votes",
    "auroc": "Mean AUROC",
    "f2": "Mean F2",
    "accuracy": "Accuracy",
}
# These are also given for always predicting the training set's mean votes.
_OF_PRIOR = ("kl", "kl_many_votes")
_MIN_PATIENTS = 10


def _eegs(table: pd.DataFrame) -> np.ndarray:
    """Each row's EEG. Until the catalogue's columns are joined, a task's table numbers them."""
    for column in ("session", "eeg_number"):
        if column in table:
            return table[column].to_numpy()
    return np.full(len(table), np.nan)


def _with_windows(table: pd.DataFrame, windows: Sequence[Array]) -> pd.DataFrame:
    """The table with other `(window, class)` probabilities in each row, and what they imply."""
    columns = pd.DataFrame([votes.from_windows(each) for each in windows], table.index)
    return table.assign(**{name: columns[name] for name in columns})


class VoteScorer(ProbabilityScorer):
    """The six classes of harmful brain activity, against the votes of each row."""

    name = "vote_distribution"
    unit = "row"
    case = "row"
    classes = tuple(votes.CLASSES.values())
    titles = _TITLES
    main = ("kl", "kl_many_votes", "accuracy")
    losses = (*votes.KL_NAMES, *(f"prior_{name}" for name in _OF_PRIOR))
    names = (*losses, *votes.class_names(list(votes.CLASSES)))
    objectives = votes.KL_NAMES

    def row_weights(self, table: pd.DataFrame, score: str) -> Array | None:
        if score == "kl" or score not in votes.KL_NAMES:
            return None
        return votes.kl_weights(votes.matrix(table["votes"]), _eegs(table))[score]

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        counts = votes.matrix(table["votes"])
        prior = votes.matrix(table["class_prior"])
        predicted = self.probabilities(table)
        eegs = _eegs(table)

        def under(weights: Array) -> dict[str, Array]:
            of_model = votes.vote_scores(counts, predicted, eegs, weights, list(votes.CLASSES))
            of_prior = votes.kl_scores(counts, prior, eegs, weights)
            return of_model | {f"prior_{name}": of_prior[name] for name in _OF_PRIOR}

        return under

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        counts = votes.matrix(table["votes"])
        predicted = self.probabilities(table)
        eegs = _eegs(table)
        against_majority = class_ends(draws, np.arange(len(table)), counts.argmax(1), predicted)
        ends = votes.by_name(against_majority, list(votes.CLASSES))
        ends |= votes.kl_ends(counts, predicted, eegs, draws)
        of_prior = votes.kl_ends(counts, votes.matrix(table["class_prior"]), eegs, draws)
        return ends | {f"prior_{name}": of_prior[name] for name in _OF_PRIOR}

    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        return count_patients(table) >= _MIN_PATIENTS

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        return _with_windows(tables[0], mean_window_distributions(tables, weights))

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        rows = table["window_class_probabilities"]
        return _with_windows(table, [tempered(votes.matrix(row), temperature) for row in rows])

    def probabilities(self, table: pd.DataFrame) -> Array:
        return votes.matrix(table["class_probabilities"])

    def targets(self, table: pd.DataFrame) -> Array:
        counts = votes.matrix(table["votes"])
        return counts / counts.sum(1, keepdims=True)
