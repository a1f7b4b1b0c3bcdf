"""The scorers of recording labels and of votes, and the list of all."""

from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import torch

from eeg_metrics import votes
from eeg_metrics.base import Scorer, thresholds
from eeg_metrics.binary import (
    THRESHOLD,
    TITLES,
    Array,
    binary_scores,
    confusion_cells,
    weighted_scores,
)
from eeg_metrics.calibration import tempered
from eeg_metrics.electrodes import ElectrodeScorer
from eeg_metrics.intervals import Ends, PatientDraws, binary_ends


class BinaryScorer(Scorer):
    """Normal or abnormal, for each recording and, prefixed with `window_`, for each window."""

    name = "recording_label"
    classes = ("normal", "abnormal")
    titles = TITLES
    main = ("auroc", "sensitivity", "specificity")
    names = (*TITLES, *(f"window_{name}" for name in TITLES))

    @staticmethod
    def _levels(table: pd.DataFrame) -> dict[str, tuple[Array, np.ndarray, Array]]:
        """For each level: its probabilities, the row that each belongs to, and its threshold."""
        rows, windows = np.arange(len(table)), table["window_probabilities"]
        every = np.concatenate(list(windows))
        return {
            "": (table["probability"].to_numpy(float), rows, thresholds(table)),
            "window_": (every, rows.repeat(windows.map(len)), np.array(THRESHOLD)),
        }

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        label = table["label"].to_numpy()
        return {
            prefix + name: value
            for prefix, (p, rows, least) in self._levels(table).items()
            for name, value in binary_scores(*map(torch.tensor, (p, label[rows], least))).items()
        }

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        label, levels = table["label"].to_numpy(), self._levels(table)
        return lambda weights: {
            prefix + name: values
            for prefix, (p, rows, least) in levels.items()
            for name, values in weighted_scores(p, label[rows], weights[:, rows], least).items()
        }

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Ends]:
        abnormal, found = table["label"].to_numpy() >= THRESHOLD, {}
        for prefix, (p, rows, least) in self._levels(table).items():
            truth = abnormal[rows]
            cells = [np.bincount(rows, c, len(table)) for c in confusion_cells(truth, p >= least)]
            for name, ends in binary_ends(draws, cells, draws.ranking(rows, p, truth)).items():
                found[prefix + name] = ends
        return found

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        probability = np.average([table["probability"] for table in tables], 0, weights)
        threshold = np.average(list(map(thresholds, tables)), 0, weights).round(12)
        averaged = tables[0].assign(probability=probability, threshold=threshold)
        shares = np.ones(len(tables)) if weights is None else np.array(weights) + 1e-12
        for column in ("window_probabilities", "window_attention"):
            # Only some models have attention.
            able = [
                n for n, each in enumerate(tables) if column in each and each[column].notna().all()
            ]
            if able:
                rows = zip(*(tables[n][column] for n in able), strict=True)
                averaged[column] = [np.average(members, 0, shares[able]) for members in rows]
        return averaged

    def probabilities(self, table: pd.DataFrame) -> Array:
        return np.c_[1 - table["probability"], table["probability"]]

    def targets(self, table: pd.DataFrame) -> Array:
        return np.c_[1 - table["label"], table["label"]]

    def briefly(self, table: pd.DataFrame) -> pd.DataFrame:
        alone = list(table[["probability"]].to_numpy())
        return table.assign(window_onsets=alone, window_probabilities=alone)

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        return table.assign(probability=tempered(self.probabilities(table), temperature)[:, 1])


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


SCORERS = {each.name: each for each in (BinaryScorer(), VoteScorer(), ElectrodeScorer())}


def scorer_for(task: str, classes: Sequence[str] | None = None) -> Scorer:
    """The scorer of a stored run, from its task's name and the user's names for its classes."""
    return SCORERS[task]
