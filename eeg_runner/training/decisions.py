"""The temperature and the threshold, which are fitted on the validation set."""

import pandas as pd

from eeg_metrics.calibration import fit_temperature, fit_threshold
from eeg_models import Task
from eeg_runner.errors import UsageError
from eeg_runner.settings.groups import Decision
from eeg_runner.tasks.views import view_of


def _calibrate(task: Task, table: pd.DataFrame | None, monitor: str) -> str:
    """Fit the temperature to the rows that chose the epoch, and say what was done."""
    scorer = task.scorer
    rows = "the validation set"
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


def check_decision(decision: Decision, task: Task, validation: pd.DataFrame) -> None:
    """Refuse, before training, a threshold that could not be set for these recordings."""
    if decision.threshold != 0.5 and not view_of(task.scorer).has_threshold:
        raise UsageError(
            "With votes or several classes the likeliest class is the decision: "
            "drop decision.threshold."
        )
    if decision.fits_threshold and not (validation["label"] >= 0.5).any():
        raise UsageError(
            "decision.threshold is fitted on validation data, which needs "
            f"{task.scorer.classes[1]} cases."
        )


def fit_decision(
    decision: Decision, task: Task, table: pd.DataFrame | None, monitor: str | None
) -> list[str]:
    """Give the task its temperature and its threshold, and return remarks for the report.

    Args:
        decision: How they are chosen.
        task: What gets them.
        table: Its predictions for the validation set, if there is one.
        monitor: The score that chose the epoch.
    """
    remarks = []
    if decision.calibrate:
        remarks.append(_calibrate(task, table, monitor or "val/loss"))
    if isinstance(decision.threshold, str):
        target = decision.sensitivity if decision.threshold == "sensitivity" else None
        remarks.append(_fit_threshold(task, table, target))
    else:
        task.threshold = decision.threshold
    return remarks


def _fit_threshold(task: Task, table: pd.DataFrame, sensitivity: float | None) -> str:
    """Set the threshold that reaches this sensitivity, or else the best F2, and say so."""
    scorer = task.scorer
    cases = scorer.cases(task.decided(table))
    if not cases.truth(1).any():
        raise UsageError(
            f"No validation case is {scorer.classes[1]}: give decision.threshold a number."
        )
    task.threshold = fit_threshold(cases, sensitivity)
    aim = f"a sensitivity of {sensitivity:g}" if sensitivity else "the best F2"
    remark = f"The threshold of {task.threshold:.3g} gives {aim} on the validation set"
    if not scorer.enough_to_calibrate(table):
        remark += ", which has too few patients to rely on"
    return f"{remark}."
