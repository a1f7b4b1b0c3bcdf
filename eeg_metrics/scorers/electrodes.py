"""The scorer of electrode-segments and their events."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_metrics.binary import (
    TITLES,
    Array,
)
from eeg_metrics.bootstrap import bootstrap
from eeg_metrics.calibration import LEAST_PATIENTS, Cases
from eeg_metrics.electrodes import (
    COARSE_LEVELS,
    EVENT_TITLES,
    OF_SEGMENTS,
    all_scores,
    channel_scores,
    counts_by_row,
    electrode_ends,
    events_by_row,
    from_logits,
    grid,
    histograms,
)
from eeg_metrics.events import TOLERANCES
from eeg_metrics.intervals import Ends, PatientDraws
from eeg_metrics.scorers.averaging import mean_threshold
from eeg_metrics.scorers.two_classes import TwoClassScorer

_TITLES = {name: TITLES[name] for name in OF_SEGMENTS} | EVENT_TITLES


class ElectrodeScorer(TwoClassScorer):
    """A decision for each channel in each segment, and the events that these make."""

    name = "electrode_labels"
    case = "electrode-segment"
    titles = _TITLES
    main = ("auroc", "f1", "discharge_false_alarms")
    names = tuple(titles)
    losses = tuple(f"{kind}_false_alarms" for kind in TOLERANCES)

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        counts, cells, _ = histograms(table)
        scores = all_scores(counts.sum(0), cells.sum(1), events_by_row(table).sum(0))
        return {name: float(value) for name, value in scores.items()}

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        levels, cells, events = counts_by_row(table)

        def under(weights: Array) -> dict[str, Array]:
            return all_scores(
                np.tensordot(weights, levels, 1),
                (weights @ cells).T,
                np.tensordot(weights, events, 1),
            )

        return under

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Ends]:
        return electrode_ends(draws, *counts_by_row(table))

    def draws(self, table: pd.DataFrame) -> dict[str, Array]:
        return bootstrap(self.weighted(table), table["patient"], len(table) + 8 * COARSE_LEVELS)

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """What every scorer sums up, and each channel's scores as `electrode/<name>/<score>`."""
        counts, cells, _ = histograms(table)
        return super().summary(table) | channel_scores(counts, cells, table["channels"].iloc[0])

    def cases(self, table: pd.DataFrame) -> Cases:
        counts, _, logits = histograms(table)
        # One case for each label and level, which weighs as much as it occurs.
        predicted = np.tile(expit(np.c_[-logits, logits]), (2, 1))
        targets = np.eye(2).repeat(len(logits), 0)
        weights = counts.sum(0).ravel()
        occurs = weights > 0
        return Cases(predicted[occurs], targets[occurs], weights[occurs])

    def confusion(self, table: pd.DataFrame) -> Array:
        tp, fp, tn, fn = histograms(table).cells.sum(1)
        return np.array([[tn, fp], [fn, tp]], int)

    def _with_negatives(self, table: pd.DataFrame) -> pd.DataFrame:
        return table  # Abnormal recordings hold normal segments too.

    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        has_events = table["electrode_labels"].map(np.any)
        return bool(table["patient"][has_events].nunique() >= LEAST_PATIENTS)

    @staticmethod
    def _with_logits(table: pd.DataFrame, logits: Iterator[np.ndarray]) -> pd.DataFrame:
        columns = pd.DataFrame(map(from_logits, logits), table.index)
        return table.assign(**{name: columns[name] for name in columns})

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        scaled = (grid(row).astype(float) / temperature for row in table.itertuples())
        return self._with_logits(table, scaled)

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        if len(tables) == 1:
            return tables[0]

        def mean(rows: Sequence[Any]) -> np.ndarray:
            logits = np.array([grid(row) for row in rows], float).clip(-700, 700)
            # Of both classes, since 1 - p has no digits left where the models are sure.
            abnormal = np.average(expit(logits), axis=0, weights=weights)
            normal = np.average(expit(-logits), axis=0, weights=weights)
            return np.log(abnormal) - np.log(normal)

        rows = zip(*(table.itertuples() for table in tables), strict=True)
        threshold = mean_threshold(tables, weights)
        return self._with_logits(tables[0], map(mean, rows)).assign(threshold=threshold)

    def probabilities(self, table: pd.DataFrame) -> Array:
        logits = np.concatenate(list(table["electrode_logits"])).astype(float)
        return expit(np.c_[-logits, logits])

    def targets(self, table: pd.DataFrame) -> Array:
        return np.eye(2)[np.concatenate(list(table["electrode_labels"])).astype(int)]
