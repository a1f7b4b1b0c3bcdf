"""A number is predicted for each recording."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eeg_data.datamodules.base import RecordingDataModule
from eeg_metrics.covariates.baselines import NumberBaseline
from eeg_models import EEGModel
from eeg_models.bags import BagModel
from eeg_runner.reports import plots, timelines
from eeg_runner.tasks.base import TaskView, write_timeline
from eeg_runner.tasks.result import Result, Screened, Urgency

_OF_WINDOWS = "Take the mean of a recording's outputs, multiply it by `std`, and add `mean`."
_OF_BAGS = (
    "Give all of a recording's frames as one bag. Multiply the output by `std`, and add `mean`."
)


class View(TaskView):
    """One number for each recording and for each of its windows, in the target's unit."""

    control_score = "r2"
    control_title = "R²"
    telling_score = 0.1
    baseline = NumberBaseline
    kept_minutes = "its first 20 minutes"
    index_order = "Recordings without a result come first."

    @property
    def _name(self) -> str:
        return self.scorer.target

    @property
    def class_names(self) -> list[str]:
        return [self._name]

    def meaning(self, named: bool) -> str:
        return self._name

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        return super().as_catalogue(table).assign(target_name=self._name)

    def result_plots(self, table: pd.DataFrame) -> dict[str, Axes]:
        predicted = self._scatter({"": table}).axes
        true = table["label"].to_numpy()
        errors = table["prediction"].to_numpy() - true
        axes = plots.new_axes()
        axes.axhline(0, color="grey", linestyle=":")
        axes.scatter(true, errors, 14, alpha=0.6, linewidths=0)
        if np.ptp(true):
            slope, intercept = np.polyfit(true, errors, 1)
            ends = np.array([true.min(), true.max()])
            axes.plot(ends, slope * ends + intercept, color=plots.COLOURS[1])
            axes.set_title(f"Slope {slope:.2f}", size="medium", loc="right")
        axes.set(xlabel=plots.literal(f"True {self._name}"), ylabel="Predicted – true")
        return {"predicted": predicted, "errors": axes}

    def above_plots(self, table: pd.DataFrame, ensemble: bool) -> str:
        return "Each dot is a recording."

    def below_plots(self, metrics: Mapping[str, float], side: str) -> str:
        return (
            "A model that is unsure predicts near the mean, so low values come out too high and "
            "high ones too low. The errors' slope is 0 without that bias, and -1 for a model that "
            "knows nothing. So errors, such as a brain age gap, can be compared only between "
            "people with like true values."
        )

    @property
    def compared_scores(self) -> dict[str, str]:
        return dict(self.scorer.titles)

    def calibration(self, table: pd.DataFrame) -> dict[str, float]:
        true, predicted = table["label"].to_numpy(), table["prediction"].to_numpy()
        slope = np.polyfit(predicted, true, 1)[0] if np.ptp(predicted) else np.nan
        return {"Calibration slope": float(slope), "Mean error": float((predicted - true).mean())}

    @property
    def calibration_key(self) -> str:
        return (
            "The calibration slope is that of the true values on the predicted, and is best at 1. "
            "A mean error above 0 means too high."
        )

    def comparison_plots(self, tables: Mapping[str, pd.DataFrame]) -> Iterator[plots.Plot]:
        yield self._scatter(tables)

    def _scatter(self, tables: Mapping[str, pd.DataFrame]) -> plots.Plot:
        axes = plots.new_axes()
        dots = [
            axes.scatter(table["label"], table["prediction"], 14, alpha=0.6, linewidths=0)
            for table in tables.values()
        ]
        _add_diagonal(axes)
        if len(tables) > 1:
            axes.legend(dots, map(plots.literal, tables), frameon=False, fontsize="small")
        name = plots.literal(self._name)
        axes.set(xlabel=f"True {name}", ylabel=f"Predicted {name}")
        return plots.Plot("predicted", axes, "Each test recording's prediction against its value.")

    @property
    def imported_columns(self) -> list[str]:
        return ["prediction"]

    def imported(self, values: pd.DataFrame) -> np.ndarray:
        return values["prediction"].to_numpy()

    def figures(self, row: pd.Series) -> dict[str, float]:
        return {"prediction": float(row["prediction"])}

    def decision(self, row: pd.Series) -> str:
        return "estimated"

    def _window_results(self, row: pd.Series) -> dict[str, Any]:
        return {"prediction": row["window_predictions"]}

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        return {"prediction": result.prediction, "timeline": write_timeline(result, out, stem)}

    @staticmethod
    def rounded(value: float) -> str:
        """A prediction as text, to three digits or to a whole number."""
        return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"

    def summary(self, row: Screened) -> str:
        return f"{self._name} {self.figure(row)}"

    def headline(self, row: Screened) -> str:
        return self._name

    def figure(self, row: Screened) -> str:
        return self.rounded(row.task_columns["prediction"])

    def urgency(self, row: Screened) -> Urgency:
        return Urgency.NO_FINDING

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        if result.windows["duration"].isna().all():
            return timelines.whole(end)
        return timelines.values(result.windows, "prediction", end, self._name)

    def suspicion(self, result: Result) -> pd.Series:
        return pd.Series(0.0, result.windows.index)

    def stretches(self, result: Result) -> pd.DataFrame:
        return pd.DataFrame()

    def attention_title(self, row: pd.Series, label: str) -> str:
        return f"{label} {row['label']:g}, predicted as {self.rounded(row['prediction'])}"

    @property
    def gradient_key(self) -> str:
        return (
            f"Red: more amplitude there raises the predicted {self._name}; blue: lowers it. A "
            "logit is here a standard deviation of the training values."
        )

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        state = model.task.state_dict()
        return {
            "outputs": self.class_names,
            "result": _OF_BAGS if isinstance(model, BagModel) else _OF_WINDOWS,
            "mean": state["mean"],
            "std": state["std"],
        }


def _add_diagonal(axes: Axes) -> None:
    """Give both axes the same range, and mark where a prediction is right."""
    limits = (*axes.get_xlim(), *axes.get_ylim())
    ends = (min(limits), max(limits))
    axes.plot(ends, ends, ":", color="grey")
    axes.set(xlim=ends, ylim=ends)
