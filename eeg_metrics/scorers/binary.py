"""The scorer of recordings in two classes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from eeg_metrics.base import count_patients, thresholds
from eeg_metrics.binary import (
    THRESHOLD,
    TITLES,
    Array,
    binary_scores,
    confusion_cells,
    weighted_scores,
)
from eeg_metrics.calibration import MIN_PATIENTS, tempered
from eeg_metrics.intervals import Bounds, PatientDraws, binary_ends
from eeg_metrics.scorers.averaging import mean_threshold, mean_window_values
from eeg_metrics.scorers.two_classes import TwoClassScorer


@dataclass(frozen=True)
class _Level:
    """A table's recordings, or its windows, as cases to score.

    Attributes:
        prefix: What the names of their scores start with.
        rows: The table's row of each case.
    """

    prefix: str
    rows: np.ndarray
    probability: Array
    label: Array
    threshold: Array


def _levels(table: pd.DataFrame) -> tuple[_Level, _Level]:
    rows = np.arange(len(table))
    label = table["label"].to_numpy()
    recordings = _Level("", rows, table["probability"].to_numpy(float), label, thresholds(table))
    by_row = table["window_probabilities"]
    window_rows = rows.repeat(by_row.map(len))
    probability = np.concatenate(list(by_row))
    windows = _Level("window_", window_rows, probability, label[window_rows], np.array(THRESHOLD))
    return recordings, windows


class BinaryScorer(TwoClassScorer):
    """One of two classes, for each recording and, prefixed with `window_`, for each window.

    Args:
        classes: The names of the negative and the positive class, if not normal and abnormal.
    """

    name = "recording_label"
    titles = TITLES
    main = ("auroc", "sensitivity", "specificity")
    names = (*TITLES, *(f"window_{name}" for name in TITLES))
    stackable = True
    of_whole_recordings = True

    def __init__(self, classes: Sequence[str] = TwoClassScorer.classes) -> None:
        if len(classes) != 2:
            raise ValueError(f"The task {self.name} has two classes, not {len(classes)}.")
        self.classes = tuple(classes)

    @staticmethod
    def columns(recordings: Sequence[Array], windows: Sequence[Array]) -> dict[str, list[object]]:
        """A table's columns from the recordings' and their `(window, class)` probabilities."""
        return {
            "probability": [each[1] for each in recordings],
            "window_probabilities": [each[:, 1] for each in windows],
        }

    def _own_scores(self, table: pd.DataFrame) -> dict[str, float]:
        found = {}
        for level in _levels(table):
            scores = binary_scores(
                torch.tensor(level.probability),
                torch.tensor(level.label),
                torch.tensor(level.threshold),
            )
            for name, value in scores.items():
                found[level.prefix + name] = value
        return found

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        levels = _levels(table)

        def under(weights: Array) -> dict[str, Array]:
            found = {}
            for level in levels:
                of_cases = weights[:, level.rows]
                scores = weighted_scores(level.probability, level.label, of_cases, level.threshold)
                for name, values in scores.items():
                    found[level.prefix + name] = values
            return found

        return under

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        found = {}
        for level in _levels(table):
            truth = level.label >= THRESHOLD
            cells = confusion_cells(truth, level.probability >= level.threshold)
            by_row = [np.bincount(level.rows, cell, len(table)) for cell in cells]
            ranking = draws.ranking(level.rows, level.probability, truth)
            for name, ends in binary_ends(draws, by_row, ranking).items():
                found[level.prefix + name] = ends
        return found

    def _with_negatives(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[~(table["label"] >= THRESHOLD)]

    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        positive = count_patients(self._with_positives(table))
        negative = count_patients(self._with_negatives(table))
        return min(positive, negative) >= MIN_PATIENTS

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        probabilities = [table["probability"] for table in tables]
        averaged = tables[0].assign(
            probability=np.average(probabilities, axis=0, weights=weights),
            threshold=mean_threshold(tables, weights),
        )
        for column in ("window_probabilities", "window_attention"):
            means = mean_window_values(tables, weights, column)
            if means is not None:
                averaged[column] = means
        return averaged

    def probabilities(self, table: pd.DataFrame) -> Array:
        return np.c_[1 - table["probability"], table["probability"]]

    def targets(self, table: pd.DataFrame) -> Array:
        return np.c_[1 - table["label"], table["label"]]

    def without_windows(self, table: pd.DataFrame) -> pd.DataFrame:
        # Each recording becomes its own single window. Of the onsets only the count is read.
        one_window = list(table[["probability"]].to_numpy())
        return table.assign(window_onsets=one_window, window_probabilities=one_window)

    def with_result(self, table: pd.DataFrame, overall: pd.DataFrame) -> pd.DataFrame:
        return super().with_result(table, overall).assign(threshold=overall["threshold"])

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        return table.assign(probability=tempered(self.probabilities(table), temperature)[:, 1])
