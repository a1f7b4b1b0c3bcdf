"""The scorer of raters' votes."""

from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from eeg_metrics import votes
from eeg_metrics.base import Scorer
from eeg_metrics.binary import (
    Array,
)
from eeg_metrics.calibration import tempered
from eeg_metrics.intervals import Ends, PatientDraws


class VoteScorer(Scorer):
    """The six classes of harmful brain activity, against the votes of each row."""

    name = "vote_distribution"
    unit = case = "row"
    classes = tuple(votes.CLASSES.values())
    titles: ClassVar = {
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
    main = ("kl", "kl_many_votes", "accuracy")
    _of_prior = ("kl", "kl_many_votes")
    losses = (*votes.KL_NAMES, *(f"prior_{name}" for name in _of_prior))
    names = (*losses, *votes.class_names(list(votes.CLASSES)))
    objectives = votes.KL_NAMES

    @staticmethod
    def _eegs(table: pd.DataFrame) -> np.ndarray:
        """Each row's EEG. Until the catalogue's columns are joined, a task's table numbers them."""
        for column in ("session", "eeg_number"):
            if column in table:
                return table[column].to_numpy()
        return np.full(len(table), np.nan)

    def row_weights(self, table: pd.DataFrame, score: str) -> Array | None:
        if score == "kl" or score not in votes.KL_NAMES:
            return None
        return votes.kl_weights(votes.matrix(table["votes"]), self._eegs(table))[score]

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        scores = self.weighted(table)(np.ones((1, len(table))))
        return {name: float(scores[name][0]) for name in self.names}

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        counts, prior = votes.matrix(table["votes"]), votes.matrix(table["class_prior"])
        predicted, eegs = self.probabilities(table), self._eegs(table)

        def scores(weights: Array) -> dict[str, Array]:
            of_model = votes.vote_scores(counts, predicted, eegs, weights, list(votes.CLASSES))
            of_prior = votes.kl_scores(counts, prior, eegs, weights)
            return of_model | {f"prior_{name}": of_prior[name] for name in self._of_prior}

        return scores

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Ends]:
        counts, eegs = votes.matrix(table["votes"]), self._eegs(table)
        of_prior = votes.kl_ends(counts, votes.matrix(table["class_prior"]), eegs, draws)
        return (
            super().ends(table, draws)
            | votes.kl_ends(counts, self.probabilities(table), eegs, draws)
            | {f"prior_{name}": of_prior[name] for name in self._of_prior}
        )

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        rows = zip(*(table["window_class_probabilities"] for table in tables), strict=True)
        windows = (
            np.average([votes.matrix(each) for each in members], 0, weights) for members in rows
        )
        return self._with_windows(tables[0], windows)

    @staticmethod
    def _with_windows(table: pd.DataFrame, windows: Iterable[Array]) -> pd.DataFrame:
        columns = pd.DataFrame(map(votes.from_windows, windows), table.index)
        return table.assign(**{name: columns[name] for name in columns})

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        rows = table["window_class_probabilities"]
        return self._with_windows(table, (tempered(votes.matrix(r), temperature) for r in rows))

    def probabilities(self, table: pd.DataFrame) -> Array:
        return votes.matrix(table["class_probabilities"])

    def targets(self, table: pd.DataFrame) -> Array:
        counts = votes.matrix(table["votes"])
        return counts / counts.sum(1, keepdims=True)
