"""The scorer of recordings in three or more named classes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eeg_metrics.base import count_patients
from eeg_metrics.binary import Array
from eeg_metrics.calibration import MIN_PATIENTS, tempered
from eeg_metrics.intervals import Bounds, PatientDraws
from eeg_metrics.multiclass import BY_CLASS, ClassScores, Value, class_ends, class_scores
from eeg_metrics.scorers.averaging import mean_window_distributions, mean_window_values
from eeg_metrics.scorers.probabilities import ProbabilityScorer
from eeg_metrics.votes import matrix

_TITLES = {
    "auroc": "Mean AUROC",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "f1": "Mean F1",
    "f2": "Mean F2",
}


def class_key(class_name: str, score: str) -> str:
    """The name of one class's score against the rest."""
    return f"class/{class_name}/{score}"


@dataclass(frozen=True)
class _Level:
    """A table's recordings, or its windows, as cases: the row, class and prediction of each."""

    rows: np.ndarray
    truth: np.ndarray
    probabilities: Array


class ClassScorer(ProbabilityScorer):
    """The likeliest of several classes, for each recording and, as `window_`, for each window.

    Each class is scored against the rest, as `class/<name>/<score>`. The main scores are plain
    means over the classes, and NaN if a class has no recording.

    Args:
        classes: The names, in the order of the labels' indices.
    """

    name = "class_label"
    titles = _TITLES
    main = ("auroc", "balanced_accuracy", "f1")
    of_whole_recordings = True

    def __init__(self, classes: Sequence[str]) -> None:
        if len(classes) < 3:
            raise ValueError(f"The task {self.name} needs the names of three or more classes.")
        self.classes = tuple(classes)
        names = [*_TITLES, *(f"window_{name}" for name in _TITLES)]
        for class_name in self.classes:
            names += [class_key(class_name, score) for score in BY_CLASS]
        self.names = tuple(names)

    @staticmethod
    def columns(recordings: Sequence[Array], windows: Sequence[Array]) -> dict[str, list[object]]:
        """A table's columns from the recordings' and their `(window, class)` probabilities."""
        of_likeliest: list[object] = []
        for recording, its_windows in zip(recordings, windows, strict=True):
            of_likeliest.append(its_windows[:, recording.argmax()])
        return {
            "probability": [recording.max() for recording in recordings],
            "class_probabilities": list(recordings),
            "window_probabilities": of_likeliest,
            "window_class_probabilities": [list(each) for each in windows],
        }

    def _truth(self, table: pd.DataFrame) -> np.ndarray:
        """The index of each row's class."""
        if not table["label"].isin(range(len(self.classes))).all():
            raise ValueError(f"Each label must be the index of one of {', '.join(self.classes)}.")
        return table["label"].to_numpy().astype(int)

    def _levels(self, table: pd.DataFrame) -> tuple[_Level, _Level]:
        rows = np.arange(len(table))
        truth = self._truth(table)
        by_row = [matrix(each) for each in table["window_class_probabilities"]]
        window_rows = rows.repeat([len(each) for each in by_row])
        recordings = _Level(rows, truth, self.probabilities(table))
        windows = _Level(window_rows, truth[window_rows], np.concatenate(by_row))
        return recordings, windows

    def _by_name(
        self, recordings: ClassScores[Value], windows: ClassScores[Value]
    ) -> dict[str, Value]:
        named = {}
        for prefix, scores in (("", recordings), ("window_", windows)):
            named[prefix + "auroc"] = scores.means["auroc"]
            named[prefix + "accuracy"] = scores.accuracy
            named[prefix + "balanced_accuracy"] = scores.means["sensitivity"]
            named[prefix + "f1"] = scores.means["f1"]
            named[prefix + "f2"] = scores.means["f2"]
        for class_name, of_class in zip(self.classes, recordings.by_class, strict=True):
            for score, value in of_class.items():
                named[class_key(class_name, score)] = value
        return named

    def _own_scores(self, table: pd.DataFrame) -> dict[str, float]:
        if not np.isfinite(self.probabilities(table)).all():
            return dict.fromkeys(self.names, np.nan)
        return super()._own_scores(table)

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        recordings, windows = self._levels(table)

        def under(weights: Array) -> dict[str, Array]:
            return self._by_name(
                class_scores(recordings.truth, recordings.probabilities, weights),
                class_scores(windows.truth, windows.probabilities, weights[:, windows.rows]),
            )

        return under

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        recordings, windows = self._levels(table)
        return self._by_name(
            class_ends(draws, recordings.rows, recordings.truth, recordings.probabilities),
            class_ends(draws, windows.rows, windows.truth, windows.probabilities),
        )

    def _patients_by_class(self, table: pd.DataFrame) -> list[int]:
        truth = self._truth(table)
        return [count_patients(table[truth == index]) for index in range(len(self.classes))]

    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        return min(self._patients_by_class(table)) >= MIN_PATIENTS

    def patients_behind(self, table: pd.DataFrame) -> dict[str, int]:
        """For a class's score, the patients that it is about; for a mean, the rarest class's."""
        by_class = self._patients_by_class(table)
        counts = dict.fromkeys(self.names, min(by_class))
        counts["accuracy"] = counts["window_accuracy"] = count_patients(table)
        for index, class_name in enumerate(self.classes):
            rest = count_patients(table[table["label"] != index])
            for score in ("sensitivity", "f1", "f2"):
                counts[class_key(class_name, score)] = by_class[index]
            counts[class_key(class_name, "specificity")] = rest
            counts[class_key(class_name, "auroc")] = min(by_class[index], rest)
        return counts

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        # Apart from the windows, since pooling and calibration act on the recording alone.
        members = [self.probabilities(table) for table in tables]
        recordings = np.average(members, axis=0, weights=weights)
        windows = mean_window_distributions(tables, weights)
        averaged = tables[0].assign(**self.columns(list(recordings), windows))
        attention = mean_window_values(tables, weights, "window_attention")
        if attention is not None:
            averaged["window_attention"] = attention
        return averaged

    def probabilities(self, table: pd.DataFrame) -> Array:
        return matrix(table["class_probabilities"])

    def targets(self, table: pd.DataFrame) -> Array:
        return np.eye(len(self.classes))[self._truth(table)]

    def without_windows(self, table: pd.DataFrame) -> pd.DataFrame:
        # Each recording becomes its own single window.
        recordings = self.probabilities(table)
        columns = self.columns(list(recordings), list(recordings[:, None]))
        onsets = list(np.zeros((len(table), 1)))
        table = table.drop(columns="window_attention", errors="ignore")
        return table.assign(window_onsets=onsets, **columns)

    def with_result(self, table: pd.DataFrame, overall: pd.DataFrame) -> pd.DataFrame:
        windows = [matrix(each) for each in table["window_class_probabilities"]]
        return table.assign(**self.columns(list(self.probabilities(overall)), windows))

    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        recordings = tempered(self.probabilities(table), temperature)
        return table.assign(class_probabilities=list(recordings), probability=recordings.max(1))
