"""Scoring a predictions table, which needs no model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from eeg_metrics.binary import THRESHOLD, Array
from eeg_metrics.bootstrap import DRAWS, bootstrap
from eeg_metrics.calibration import Cases, calibration_scores
from eeg_metrics.intervals import Bounds, PatientDraws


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
    scores: Mapping[str, float], ends: Mapping[str, Bounds], patients: int
) -> dict[str, float]:
    """The scores of so many patients, each with its interval as `_low` and `_high`."""
    found: dict[str, float] = {}
    for name, value in scores.items():
        low = high = np.nan
        if patients > 1 and not np.isnan(value):
            low, high = ends[name].interval()
            low = max(min(low, value), 0.0)
            high = max(high, value)
        found |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return found


class Scorer(ABC):
    """The figures of one kind of task.

    Attributes:
        name: Stored with predictions, so that they can be scored later.
        unit: What a row of the table is called.
        case: What gets one decision.
        classes: What the model tells apart.
        titles: The scores that tables show, the main one first.
        main: The few of them for tables with little room.
        names: All that `score` returns.
        losses: Those of them in which lower is better.
        objectives: Those of them to which a blend's weights can be fitted.
        whole_head: Whether a case is a segment on any channel, though each channel has an output.
    """

    name: str
    unit = "recording"
    case = "recording"
    classes: Sequence[str]
    titles: Mapping[str, str]
    main: Sequence[str]
    names: Sequence[str]
    losses: Sequence[str] = ()
    objectives: Sequence[str] = ()
    whole_head = False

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

    @abstractmethod
    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        """The table with the logits of its cases divided by the temperature."""

    def cases(self, table: pd.DataFrame) -> Cases:
        """What curves are drawn from, and decisions fitted to."""
        return Cases(self.probabilities(table), self.targets(table), np.ones(len(table)))

    def row_weights(self, table: pd.DataFrame, score: str) -> Array | None:
        """How much each row counts in this score, or None if all cases count alike."""
        return None

    def decide(self, table: pd.DataFrame) -> np.ndarray:
        """The index of the class that each row is taken for: by default the likeliest."""
        return self.probabilities(table).argmax(1)

    def confusion(self, table: pd.DataFrame) -> Array:
        """How many cases of each class, as rows, got each decision."""
        cases = self.cases(table)
        decided = self.decide(table)
        size = len(self.classes)
        return np.array([np.bincount(decided[cases.truth(n)], minlength=size) for n in range(size)])

    @abstractmethod
    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        """Whether these validation rows hold enough patients to fit a temperature."""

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
        return table.assign(probability=overall["probability"], threshold=overall["threshold"])

    def draws(self, table: pd.DataFrame) -> dict[str, Array]:
        """Each score in every draw of a bootstrap over patients."""
        return bootstrap(self.weighted(table), table["patient"], count_windows(table))

    @abstractmethod
    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        """For each score, what its interval is taken from."""

    def with_intervals(self, table: pd.DataFrame, draws: int = DRAWS) -> dict[str, float]:
        """The scores, and their 95% intervals as `_low` and `_high`. One patient gives none."""
        patients = PatientDraws(table["patient"], draws)
        return beside_intervals(self.score(table), self.ends(table, patients), patients.count)

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """The scores with their intervals, the calibration, and what they rest on."""
        counts = {
            "n_recordings": table["recording"].nunique(),
            "n_patients": count_patients(table),
            "n_windows": count_windows(table),
        }
        return self.with_intervals(table) | calibration_scores(self.cases(table)) | counts
