"""Scoring a predictions table, which needs no model."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Self

import numpy as np
import pandas as pd

from eeg_metrics.binary import THRESHOLD, Array
from eeg_metrics.bootstrap import DRAWS, bootstrap
from eeg_metrics.intervals import Bounds, PatientDraws

TableMetric = Callable[[pd.DataFrame], float]


def thresholds(table: pd.DataFrame) -> Array:
    """The probability from which each row counts as abnormal."""
    if "threshold" not in table:
        return np.full(len(table), THRESHOLD)
    return table["threshold"].fillna(THRESHOLD).to_numpy(float)


def count_patients(table: pd.DataFrame) -> int:
    """How many patients these rows are from. Letter case does not tell patients apart."""
    return int(table["patient"].str.casefold().nunique())


def count_windows(table: pd.DataFrame) -> int:
    """How many windows these rows have in all."""
    return int(table["window_onsets"].map(len).sum())


def beside_intervals(
    scores: Mapping[str, float],
    ends: Mapping[str, Bounds],
    patients: int,
    signed: Collection[str] = (),
) -> dict[str, float]:
    """The scores of so many patients, each with its interval as `_low` and `_high`.

    Only the `signed` ones can be negative.
    """
    found: dict[str, float] = {}
    for name, value in scores.items():
        low = high = np.nan
        if patients > 1 and not np.isnan(value):
            low, high = ends[name].interval()
            low = min(low, value)
            high = max(high, value)
            if name not in signed:
                low = max(low, 0.0)
        found |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return found


class Scorer(ABC):
    """The figures of one kind of task.

    Attributes:
        name: Stored with predictions, so that they can be scored later.
        unit: What a row of the table is called.
        case: What gets one decision.
        output: The column that holds a recording's result.
        classes: What the model tells apart.
        titles: The scores that tables show, the main one first.
        main: The few of them for tables with little room.
        plots: The titles of its main pictures, by their names.
        names: All that `score` returns.
        losses: Those of them in which lower is better.
        signed: Those of them that can be negative.
        objectives: Those of them to which a blend's weights can be fitted.
        metrics: Those of them that a user's task has added, as functions of the table.
        has_threshold: Whether a threshold decides.
        stackable: Whether a recording has one probability that a second stage can replace.
        of_whole_recordings: Whether models with different windows can share a result.
        whole_head: Whether a case is a segment on any channel, though each channel has an output.
    """

    name: str
    unit = "recording"
    case = "recording"
    output: str
    classes: Sequence[str] = ()
    titles: Mapping[str, str]
    main: Sequence[str]
    plots: Mapping[str, str]
    names: Sequence[str]
    losses: Sequence[str] = ()
    signed: Sequence[str] = ()
    objectives: Sequence[str] = ()
    metrics: Mapping[str, TableMetric] = MappingProxyType({})
    has_threshold = False
    stackable = False
    of_whole_recordings = False
    whole_head = False

    def with_metrics(self, metrics: Mapping[str, TableMetric]) -> Self:
        """The scorer with these further scores. Lower is better in `*_error` and `*_loss`."""
        if taken := [name for name in metrics if name in self.names and name not in self.metrics]:
            raise ValueError(f"The task has a score {taken[0]} already. Give yours another name.")
        new = [name for name in metrics if name not in self.metrics]
        if not new:
            return self
        scorer = copy.copy(self)
        scorer.metrics = {**self.metrics, **metrics}
        scorer.names = (*self.names, *new)
        scorer.titles = {**self.titles, **{name: name for name in new}}
        scorer.signed = (*self.signed, *new)
        scorer.losses = (*self.losses, *(n for n in new if n.endswith(("_error", "_loss"))))
        return scorer

    def sign(self, name: str) -> int:
        """1 if a higher value of this score is better, and -1 if a lower one is."""
        return -1 if name == "loss" or name in self.losses else 1

    def score(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores of these rows."""
        added = {name: float(metric(table)) for name, metric in self.metrics.items()}
        return self._own_scores(table) | added

    def _own_scores(self, table: pd.DataFrame) -> dict[str, float]:
        """All but the `metrics`."""
        scores = self.weighted(table)(np.ones((1, len(table))))
        return {name: float(scores[name][0]) for name in self.names if name in scores}

    @abstractmethod
    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        """The scores as a function of `(draw, row)` weights: how often each row counts."""

    @abstractmethod
    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The ensemble of several models' predictions for the same rows in the same order."""

    @abstractmethod
    def best_weights(self, tables: Sequence[pd.DataFrame], counts: Array | None = None) -> Array:
        """The weights under which `average` has the least loss, if rows count so much each."""

    def row_weights(self, table: pd.DataFrame, score: str) -> Array | None:
        """How much each row counts in this score, or None if all cases count alike."""
        return None

    def patients_behind(self, table: pd.DataFrame) -> dict[str, int]:
        """How many patients each score rests on: by default all."""
        return dict.fromkeys(self.names, count_patients(table))

    def by_patient(self, table: pd.DataFrame) -> pd.DataFrame:
        """A row of scores for each patient, or no rows where a patient has too few cases."""
        return pd.DataFrame()

    def without_windows(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table without what only the scores of single windows need."""
        return table

    def with_result(self, table: pd.DataFrame, overall: pd.DataFrame) -> pd.DataFrame:
        """One table's windows under another's result for each whole recording."""
        return table.assign(**{self.output: overall[self.output]})

    def draws(self, table: pd.DataFrame) -> dict[str, Array]:
        """Each score in every draw of a bootstrap over patients."""
        own = bootstrap(self.weighted(table), table["patient"], self._cases_in(table))
        return own | self._metric_draws(table)

    def _cases_in(self, table: pd.DataFrame) -> int:
        """How many cases `weighted` expands these rows to."""
        return count_windows(table)

    def _metric_draws(self, table: pd.DataFrame) -> dict[str, Array]:
        if not self.metrics:
            return {}
        rows = np.arange(len(table))

        def under(weights: Array) -> dict[str, Array]:
            drawn = (table.take(rows.repeat(counts.astype(int))) for counts in weights)
            values = [[_or_nan(metric, each) for metric in self.metrics.values()] for each in drawn]
            return dict(zip(self.metrics, np.array(values).T, strict=True))

        return bootstrap(under, table["patient"], len(table))

    @abstractmethod
    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        """For each score, what its interval is taken from."""

    def with_intervals(self, table: pd.DataFrame, draws: int = DRAWS) -> dict[str, float]:
        """The scores, and their 95% intervals as `_low` and `_high`. One patient gives none."""
        patients = PatientDraws(table["patient"], draws)
        ends = self.ends(table, patients)
        for name, values in self._metric_draws(table).items():
            ends[name] = Bounds.of_defined(values, values)
        return beside_intervals(self.score(table), ends, patients.count, self.signed)

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores with their intervals, and what they rest on."""
        counts = {
            "n_recordings": table["recording"].nunique(),
            "n_patients": count_patients(table),
            "n_windows": count_windows(table),
        }
        return self.with_intervals(table) | counts


def _or_nan(metric: TableMetric, table: pd.DataFrame) -> float:
    """A user's score on a draw, which may lack a class that the score needs."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return float(metric(table))
    except (ValueError, ZeroDivisionError):
        return np.nan
