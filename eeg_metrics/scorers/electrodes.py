"""The scorer of electrode-segments and their events."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_metrics.base import beside_intervals, thresholds
from eeg_metrics.binary import (
    TITLES,
    Array,
)
from eeg_metrics.calibration import MIN_PATIENTS, Cases
from eeg_metrics.electrodes import (
    ABSENT,
    ANY_CHANNEL,
    COARSE_LEVELS,
    EVENT_TITLES,
    OF_SEGMENTS,
    all_scores,
    any_channel_ends,
    any_channel_scores,
    channel_scores,
    counts_by_row,
    electrode_ends,
    event_scores,
    events_by_row,
    events_of,
    from_logits,
    grid,
    histograms,
    segments_by_row,
)
from eeg_metrics.events import TOLERANCES, EventRule
from eeg_metrics.intervals import Bounds, PatientDraws
from eeg_metrics.scorers.averaging import mean_threshold
from eeg_metrics.scorers.two_classes import TwoClassScorer
from eeg_metrics.szcore import szcore_scores

PATIENT_MEAN = "patient_mean/"
_ANY_CHANNEL_TITLES = {
    ANY_CHANNEL + name: f"On any channel: {TITLES[name]}" for name in OF_SEGMENTS
}
_TITLES = {name: TITLES[name] for name in OF_SEGMENTS} | _ANY_CHANNEL_TITLES | EVENT_TITLES


def _floats(scores: dict[str, Array]) -> dict[str, float]:
    return {name: float(value) for name, value in scores.items()}


def _on_any_channel(table: pd.DataFrame) -> dict[str, float]:
    counts, cells, _ = histograms(table, any_channel=True)
    return _floats(any_channel_scores(counts[0], cells[:, 0]))


def _each_patient(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each patient's rows. Letter case does not tell patients apart."""
    for _, rows in table.groupby(table["patient"].str.casefold().to_numpy()):
        yield rows


def _patient_means(table: pd.DataFrame) -> dict[str, float]:
    """Each score on any channel, averaged over the patients for whom it is defined."""
    own = pd.DataFrame(map(_on_any_channel, _each_patient(table)))
    means: dict[str, float] = {}
    for name in own:
        values = own[name].dropna()
        key = f"{PATIENT_MEAN}{name}"
        ends = {}
        if len(values):
            draws = PatientDraws(values.index.to_series().astype(str))
            ends[key] = draws.ends(draws.share(values.to_numpy(), np.ones(len(values))))
        means |= beside_intervals({key: float(values.mean())}, ends, len(values))
        means[f"{key}_patients"] = len(values)
    return means


class ElectrodeScorer(TwoClassScorer):
    """A decision for each channel in each segment, and the events that these make.

    Args:
        event_rule: That of the model whose scorer this is, which writes it into its predictions.
            A table is always scored by the rule in its own rows.
    """

    name = "electrode_labels"
    case = "electrode-segment"
    titles = _TITLES
    main = ("auroc", "f1", "discharge_false_alarms")
    names = tuple(titles)
    losses = tuple(f"{kind}_false_alarms" for kind in TOLERANCES)

    def __init__(self, event_rule: EventRule | None = None) -> None:
        self.event_rule = event_rule or EventRule()

    def _own_scores(self, table: pd.DataFrame) -> dict[str, float]:
        counts, cells, _ = histograms(table)
        scores = all_scores(counts.sum(0), cells.sum(1), events_by_row(table).sum(0))
        return _floats(scores) | _on_any_channel(table)

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        levels, cells, events = counts_by_row(table)
        whole_levels, whole_cells = segments_by_row(table, any_channel=True)

        def under(weights: Array) -> dict[str, Array]:
            on_any = any_channel_scores(
                np.tensordot(weights, whole_levels, 1), (weights @ whole_cells).T
            )
            return on_any | all_scores(
                np.tensordot(weights, levels, 1),
                (weights @ cells).T,
                np.tensordot(weights, events, 1),
            )

        return under

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        on_any = any_channel_ends(draws, *segments_by_row(table, any_channel=True))
        return electrode_ends(draws, *counts_by_row(table)) | on_any

    def _cases_in(self, table: pd.DataFrame) -> int:
        return len(table) + 8 * COARSE_LEVELS

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """What every scorer sums up, with `electrode/`, `patient_mean/` and `szcore/` scores."""
        counts, cells, _ = histograms(table)
        by_channel = channel_scores(counts, cells, table["channels"].iloc[0])
        return super().summary(table) | by_channel | _patient_means(table) | szcore_scores(table)

    def by_patient(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each patient's scores on any channel and of events."""
        patients = []
        for rows in _each_patient(table):
            seconds = rows["window_onsets"].map(len) * rows["window_seconds"]
            amounts = {
                "patient": rows["patient"].iloc[0],
                "n_recordings": rows["recording"].nunique(),
                "hours": seconds.sum() / 3600,
            }
            of_events = _floats(event_scores(events_by_row(rows).sum(0)))
            patients.append(amounts | _on_any_channel(rows) | of_events)
        return pd.DataFrame(patients)

    def decide(self, table: pd.DataFrame) -> np.ndarray:
        """A recording is abnormal if it has an event."""
        events = map(events_of, table.itertuples(), thresholds(table))
        return np.array([bool(found) for found in events], int)

    def cases(self, table: pd.DataFrame) -> Cases:
        counts, _, logits = histograms(table, self.whole_head)
        # One case for each label and level, which weighs as much as it occurs.
        predicted = np.tile(expit(np.c_[-logits, logits]), (2, 1))
        targets = np.eye(2).repeat(len(logits), 0)
        weights = counts.sum(0).ravel()
        occurs = weights > 0
        return Cases(predicted[occurs], targets[occurs], weights[occurs])

    def confusion(self, table: pd.DataFrame) -> Array:
        tp, fp, tn, fn = histograms(table, self.whole_head).cells.sum(1)
        return np.array([[tn, fp], [fn, tp]], int)

    def _with_negatives(self, table: pd.DataFrame) -> pd.DataFrame:
        return table  # Abnormal recordings hold normal segments too.

    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        has_events = table["electrode_labels"].map(np.any)
        return bool(table["patient"][has_events].nunique() >= MIN_PATIENTS)

    @staticmethod
    def _with_logits(table: pd.DataFrame, logits: Iterator[np.ndarray]) -> pd.DataFrame:
        """The table with these logits for its rows. Channels that were left out stay so."""
        rows = []
        for row, new in zip(table.itertuples(), logits, strict=True):
            rows.append(from_logits(np.where(grid(row) == ABSENT, ABSENT, new)))
        columns = pd.DataFrame(rows, table.index)
        return table.assign(**{name: columns[name] for name in columns})

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        scaled = (grid(row).astype(float) / temperature for row in table.itertuples())
        return self._with_logits(table, scaled)

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The mean probabilities and threshold, with the first table's rule for events."""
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


class WholeHeadScorer(ElectrodeScorer):
    """The same scores for a model that judges the whole head, with those on any channel first."""

    case = "segment"
    titles = (
        _ANY_CHANNEL_TITLES
        | EVENT_TITLES
        | {name: f"By electrode: {TITLES[name]}" for name in OF_SEGMENTS}
    )
    main = (f"{ANY_CHANNEL}auroc", "seizure_sensitivity", "seizure_false_alarms")
    whole_head = True
