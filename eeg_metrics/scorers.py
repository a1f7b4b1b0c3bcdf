"""Scoring a predictions table, which needs no model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import torch

from eeg_metrics.binary import TITLES, Array, binary_scores, weighted_scores
from eeg_metrics.bootstrap import bootstrap, interval


class Scorer(ABC):
    """The figures of one kind of task.

    Attributes:
        name: Stored with predictions, so that they can be scored later.
        titles: The scores that tables show, the main one first.
        names: All that `score` returns.
        losses: Those of them in which lower is better.
    """

    name: ClassVar[str]
    titles: ClassVar[Mapping[str, str]]
    names: ClassVar[Sequence[str]]
    losses: ClassVar[Sequence[str]] = ()

    def sign(self, name: str) -> int:
        """1 if a higher value of this score is better, and -1 if a lower one is."""
        return -1 if name == "loss" or name in self.losses else 1

    @abstractmethod
    def score(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores of these rows."""

    @abstractmethod
    def weighted(self, table: pd.DataFrame, weights: Array) -> dict[str, Array]:
        """The scores under each row of `weights`, which say how often each table row counts."""

    @abstractmethod
    def average(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """The ensemble of several models' predictions for the same rows in the same order."""

    def draws(self, table: pd.DataFrame) -> dict[str, Array]:
        """Each score in every draw of a bootstrap over patients."""
        size = int(table["window_onsets"].map(len).sum())
        return bootstrap(lambda weights: self.weighted(table, weights), table["patient"], size)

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
    titles = TITLES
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

    def weighted(self, table: pd.DataFrame, weights: Array) -> dict[str, Array]:
        label = table["label"].to_numpy()
        return {
            prefix + name: values
            for prefix, (probability, rows) in self._levels(table).items()
            for name, values in weighted_scores(probability, label[rows], weights[:, rows]).items()
        }

    def average(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        windows = zip(*(table["window_probabilities"] for table in tables), strict=True)
        return tables[0].assign(
            probability=np.mean([table["probability"] for table in tables], axis=0),
            window_probabilities=[np.mean(members, axis=0) for members in windows],
        )


SCORERS: dict[str, Scorer] = {scorer.name: scorer for scorer in (BinaryScorer(),)}
