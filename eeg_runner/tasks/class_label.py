"""A recording belongs to one of three or more classes that the user has named."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.datamodules.base import RecordingDataModule
from eeg_metrics.votes import matrix
from eeg_models import EEGModel
from eeg_models.bags import BagModel
from eeg_runner.reports import timelines
from eeg_runner.reports.page import chance
from eeg_runner.reports.text import number, with_interval
from eeg_runner.tasks.base import TaskView, time_likeliest, with_class_names, write_timeline
from eeg_runner.tasks.result import Result, Screened, Urgency

_CLASS_SCORES = {
    "auroc": "AUROC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "f2": "F2",
}
# The other columns of a timeline and of screening.csv.
_TAKEN = {"onset", "duration", "attention", "detail", "timeline"} | {
    each.name for each in fields(Screened)
}
_OF_WINDOWS = (
    "Take the mean over a recording's windows of the softmax; then divide that mean's logarithm "
    "by the temperature, and take the softmax again."
)
_OF_BAGS = (
    "Give all of a recording's frames as one bag. Divide the logits by the temperature, and "
    "take their softmax."
)


class View(TaskView):
    """A probability for each class. The likeliest is the decision, and none is a finding."""

    stretches_title = "The segments most like that class"
    index_order = "Recordings without a result come first. The others follow, the surest on top."
    decision_rule = "The decision is the likeliest class."

    @property
    def _columns(self) -> list[str]:
        """Each class's column: its name, unless another column has that."""
        return [f"class/{name}" if name in _TAKEN else name for name in self.class_names]

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        return with_class_names(super().as_catalogue(table), self.class_names)

    def class_scores(self, metrics: Mapping[str, float], side: str) -> list[list[str]]:
        rows = [["", *_CLASS_SCORES.values()]]
        for name in self.class_names:
            keys = [f"{side}/class/{name}/{score}" for score in _CLASS_SCORES]
            rows.append([name, *(with_interval(metrics, key) for key in keys)])
        return rows

    @property
    def compared_scores(self) -> dict[str, str]:
        # Another corpus may lack a class, and then only the single classes have scores.
        by_class = {}
        for score in ("auroc", "sensitivity"):
            for name in self.class_names:
                by_class[f"class/{name}/{score}"] = f"{_CLASS_SCORES[score]}, {name}"
        return super().compared_scores | by_class

    def class_probabilities(self, row: pd.Series) -> dict[str, float]:
        return dict(zip(self.class_names, map(float, row["class_probabilities"]), strict=True))

    def windows(self, row: pd.Series) -> pd.DataFrame:
        shares = pd.DataFrame(matrix(row["window_class_probabilities"]), columns=self._columns)
        return super().windows(row).join(shares)

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        assert result.class_probabilities is not None
        shares = dict(zip(self._columns, result.class_probabilities.values(), strict=True))
        return shares | {"timeline": write_timeline(result, out, stem)}

    def summary(self, row: Screened) -> str:
        return f"{row.decision}, P({row.decision}) {number(row.probability)}"

    def headline(self, row: Screened) -> str:
        return row.decision or ""

    def urgency(self, row: Screened) -> Urgency:
        return Urgency.NO_FINDING

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        if result.windows["duration"].isna().all():
            return timelines.whole(end)
        columns = dict(zip(self._columns, self.class_names, strict=True))
        return timelines.classes(result.windows, end, columns)

    def class_rows(self, result: Result) -> list[list[str]]:
        """For the report: each class, its probability, and for how long it is the likeliest."""
        assert result.class_probabilities is not None
        over_time = result.windows["duration"].notna().all()
        rows = []
        for name, column in zip(self.class_names, self._columns, strict=True):
            time = time_likeliest(result.windows, self._columns, column) if over_time else "–"
            rows.append([name, chance(result.class_probabilities[name]), time])
        return rows

    def explained_class(self, label: str) -> int:
        return self.class_names.index(label)

    @property
    def gradient_key(self) -> str:
        return (
            "Each row is one class, on its own test recordings. Red: more amplitude there makes "
            "the model say that class; blue: another."
        )

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        reads_bags = isinstance(model, BagModel)
        return {"outputs": self.class_names, "result": _OF_BAGS if reads_bags else _OF_WINDOWS}
