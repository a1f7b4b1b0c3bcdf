"""What screening makes of one recording."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import pandas as pd

from eeg_data.audit.quality import Quality
from eeg_data.reading.options import AS_STATED, Reading


@dataclass
class Result:
    """What a run makes of one recording. Times are seconds from its first sample.

    Attributes:
        decision: The name of a class, `estimated` for a number, or `abstained`. The built-in
            classes are in lower case.
        probability: That of abnormal, or NaN on abstaining. For HMS and per-electrode models it
            is that of the most suspicious stretch. Of two named classes it is the second one's,
            and of more the decision's.
        threshold: From where it counts as abnormal. NaN where the likeliest class decides.
        windows: `onset`, `duration` and `probability` of each stretch, and what else the model
            gives: each class or each channel, or `attention`.
        events: For per-electrode models: `onset`, `duration`, `channels` and `confidence`.
            `channels` is empty where the model does not tell them apart. For harmful brain
            activity: each stretch's `onset`, `duration`, `pattern`, `side`, `region`, `frequency`
            and `confidence`.
        notes: What was repaired, what is doubtful, and how it differs from the training data.
        reason: Why the model abstained, if it did.
        class_probabilities: With more than two classes, each one's probability by its name.
        prediction: For a model of a number, its estimate in that number's unit.
        judged_share: For per-electrode models, the share of the windows that had enough signal.
            The others have no probability, and the decision says nothing of them.
        model_version: Which shipped model gave it, as in `seizures-2`.
    """

    decision: str
    probability: float
    threshold: float
    windows: pd.DataFrame
    events: pd.DataFrame | None
    notes: list[str]
    reason: str | None
    _quality: Quality = field(repr=False)
    _used_seconds: float = field(repr=False)
    class_probabilities: dict[str, float] | None = None
    prediction: float = math.nan
    _overview: Any = field(default=None, repr=False)
    judged_share: float = math.nan
    model_version: str | None = None
    _reading: Reading = field(default=AS_STATED, repr=False)


@dataclass
class Screened:
    """One recording's row of screening.csv. Without a result it has only a path and a status.

    Attributes:
        status: `ok`, or why there is no result.
        report: Its page, relative to the table.
        task_columns: The columns that only its task has.
    """

    path: str
    status: str
    probability: float | None = None
    decision: str | None = None
    windows: int | None = None
    notes: str | None = None
    report: str | None = None
    task_columns: dict[str, Any] = field(default_factory=dict)

    @property
    def scored(self) -> bool:
        """Whether the model has given a result."""
        return self.status == "ok"


class Urgency(IntEnum):
    """The order in which a folder's recordings are listed."""

    SEIZURE = 0
    FINDING = 1
    NO_RESULT = 2
    NO_FINDING = 3
