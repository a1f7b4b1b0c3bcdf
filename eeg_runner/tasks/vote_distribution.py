"""Each 50 s has its raters' votes for the six classes of harmful brain activity."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import pandas as pd

from eeg_data import HmsDataModule
from eeg_data.corpora.targets.votes import VOTES
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import DataWarning
from eeg_data.reading.tables import write_csv
from eeg_data.signal.montages import CHAINS
from eeg_data.signal.spectrogram import FREQUENCIES
from eeg_metrics.votes import CLASSES, matrix, worst_window
from eeg_models import EEGModel
from eeg_runner.reports import timelines
from eeg_runner.reports.text import number, with_interval
from eeg_runner.tasks.base import TaskView, time_likeliest, write_timeline
from eeg_runner.tasks.result import Result, Screened, Urgency

_IN_WORDS = {
    "seizure": "a seizure",
    "lpd": "lateralised periodic discharges (LPD)",
    "gpd": "generalised periodic discharges (GPD)",
    "lrda": "lateralised rhythmic delta activity (LRDA)",
    "grda": "generalised rhythmic delta activity (GRDA)",
}
# The columns of the competition's ten-minute spectrograms.
_SPECTROGRAM_STEPS = 300


class View(TaskView):
    """A probability for each class in each window. A recording's worst window speaks for it."""

    has_saliency = True
    decision_rule = (
        "A row's class is the one with the most votes, and the decision is the likeliest one."
    )

    @property
    def class_names(self) -> list[str]:
        return list(CLASSES)

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        catalogue = super().as_catalogue(table)
        catalogue[VOTES] = matrix(table["votes"])
        return catalogue

    def write_predicted(self, folder: Path, table: pd.DataFrame, catalogue: pd.DataFrame) -> None:
        """Write Kaggle's submission.csv for rows without votes. An unusable row gets the prior."""
        if catalogue["label"].notna().any():
            return
        path = folder / "submission.csv"
        rows = pd.DataFrame([table["class_prior"].iloc[0]] * len(catalogue), catalogue.index, VOTES)
        rows.loc[table.index] = matrix(table["class_probabilities"])
        if skipped := len(catalogue) - len(table):
            message = f"{skipped} rows of {path.name} hold the class prior: see skipped.csv."
            warnings.warn(message, DataWarning, 2)
        write_csv(path, catalogue[["session"]].rename(columns={"session": "eeg_id"}).join(rows))
        print(f"Submission: {path}")

    def class_scores(self, metrics: Mapping[str, float], side: str) -> list[list[str]]:
        rows = [["", "AUROC", "F2"]]
        for name, title in CLASSES.items():
            keys = (f"{side}/auroc_{name}", f"{side}/f2_{name}")
            rows.append([title, *(with_interval(metrics, key) for key in keys)])
        return rows

    def class_probabilities(self, row: pd.Series) -> dict[str, float]:
        return dict(zip(CLASSES, map(float, row["class_probabilities"]), strict=True))

    def windows(self, row: pd.Series) -> pd.DataFrame:
        shares = pd.DataFrame(matrix(row["window_class_probabilities"]), columns=list(CLASSES))
        return super().windows(row).join(shares)

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        assert result.class_probabilities is not None
        return result.class_probabilities | {"timeline": write_timeline(result, out, stem)}

    def summary(self, row: Screened) -> str:
        return f"{row.decision}, P(abnormal) {number(row.probability)}"

    def headline(self, row: Screened) -> str:
        return CLASSES[row.decision or "other"]

    def urgency(self, row: Screened) -> Urgency:
        if row.decision == "seizure":
            return Urgency.SEIZURE
        return Urgency.NO_FINDING if row.decision == "other" else Urgency.FINDING

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        return timelines.classes(result.windows, end, CLASSES, last_in_grey=True)

    def stretches(self, result: Result) -> pd.DataFrame:
        """The window that speaks for the recording, and then the most harmful ones."""
        shares = result.windows[list(CLASSES)]
        worst = worst_window(shares.to_numpy())
        ranked = super().stretches(result)
        ranked["detail"] = "likeliest: " + shares.idxmax(axis=1).map(CLASSES)
        return pd.concat([ranked.loc[[worst]], ranked.drop(worst)])

    @staticmethod
    def in_words(decision: str) -> str | None:
        """A harmful pattern as a sentence names it, or None for `other`."""
        return _IN_WORDS.get(decision)

    def class_rows(self, result: Result) -> list[list[str]]:
        """For the report: each class in the worst window, on average, and as the likeliest."""
        assert result.class_probabilities is not None
        windows = result.windows
        return [
            [
                title,
                f"{result.class_probabilities[name]:.2f}",
                f"{windows[name].mean():.2f}",
                time_likeliest(windows, list(CLASSES), name),
            ]
            for name, title in CLASSES.items()
        ]

    def export_shapes(self, data: RecordingDataModule) -> dict[str, tuple[int, ...]]:
        transforms = cast(HmsDataModule, data).transforms
        steps = math.ceil(data.n_times / transforms.cwt_stride)
        return super().export_shapes(data) | {
            "spec_hr": (len(CHAINS), transforms.cwt_scales, steps),
            "spec_lr": (len(CHAINS), len(FREQUENCIES), _SPECTROGRAM_STEPS),
        }

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        return {
            "transforms": asdict(cast(HmsDataModule, data).transforms),
            "outputs": list(self.scorer.classes),
            "result": "Divide the logits by the temperature, and take their softmax.",
        }
