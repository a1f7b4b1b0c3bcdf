"""The scorer of recordings in two classes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import torch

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
