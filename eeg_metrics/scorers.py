"""Scoring a predictions table, which needs no model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import torch

from eeg_metrics import votes
from eeg_metrics.binary import THRESHOLD, TITLES, Array, binary_scores, weighted_scores
from eeg_metrics.bootstrap import bootstrap, interval


class Scorer(ABC):
    """The figures of one kind of task.

    Attributes:
        name: Stored with predictions, so that they can be scored later.
        unit: What a row of the table is called.
        classes: What the model tells apart.
        titles: The scores that tables show, the main one first.
        main: The few of them for tables with little room.
        names: All that `score` returns.
        losses: Those of them in which lower is better.
    """

    name: ClassVar[str]
    unit: ClassVar[str] = "recording"
    classes: ClassVar[Sequence[str]]
    titles: ClassVar[Mapping[str, str]]
    main: ClassVar[Sequence[str]]
    names: ClassVar[Sequence[str]]
    losses: ClassVar[Sequence[str]] = ()

    def sign(self, name: str) -> int:
        """1 if a higher value of this score is better, and -1 if a lower one is."""
        return -1 if name == "loss" or name in self.losses else 1

    @abstractmethod
    def score(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores of these rows."""

    @abstractmethod
    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        """The scores as a function of `(draw, row)` weights: how often each row counts."""

    @abstractmethod
    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The ensemble of several models' predictions for the same rows in the same order."""

    @abstractmethod
    def probabilities(self, table: pd.DataFrame) -> Array:
        """The predicted `(row, class)` distributions."""

    @abstractmethod
    def targets(self, table: pd.DataFrame) -> Array:
        """The raters' `(row, class)` distributions."""

    def decide(self, distributions: Array) -> np.ndarray:
        """The number of each distribution's class."""
        return distributions.argmax(1)

    def briefly(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table without what only the scores of single windows need."""
        return table

    def draws(self, table: pd.DataFrame) -> dict[str, Array]:
        """Each score in every draw of a bootstrap over patients."""
        size = int(table["window_onsets"].map(len).sum())
        return bootstrap(self.weighted(table), table["patient"], size)

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores, their 95% intervals as `_low` and `_high`, and what they rest on."""
        summary: dict[str, float] = {}
        draws = self.draws(table)
        for name, value in self.score(table).items():
            low, high = interval(draws[name])
            summary |= {name: value, f"{name}_low": low, f"{name}_high": high}
        return summary | {
            "n_recordings": table["recording"].nunique(),
            "n_patients": table["patient"].str.casefold().nunique(),
            "n_windows": int(table["window_onsets"].map(len).sum()),
        }


class BinaryScorer(Scorer):
    """Normal or abnormal, for each recording and, prefixed with `window_`, for each window."""

    name = "recording_label"
    classes = ("normal", "abnormal")
    titles = TITLES
    main = ("auroc", "sensitivity", "specificity")
    names = (*TITLES, *(f"window_{name}" for name in TITLES))

    @staticmethod
    def _levels(table: pd.DataFrame) -> dict[str, tuple[Array, np.ndarray]]:
        """For each level, its probabilities and the table row that each belongs to."""
        rows, windows = np.arange(len(table)), table["window_probabilities"]
        return {
            "": (table["probability"].to_numpy(float), rows),
            "window_": (np.concatenate(list(windows)), rows.repeat(windows.map(len))),
        }

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        label = torch.tensor(table["label"].to_numpy())
        return {
            prefix + name: value
            for prefix, (probability, rows) in self._levels(table).items()
            for name, value in binary_scores(torch.tensor(probability), label[rows]).items()
        }

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        label, levels = table["label"].to_numpy(), self._levels(table)
        return lambda weights: {
            prefix + name: values
            for prefix, (probability, rows) in levels.items()
            for name, values in weighted_scores(probability, label[rows], weights[:, rows]).items()
        }

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        probability = np.average([table["probability"] for table in tables], 0, weights)
        averaged = tables[0].assign(probability=probability)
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

    def decide(self, distributions: Array) -> np.ndarray:
        return (distributions[:, 1] >= THRESHOLD).astype(int)


class VoteScorer(Scorer):
    """The six classes of harmful brain activity, against the votes of each row."""

    name = "vote_distribution"
    unit = "row"
    classes = tuple(votes.CLASSES.values())
    titles: ClassVar = {
        "kl": "KL",
        "kl_many_votes": "KL, 10+ votes",
        "prior_kl": "Prior's KL",
        "prior_kl_many_votes": "Prior's KL, 10+ votes",
        "auroc": "Mean AUROC",
        "f2": "Mean F2",
        "accuracy": "Accuracy",
    }
    main = ("kl", "kl_many_votes", "accuracy")
    names = (*titles, *(f"{kind}_{name}" for kind in ("auroc", "f2") for name in votes.CLASSES))
    losses = ("kl", "kl_many_votes", "prior_kl", "prior_kl_many_votes")

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        scores = self.weighted(table)(np.ones((1, len(table))))
        return {name: float(scores[name][0]) for name in self.names}

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        columns = ("votes", "class_probabilities", "class_prior")
        return partial(votes.vote_scores, *(votes.matrix(table[name]) for name in columns))

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        rows = zip(*(table["window_class_probabilities"] for table in tables), strict=True)
        windows = (
            np.average([votes.matrix(each) for each in members], 0, weights) for members in rows
        )
        averaged = pd.DataFrame(map(votes.from_windows, windows), tables[0].index)
        return tables[0].assign(**{name: averaged[name] for name in averaged})

    def probabilities(self, table: pd.DataFrame) -> Array:
        return votes.matrix(table["class_probabilities"])

    def targets(self, table: pd.DataFrame) -> Array:
        counts = votes.matrix(table["votes"])
        return counts / counts.sum(1, keepdims=True)


SCORERS: dict[str, Scorer] = {scorer.name: scorer for scorer in (BinaryScorer(), VoteScorer())}
