"""A run's main table of scores as text, for the terminal and the page alike."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from eeg_data.splits import LEAK_NOTICE
from eeg_runner.reports.text import main_score, standard_error_text, with_interval, with_spread
from eeg_runner.runs.records import RunInfo

FEW_PATIENTS = 20
SIDE_TITLES = {
    "train": "Training",
    "val": "Validation",
    "test": "Test",
    "predict": "Predicted",
    "unused": "Unused",
}


@dataclass(frozen=True)
class Scores:
    """The table, with the words that must stand beside it.

    Attributes:
        side: `test` or `val`: the side of the split that the scores are of.
        headline: The main score in a sentence.
        threats: What casts doubt on the scores.
        notes: How they were made.
    """

    side: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    headline: str
    threats: list[str]
    notes: list[str]

    @property
    def remarks(self) -> list[str]:
        """All that must be said beside the scores."""
        return self.threats + self.notes

    @classmethod
    def of(cls, run: RunInfo, metrics: Mapping[str, float]) -> "Scores | None":
        """The test scores, or else those of validation, or None if there are neither."""
        sides = [side for side in ("test", "val") if f"{side}/n_patients" in metrics]
        if not sides:
            return None
        side, scorer = sides[0], run.scorer
        caption = (
            f"{SIDE_TITLES[side]} scores on {run.origin}: {metrics[f'{side}/n_recordings']} "
            f"{scorer.unit}s of {metrics[f'{side}/n_patients']} patients, with 95% intervals "
            "over patients."
        )
        columns = _columns(run, metrics, side)
        rows = []
        for label, prefix in _parts(metrics, side).items():
            for name, title in scorer.titles.items():
                if f"{prefix}/{name}" not in metrics:
                    continue  # An earlier release knew fewer scores.
                cells = [each.cell(metrics, f"{prefix}/{each.level}{name}") for each in columns]
                rows.append([label + title, *cells])
        header = ["", *(column.heading for column in columns)]
        main = main_score(scorer)
        headline = (
            f"{scorer.titles[main]} {with_interval(metrics, f'{side}/{main}')} on "
            f"{metrics[f'{side}/n_patients']} {SIDE_TITLES[side].lower()} patients"
        )
        notes = run.remarks + _design_remarks(run)
        return cls(side, caption, header, rows, headline, _threats(run, metrics, side), notes)


class _Column(NamedTuple):
    """`cell` makes a cell from a score's key, in which `level` precedes the score's name."""

    heading: str
    cell: Callable[[Mapping[str, float], str], str]
    level: str = ""


def is_ensemble(run: RunInfo) -> bool:
    """Whether the run's predictions are averaged over seeds, or over a tested run's models."""
    return run.seeds > 1 or run.models > 1


def _columns(run: RunInfo, metrics: Mapping[str, float], side: str) -> list[_Column]:
    main = main_score(run.scorer)
    per = "Ensemble, per" if is_ensemble(run) else "Per"
    columns = [_Column(f"{per} {run.scorer.case}", with_interval)]
    # A model that judges each recording whole has one window for it, and the same scores.
    has_windows = metrics.get(f"{side}/n_windows") != metrics[f"{side}/n_recordings"]
    if has_windows and f"{side}/window_{main}" in metrics:
        columns.append(_Column(f"{per} window", with_interval, "window_"))
    if f"{side}/{main}_mean" in metrics:
        columns.append(_Column("Mean ± SD of the runs", with_spread))
    if f"{side}/{main}_sem" in metrics:
        columns.append(_Column("Standard error of the mean", standard_error_text))
    return columns


def _parts(metrics: Mapping[str, float], side: str) -> dict[str, str]:
    """For the whole side and for each source: the label of its rows, and its keys' prefix."""
    parts = {"": side}
    for key in metrics:
        if source := re.fullmatch(rf"{side}/source/(.+)/n_patients", key):
            parts[f"{source[1]}: "] = f"{side}/source/{source[1]}"
    return parts


def _threats(run: RunInfo, metrics: Mapping[str, float], side: str) -> list[str]:
    remarks = []
    if run.leaks:
        remarks.append(LEAK_NOTICE)
    if side == "val":
        remarks.append("The epoch was chosen on these recordings, so the scores are optimistic.")
    if left_out := metrics.get(f"{side}/n_windows_not_scored"):
        remarks.append(f"A limit of the trainer left {left_out} windows out of these scores.")
    remarks += run.warnings
    if (patients := metrics[f"{side}/n_patients"]) < FEW_PATIENTS:
        remedy = "" if run.members else " Cross-validation tests on all patients."
        remarks.append(f"With {patients} patients the scores say little.{remedy}")
    return remarks


def _design_remarks(run: RunInfo) -> list[str]:
    """How a study's trainings became its scores."""
    remarks = []
    if run.repeats > 1:
        remarks.append(
            f"The folds were drawn {run.repeats} times. Scores with intervals are pooled from the "
            "first time; the means are of all runs."
        )
    elif run.kind == "crossval":
        remarks.append(f"Pooled from the test predictions of {len(run.members)} runs.")
    if run.seeds > 1:
        remarks.append(
            f"The ensemble averages the predictions of {run.seeds} seeds, and tends to beat a "
            "single training. All figures but those of the single runs are the ensemble's."
        )
    return remarks
