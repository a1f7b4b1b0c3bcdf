"""The groups of settings that are no model, data or trainer."""

import math
from dataclasses import dataclass, field
from typing import Literal

from eeg_runner.errors import UsageError

Mode = Literal["auto", "online", "offline", "disabled"]


@dataclass(frozen=True)
class Selection:
    """Which epoch becomes best.ckpt.

    Args:
        monitor: A validation score, such as val/auroc. Null takes the last epoch.
        mode: Whether lower or higher is better. Null means lower for a loss, and otherwise higher.
    """

    monitor: str | None = "val/loss"
    mode: Literal["min", "max"] | None = None

    def __post_init__(self) -> None:
        if self.monitor and not self.monitor.startswith("val/"):
            raise UsageError(f"checkpoint.monitor is {self.monitor!r}, but must begin with val/.")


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
        sensitivity: That target.
        false_alarms: That budget, in false alarms an hour.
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

    def __post_init__(self) -> None:
        valid_threshold = isinstance(self.threshold, str) or 0 < self.threshold < 1
        if not (valid_threshold and 0 < self.sensitivity <= 1):
            raise UsageError(
                "decision.threshold and decision.sensitivity must lie between 0 and 1."
            )
        if self.sensitivity != Decision.sensitivity and self.threshold != "sensitivity":
            raise UsageError("decision.sensitivity needs --decision.threshold sensitivity.")
        for name in ("false_alarms", "smoothing", "merge_gap", "min_duration"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise UsageError(f"decision.{name} is {value}, but must be finite, and 0 or more.")
        if self.false_alarms != Decision.false_alarms and self.threshold != "false_alarms":
            raise UsageError("decision.false_alarms needs --decision.threshold false_alarms.")
        if self.tolerance != Decision.tolerance and not self.fits_to_events:
            raise UsageError(
                "decision.tolerance needs --decision.threshold event_f1 or false_alarms."
            )


@dataclass(frozen=True)
class Tracking:
    """Weights & Biases.

    Args:
        mode: `auto` follows $WANDB_MODE, or else is online if you are logged in and offline if not.
        project: Null means $WANDB_PROJECT, or else clinical-eeg.
        entity: The team or user. Null means your default.
        group: Runs that belong together. Studies set it for their folds, seeds and trials.
        name: The run's name. Null means the experiment's, with the time of its start.
        job_type: Null means the command. Studies set it to `fold`, `trial` or `member`.
        tags: Added to those that every run gets.
        log_model: Log the finished run's pack as a model artifact.
    """

    mode: Mode = "auto"
    project: str | None = None
    entity: str | None = None
    group: str | None = None
    name: str | None = None
    job_type: str | None = None
    tags: list[str] = field(default_factory=list)
    log_model: bool = False

    @property
    def is_member(self) -> bool:
        """Whether the run is a part of another, which has the result."""
        return self.job_type in ("fold", "trial", "member", "out_of_fold", "pretraining")
