"""The temperature and the threshold, fitted on the validation set, and the rule for events."""

import pandas as pd

from eeg_metrics.base import count_patients
from eeg_metrics.calibration import fit_temperature, fit_threshold
from eeg_metrics.event_thresholds import best_event_f1, within_budget
from eeg_metrics.events import EventRule
from eeg_models import ElectrodeLabels, Task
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


def _event_rule(decision: Decision) -> EventRule:
    return EventRule(decision.smoothing, decision.merge_gap, decision.min_duration)


def _check_events(decision: Decision, task: Task, validation: pd.DataFrame) -> None:
    """Refuse settings for events where there will be none."""
    if not isinstance(task, ElectrodeLabels):
        reason = "Only a per-electrode model (the task ElectrodeLabels) finds events"
        if decision.fits_to_events:
            raise UsageError(f"{reason}: decision.threshold cannot be {decision.threshold}.")
        if _event_rule(decision) != EventRule():
            raise UsageError(f"{reason}: drop decision.smoothing, merge_gap and min_duration.")
    if decision.fits_to_events and "part" in validation:
        raise UsageError(
            "Segments that are dealt at random make no events: "
            f"decision.threshold cannot be {decision.threshold}."
        )


def check_decision(decision: Decision, task: Task, validation: pd.DataFrame) -> None:
    """Refuse, before training, a threshold that could not be set for these recordings."""
    _check_events(decision, task, validation)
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
    """Give the task its temperature, threshold and rule for events, and return remarks.

    Args:
        decision: How they are chosen.
        task: What gets them.
        table: Its predictions for the validation set, if there is one.
        monitor: The score that chose the epoch.
    """
    remarks = []
    if decision.calibrate:
        remarks.append(_calibrate(task, table, monitor or "val/loss"))
    if isinstance(task, ElectrodeLabels):
        task.use_event_rule(_event_rule(decision))
    if decision.fits_to_events:
        remarks.append(_fit_event_threshold(task, table, decision))
    elif isinstance(decision.threshold, str):
        target = decision.sensitivity if decision.threshold == "sensitivity" else None
        remarks.append(_fit_threshold(task, table, target))
    else:
        task.threshold = decision.threshold
    return remarks


def _fit_event_threshold(task: Task, table: pd.DataFrame, decision: Decision) -> str:
    """Set the threshold by the events that it makes, and say what it does and on how much."""
    table = task.decided(table)
    if not table["window_events"].map(any).any():
        raise UsageError("No validation segment holds an event: give decision.threshold a number.")
    if decision.threshold == "event_f1":
        point = best_event_f1(table, decision.tolerance)
        aim = f"the best event F1 ({point.f1:.2f})"
    else:
        budget = f"a budget of {decision.false_alarms:g} false alarms an hour"
        kept = within_budget(table, decision.tolerance, decision.false_alarms)
        if kept is None:
            raise UsageError(f"No threshold keeps {budget}: raise decision.false_alarms.")
        point = kept
        aim = f"the most events within {budget}"
    task.threshold = point.threshold
    remark = (
        f"The threshold of {point.threshold:.4g} was chosen for {aim} on the validation set: "
        f"{point.hours:.3g} hours of {count_patients(table)} patients. Counted as "
        f"{decision.tolerance}s, it finds {point.hits} of {point.true} events there, with "
        f"{point.false_alarm_rate:.3g} false alarms an hour. Its events last "
        f"{point.alarm_hours / point.hours:.1%} of the time."
    )
    if not task.scorer.enough_to_calibrate(table):
        remark += " Too few of these patients have events to rely on it."
    # Without a false alarm, the 95% bound of their rate is three in the time that was seen.
    if decision.threshold == "false_alarms" and decision.false_alarms * point.hours < 3:
        remark += " That is too little time to show that the budget holds."
    return remark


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
