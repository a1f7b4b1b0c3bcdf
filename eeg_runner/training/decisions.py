"""The temperature and the threshold, which are fitted on the validation set."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from eeg_metrics.calibration import fit_temperature, fit_threshold
from eeg_models import Task
from eeg_runner.errors import UsageError


def _calibrate(task: Task, table: pd.DataFrame | None, monitor: str) -> str:
    """Fit the temperature to the rows that chose the epoch, and say what was done."""
    scorer, rows = task.scorer, "the validation set"
    if table is None:
        return f"Not calibrated: {rows} has too few patients."
    weights = scorer.row_weights(table, monitor.removeprefix("val/"))
    if weights is not None:
        table, weights = table[weights > 0], weights[weights > 0]
        rows += f" as {monitor} counts it"
    if not scorer.enough_to_calibrate(table):
        return f"Not calibrated: {rows} has too few patients."
    cases = scorer.cases(table)
    if weights is not None:
        cases = cases._replace(weights=weights)
    task.temperature = fit_temperature(cases)
    return f"Calibrated on {rows}, at a temperature of {task.temperature:.2f}."


@dataclass(frozen=True)
class Decision:
    """How the best epoch's outputs become probabilities and decisions.

    Args:
        calibrate: Fit a temperature, if the validation set has five patients of each class.
            With votes, it is fitted on the rows that `checkpoint.monitor` scores.
        threshold: A probability; or `f2` for the best F2 on the validation set; or `sensitivity`
            for the highest threshold that reaches the target there.
        sensitivity: That target.
    """

    calibrate: bool = True
    threshold: float | Literal["f2", "sensitivity"] = 0.5
    sensitivity: float = 0.95

    def __post_init__(self) -> None:
        fixed = 0.5 if isinstance(self.threshold, str) else self.threshold
        if not (0 < fixed < 1 and 0 < self.sensitivity <= 1):
            raise UsageError(
                "decision.threshold and decision.sensitivity must lie between 0 and 1."
            )
        if self.sensitivity != Decision.sensitivity and self.threshold != "sensitivity":
            raise UsageError("decision.sensitivity needs --decision.threshold sensitivity.")

    def check(self, task: Task, validation: pd.DataFrame) -> None:
        """Refuse, before training, what could not be fitted on these recordings."""
        if self.threshold != 0.5 and len(task.scorer.classes) > 2:
            raise UsageError(
                "With votes the likeliest class is the decision: drop decision.threshold."
            )
        if isinstance(self.threshold, str) and not (validation["label"] >= 0.5).any():
            raise UsageError(
                "decision.threshold is fitted on validation data, which needs abnormal cases."
            )

    def fit(self, task: Task, table: pd.DataFrame | None, monitor: str | None = None) -> list[str]:
        """Give the task both, from its validation predictions. Return remarks for the report.

        Args:
            task: What gets the temperature and the threshold.
            table: Its predictions for the validation set, if there is one.
            monitor: The score that chose the epoch.
        """
        scorer, remarks = task.scorer, []
        enough = table is not None and scorer.enough_to_calibrate(table)
        if self.calibrate:
            remarks.append(_calibrate(task, table, monitor or "val/loss"))
        if not isinstance(self.threshold, str):
            task.threshold = self.threshold
            return remarks
        cases = scorer.cases(task.decided(table))
        if not cases.truth(1).any():
            raise UsageError("No validation case is abnormal: give decision.threshold a number.")
        target = self.sensitivity if self.threshold == "sensitivity" else None
        task.threshold = fit_threshold(cases, target)
        aim = f"a sensitivity of {target:g}" if target else "the best F2"
        few = "" if enough else ", which has too few patients to rely on"
        return [
            *remarks,
            f"The threshold of {task.threshold:.3g} gives {aim} on the validation set{few}.",
        ]
