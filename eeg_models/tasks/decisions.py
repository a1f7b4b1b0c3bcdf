"""The temperature and the threshold: their settings, and fitting them on the validation set."""

import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from eeg_metrics.base import count_patients
from eeg_metrics.calibration import fit_temperature, fit_threshold
from eeg_metrics.event_thresholds import best_event_f1, within_budget
from eeg_metrics.events import EventRule
from eeg_metrics.scorers.probabilities import ProbabilityScorer
from eeg_models.errors import ModelError


@dataclass(frozen=True)
class Decision:
    """How the best epoch's outputs become probabilities and decisions.

    Args:
        calibrate: Fit a temperature, if the validation set has five patients of each class.
            With votes, it is fitted on the rows that `checkpoint.monitor` scores.
        threshold: A probability; or `f2` for the best F2 on the validation set; or `sensitivity`
            for the highest threshold that reaches the target there. For per-electrode models also
            `event_f1` for the best F1 of events, or `false_alarms` for the most events found
            within a budget.
        sensitivity: The target of `threshold: sensitivity`.
        false_alarms: The budget of `threshold: false_alarms`, in false alarms an hour.
        tolerance: Whether `event_f1` and `false_alarms` count events as seizures or as discharges.
        smoothing: For events, the seconds of a moving mean over each channel's probabilities.
        merge_gap: Flagged segments that lie less than so many seconds apart are one event.
        min_duration: Events of fewer seconds than this, after merging, are dropped.
    """

    calibrate: bool = True
    threshold: float | Literal["f2", "sensitivity", "event_f1", "false_alarms"] = 0.5
    sensitivity: float = 0.95
    false_alarms: float = 1.0
    tolerance: Literal["seizure", "discharge"] = "seizure"
    smoothing: float = 0.0
    merge_gap: float = 2.0
    min_duration: float = 0.0

    @property
    def fits_to_events(self) -> bool:
        """Whether the threshold is chosen by the events that it makes."""
        return self.threshold in ("event_f1", "false_alarms")

    @property
    def fits_threshold(self) -> bool:
        """Whether the threshold comes from the validation set, and is not given as a number."""
        return isinstance(self.threshold, str)

    @property
    def event_rule(self) -> EventRule:
        """How flagged segments become events."""
        return EventRule(self.smoothing, self.merge_gap, self.min_duration)

    def __post_init__(self) -> None:
        valid_threshold = isinstance(self.threshold, str) or 0 < self.threshold < 1
        if not (valid_threshold and 0 < self.sensitivity <= 1):
            raise ModelError(
                "decision.threshold and decision.sensitivity must lie between 0 and 1."
            )
        if self.sensitivity != Decision.sensitivity and self.threshold != "sensitivity":
            raise ModelError("decision.sensitivity needs --decision.threshold sensitivity.")
        for name in ("false_alarms", "smoothing", "merge_gap", "min_duration"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ModelError(f"decision.{name} is {value}, but must be finite, and 0 or more.")
        if self.false_alarms != Decision.false_alarms and self.threshold != "false_alarms":
            raise ModelError("decision.false_alarms needs --decision.threshold false_alarms.")
        if self.tolerance != Decision.tolerance and not self.fits_to_events:
            raise ModelError(
                "decision.tolerance needs --decision.threshold event_f1 or false_alarms."
            )


def choose_temperature(
    scorer: ProbabilityScorer, table: pd.DataFrame | None, monitor: str
) -> tuple[float, str]:
    """The temperature for the rows that chose the epoch, and a remark on what was done."""
    rows = "the validation set"
    if table is None:
        return 1.0, f"Not calibrated: {rows} has too few patients."
    weights = scorer.row_weights(table, monitor.removeprefix("val/"))
    if weights is not None:
        table, weights = table[weights > 0], weights[weights > 0]
        rows += f" as {monitor} counts it"
    if not scorer.enough_to_calibrate(table):
        return 1.0, f"Not calibrated: {rows} has too few patients."
    cases = scorer.cases(table)
    if weights is not None:
        cases = cases._replace(weights=weights)
    temperature = fit_temperature(cases)
    return temperature, f"Calibrated on {rows}, at a temperature of {temperature:.2f}."


def choose_threshold(
    scorer: ProbabilityScorer, table: pd.DataFrame, decision: Decision
) -> tuple[float, str]:
    """The threshold that reaches the sensitivity, or else the best F2, and a remark on it."""
    sensitivity = decision.sensitivity if decision.threshold == "sensitivity" else None
    cases = scorer.cases(table)
    if not cases.truth(1).any():
        raise ModelError(
            f"No validation case is {scorer.classes[1]}: give decision.threshold a number."
        )
    threshold = fit_threshold(cases, sensitivity)
    aim = f"a sensitivity of {sensitivity:g}" if sensitivity else "the best F2"
    remark = f"The threshold of {threshold:.3g} gives {aim} on the validation set"
    if not scorer.enough_to_calibrate(table):
        remark += ", which has too few patients to rely on"
    return threshold, f"{remark}."


def choose_event_threshold(
    scorer: ProbabilityScorer, table: pd.DataFrame, decision: Decision
) -> tuple[float, str]:
    """The threshold by the events that it makes, and a remark on what it does and on how much."""
    if not table["window_events"].map(any).any():
        raise ModelError("No validation segment holds an event: give decision.threshold a number.")
    if decision.threshold == "event_f1":
        point = best_event_f1(table, decision.tolerance)
        aim = f"the best event F1 ({point.f1:.2f})"
    else:
        budget = f"a budget of {decision.false_alarms:g} false alarms an hour"
        kept = within_budget(table, decision.tolerance, decision.false_alarms)
        if kept is None:
            raise ModelError(f"No threshold keeps {budget}: raise decision.false_alarms.")
        point = kept
        aim = f"the most events within {budget}"
    remark = (
        f"The threshold of {point.threshold:.4g} was chosen for {aim} on the validation set: "
        f"{point.hours:.3g} hours of {count_patients(table)} patients. Counted as "
        f"{decision.tolerance}s, it finds {point.hits} of {point.true} events there, with "
        f"{point.false_alarm_rate:.3g} false alarms an hour. Its events last "
        f"{point.alarm_hours / point.hours:.1%} of the time."
    )
    if not scorer.enough_to_calibrate(table):
        remark += " Too few of these patients have events to rely on it."
    # Without a false alarm, the 95% bound of their rate is three in the time that was seen.
    if decision.threshold == "false_alarms" and decision.false_alarms * point.hours < 3:
        remark += " That is too little time to show that the budget holds."
    return point.threshold, remark
