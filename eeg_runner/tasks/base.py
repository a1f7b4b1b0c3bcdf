"""What the runner asks of a task. The answers here are those for two classes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import DataError
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.reading.tables import write_csv
from eeg_metrics.base import thresholds
from eeg_metrics.calibration_line import calibration_line
from eeg_metrics.covariates.baselines import Baseline, ClassBaseline
from eeg_models import EEGModel
from eeg_runner.reports import plots, timelines
from eeg_runner.reports.page import chance
from eeg_runner.reports.text import clock, number
from eeg_runner.tasks.result import Result, Screened, Urgency

# How far from 1 the sum of probabilities may be that were written with few digits.
_ROUNDING = 0.02


class TaskView(ABC):
    """A task outside training. Its loss and its scores are in `eeg_models` and `eeg_metrics`.

    The parts of pages that only it has are the macros of `template`, which lies beside its module.

    Attributes:
        control_score: The score by which `auto` judges its members and its controls.
        control_title: What tables call it.
        telling_score: The value of it from which the headers alone deserve a warning.
        baseline: The regression from covariates to its labels, if a recording has one label.
        has_saliency: Whether `explain` shows single examples, and not gradients by band.
        stretches_title: What a screening report calls the stretches that it shows.
        max_stretches: The most that it shows.
        stretches_apart: The fewest seconds between two of them.
        kept_minutes: Which part of a long recording's EEG such a report holds.
        index_order: The sentence that says how a folder's recordings are ordered.
        decision_rule: For a run's report, how a decision is made if no threshold makes it.
        finding: What a shipped detector's card calls its events.
    """

    control_score = "auroc"
    control_title = "AUROC"
    telling_score = 0.65
    baseline: type[Baseline] | None = ClassBaseline
    has_saliency = False
    stretches_title = "The most suspicious segments"
    max_stretches = 3
    stretches_apart = 2
    kept_minutes = "the 20 minutes with the highest probability"
    index_order = (
        "Findings come first, the likeliest on top. Then come the recordings without a result, "
        "which need a reader as much."
    )
    decision_rule = ""
    finding = ""

    def __init__(self, scorer: Any) -> None:
        self.scorer = scorer
        self.template = f"tasks/{scorer.name}.html"

    @property
    def positive(self) -> str:
        """The class whose probability a result gives."""
        return self.scorer.classes[1]

    @property
    def class_names(self) -> list[str]:
        """The classes as decisions and catalogues spell them."""
        return list(self.scorer.classes)

    def meaning(self, named: bool) -> str:
        """The subject of "means whatever was labelled so", with or without the user's names."""
        return "each class" if named else '"abnormal"'

    # The predictions table

    def with_columns(self, table: pd.DataFrame, data: RecordingDataModule) -> pd.DataFrame:
        """The model's predictions with the columns that only the DataModule knows."""
        return table.assign(window_seconds=data.scored_seconds)

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        """The catalogue of a run that was made from other runs' predictions, and read no file."""
        return table.assign(reason=None, notes="", fold=table["fold"].astype("Int64"))

    def write_predicted(self, folder: Path, table: pd.DataFrame, catalogue: pd.DataFrame) -> None:  # noqa: B027
        """Write whatever `predict` leaves beside the predictions table."""

    # A run's report

    def class_scores(self, metrics: Mapping[str, float], side: str) -> list[list[str]]:
        """A table of each class's scores against the rest, the header first, or no rows."""
        return []

    def result_plots(self, table: pd.DataFrame) -> dict[str, Axes]:
        """The plots of these predictions, by their names."""
        return plots.result_plots(table, self.scorer)

    def above_plots(self, table: pd.DataFrame, ensemble: bool) -> str:
        """The sentence that introduces them."""
        if not self.scorer.has_threshold:
            return ""
        lowest, *higher = sorted({f"{each:.2g}" for each in thresholds(table)})
        span = f"{lowest} to {higher[-1]}, by fold" if higher else lowest
        per = "The ensemble, per" if ensemble else "Per"
        return f"{per} {self.scorer.case}, deciding for {self.positive} at a probability of {span}:"

    def below_plots(self, metrics: Mapping[str, float], side: str) -> str:
        """The sentence that follows them."""
        brier, error = (number(metrics[f"{side}/{key}"]) for key in ("brier", "calibration_error"))
        return (
            f"The Brier score is {brier}, and the calibration error {error}: the mean distance of "
            "the dots from the diagonal."
        )

    # A test on another corpus

    @property
    def compared_scores(self) -> dict[str, str]:
        """The titles of the scores that stand beside the internal ones, by their names."""
        calibration = {"brier": "Brier score", "calibration_error": "Calibration error"}
        return {**self.scorer.titles, **calibration}

    def calibration(self, table: pd.DataFrame) -> dict[str, float]:
        """Further figures of how well these predictions are calibrated, by their titles."""
        if len(self.scorer.classes) > 2:
            return {}
        slope, intercept = calibration_line(self.scorer.cases(table))
        return {"Calibration slope": slope, "Calibration intercept": intercept}

    @property
    def calibration_key(self) -> str:
        """How to read those."""
        if len(self.scorer.classes) > 2:
            return ""
        return (
            "A calibration slope below 1 means too sure, and an intercept below 0 that "
            f"{self.positive} is predicted too often."
        )

    # A comparison

    def comparison_plots(self, tables: Mapping[str, pd.DataFrame]) -> Iterator[plots.Plot]:
        """Pictures of several runs' predictions, which are given by the runs' names."""
        if len(self.scorer.classes) == 2:
            yield from plots.roc_curves(tables, self.scorer)

    @property
    def imported_columns(self) -> list[str]:
        """The columns that a table of someone else's predictions needs."""
        return ["probability"] if len(self.class_names) == 2 else self.class_names

    def imported(self, values: pd.DataFrame) -> np.ndarray:
        """What the scorer's `columns` takes, from those columns' numbers."""
        shares = values.to_numpy()
        if shares.shape[1] == 1:
            shares = np.c_[1 - shares, shares]
        is_valid = (shares >= 0).all(1) & np.isclose(shares.sum(1), 1, atol=_ROUNDING)
        if not is_valid.all():
            raise DataError(
                f"row {values.index[~is_valid][0]}: probabilities lie between 0 and 1, and those "
                "of all classes have a sum of 1."
            )
        return shares / shares.sum(1, keepdims=True)

    # A screened recording, from its row of the predictions table

    def figures(self, row: pd.Series) -> dict[str, float]:
        """The numbers of a `Result` that the task has."""
        figures = {"probability": float(row["probability"])}
        if self.scorer.has_threshold:
            figures["threshold"] = float(row["threshold"])
        return figures

    def decision(self, row: pd.Series) -> str:
        """The name of the recording's class."""
        return self.class_names[self.scorer.decide(pd.DataFrame([row]))[0]]

    def class_probabilities(self, row: pd.Series) -> dict[str, float] | None:
        """Each class's probability, where one probability does not say it all."""
        return None

    def windows(self, row: pd.Series) -> pd.DataFrame:
        """A row for each window, with its `onset`, its `duration` and the model's result."""
        columns = {
            "onset": row["window_onsets"],
            "duration": row["window_seconds"] or math.nan,
            **self._window_results(row),
        }
        if "window_attention" in row:  # It depends on the model, and not on the task.
            columns["attention"] = row["window_attention"]
        return pd.DataFrame(columns)

    def _window_results(self, row: pd.Series) -> dict[str, Any]:
        return {"probability": row["window_probabilities"]}

    def events(
        self, row: pd.Series, windows: pd.DataFrame, signal: TimedSignal
    ) -> pd.DataFrame | None:
        """The events in those windows, for a task that finds any."""
        return None

    def judged_share(self, windows: pd.DataFrame) -> float:
        """The share of those windows that have a result, for a task in which some may not."""
        return math.nan

    def notes(self, row: pd.Series) -> list[str]:
        """What a reader should know of the outputs, and the decision does not say."""
        return []

    def overview(self, signal: TimedSignal) -> Any:
        """What `timeline` needs of the signal, which a result does not keep."""
        return None

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        """Write the files `out/stem*`, and return the task's columns of screening.csv."""
        return {"timeline": write_timeline(result, out, stem), "threshold": result.threshold}

    def summary(self, row: Screened) -> str:
        """A result in a few words, for the terminal."""
        return f"{row.decision}, P({self.positive}) {number(row.probability)}"

    def headline(self, row: Screened) -> str:
        """A result in a few words, for the list of a folder's recordings."""
        decision = row.decision or ""
        return decision[:1].upper() + decision[1:]

    def figure(self, row: Screened) -> str:
        """The number that stands beside it there."""
        return chance(row.probability or 0)

    def urgency(self, row: Screened) -> Urgency:
        """Where in that list a scored recording stands."""
        return Urgency.FINDING if row.decision == self.positive else Urgency.NO_FINDING

    def time_span(self, result: Result, model: EEGModel, data: RecordingDataModule) -> str:
        """The sentence that says how much signal each output rests on."""
        seconds = result.windows["duration"].iloc[0]
        if math.isnan(seconds):
            return "This model judges the recording as a whole, and cannot say when."
        return f"The model judges each {seconds:g} s on its own."

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        """A picture of the outputs from the file's start to `end` seconds."""
        if result.windows["duration"].isna().all():
            return timelines.whole(end)
        return timelines.probabilities(result.windows, end, self.positive)

    def suspicion(self, result: Result) -> pd.Series:
        """From 0 to 1 for each window: the highest are kept, where a report cannot hold all EEG."""
        return result.windows["probability"]

    def stretches(self, result: Result) -> pd.DataFrame:
        """What a report may show traces of, the most telling first.

        Returns:
            `onset`, `duration`, `probability`, and a `detail` in words.
        """
        windows = result.windows.assign(detail="").dropna(subset=["duration", "probability"])
        return windows.sort_values("probability", ascending=False, kind="stable")

    def page_start(self, onset: float, stop: float, page_seconds: float) -> float:
        """Where the page of traces begins that shows a stretch: so that it lies in the middle."""
        return (onset + stop - page_seconds) / 2

    # Explanations

    def sample_labels(self, batch: Mapping[str, Any], label: str) -> list[str]:
        """The class of each sample in a batch from a recording with this label."""
        return [label] * len(batch["target"])

    def attention_title(self, row: pd.Series, label: str) -> str:
        """What stands above a recording's attention."""
        of = self.positive if self.scorer.has_threshold else self.decision(row)
        return f"Labelled {label}; P({of}) {row['probability']:.2f}"

    def explained_class(self, label: str) -> int | None:
        """The class to explain on a recording with this label. None means the positive one."""
        return None

    @property
    def gradient_key(self) -> str:
        """What the colours of the gradients' scalp maps mean."""
        return (
            f"Red: more amplitude there makes the model say {self.positive}; blue: "
            f"{self.class_names[0]}. The rows are the test EEG's own labels."
        )

    # ONNX

    def export_shapes(self, data: RecordingDataModule) -> dict[str, tuple[int, ...]]:
        """The shape of one sample of each input that a network may read."""
        return {"x": (data.n_chans, data.n_times)}

    @abstractmethod
    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        """For recipe.json: the `outputs`, and how logits become a `result`."""


def write_timeline(result: Result, out: Path, stem: str) -> str:
    """Write a result's windows as CSV, and return the file's path below `out`."""
    name = f"{stem}.csv"
    write_csv(out / name, result.windows.round(6))
    return name


def with_class_names(catalogue: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The catalogue with the name of each label, which is the number of its class."""
    codes = catalogue["label"].fillna(-1).astype(int)
    return catalogue.assign(class_name=pd.Categorical.from_codes(codes, list(names)))


def time_likeliest(windows: pd.DataFrame, columns: Sequence[str], column: str) -> str:
    """For how long one of these classes' columns is the highest, as min:s."""
    wins = windows[list(columns)].idxmax(axis=1) == column
    # A window counts until the next begins, since they may overlap.
    to_next = np.diff(windows["onset"], append=np.inf)
    return clock(np.minimum(windows["duration"], to_next)[wins].sum())
