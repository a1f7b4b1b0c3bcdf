"""The report of a run."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from eeg_data.corpora.catalogue import label_counts
from eeg_data.splits import LEAK_NOTICE, LEAKING
from eeg_metrics.base import Scorer, thresholds
from eeg_metrics.electrodes import PER_ELECTRODE
from eeg_metrics.scorers import SCORERS
from eeg_runner.reports import plots
from eeg_runner.reports.page import data_origin, write_page
from eeg_runner.reports.text import number, with_interval, with_spread
from eeg_runner.runs.folder import RunFolder

FEW_PATIENTS = 20
_SIDES = {
    "train": "Training",
    "val": "Validation",
    "test": "Test",
    "predict": "Predicted",
    "unused": "Unused",
}


@dataclass
class Scores:
    """A run's main table as text, for the terminal and the page alike."""

    side: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    remarks: list[str]
    by_class: list[list[str]]
    by_electrode: list[list[str]]
    calibration: list[str]

    @classmethod
    def of(cls, about: Mapping[str, Any], metrics: Mapping[str, float]) -> "Scores | None":
        """The test scores, or else those of validation, or None if there are neither."""
        side = next((s for s in ("test", "val") if f"{s}/n_patients" in metrics), None)
        if side is None:
            return None
        scorer = SCORERS[about["task"]]
        titles = scorer.titles
        main = next(iter(titles))
        # Each column turns the prefix of a metric's key and a score's name into a cell.
        per = "Ensemble, per" if about.get("seeds", 1) > 1 or about.get("models", 1) > 1 else "Per"
        columns: dict[str, Callable[[str, str], str]] = {
            f"{per} {scorer.case}": lambda of, name: with_interval(metrics, f"{of}/{name}")
        }
        if f"{side}/window_{main}" in metrics:
            columns[f"{per} window"] = lambda of, name: with_interval(
                metrics, f"{of}/window_{name}"
            )
        if f"{side}/{main}_mean" in metrics:
            columns["Mean ± SD of the runs"] = lambda of, name: with_spread(metrics, f"{of}/{name}")
        if f"{side}/{main}_sem" in metrics:
            columns["Standard error of the mean"] = lambda of, name: number(
                metrics.get(f"{of}/{name}_sem")
            )
        parts = {"": side}
        for key in metrics:
            if source := re.fullmatch(rf"{side}/source/(.+)/n_patients", key):
                parts[f"{source[1]}: "] = f"{side}/source/{source[1]}"
        patients = metrics[f"{side}/n_patients"]
        caption = (
            f"{_SIDES[side]} scores on {data_origin(about)}: {metrics[f'{side}/n_recordings']} "
            f"{scorer.unit}s of {patients} patients, with 95% intervals over patients."
        )
        remarks = [LEAK_NOTICE] * (about["protocol"] in LEAKING)
        if side == "val":
            remarks.append(
                "The epoch was chosen on these recordings, so the scores are optimistic."
            )
        if left_out := metrics.get(f"{side}/n_windows_not_scored"):
            remarks.append(f"A limit of the trainer left {left_out} windows out of these scores.")
        remarks += about.get("warnings", [])
        remarks += about.get("remarks", [])
        remarks += _design_remarks(about)
        if patients < FEW_PATIENTS:
            remedy = "" if "members" in about else " Cross-validation tests on all patients."
            remarks.append(f"With {patients} patients the scores say little.{remedy}")
        rows = [
            [label + title, *(cell(prefix, name) for cell in columns.values())]
            for label, prefix in parts.items()
            for name, title in titles.items()
        ]
        by_class = [
            [
                name,
                *(
                    with_interval(metrics, f"{side}/{kind}_{name.lower()}")
                    for kind in ("auroc", "f2")
                ),
            ]
            for name in scorer.classes
            if f"{side}/auroc_{name.lower()}" in metrics
        ]
        by_electrode = [
            [found[1], *(number(metrics[f"{key[:-5]}{name}"]) for name in PER_ELECTRODE)]
            for key in metrics
            if (found := re.fullmatch(rf"{side}/electrode/(.+)/auroc", key))
        ]
        calibration = [number(metrics[f"{side}/{name}"]) for name in ("brier", "calibration_error")]
        return cls(
            side, caption, ["", *columns], rows, remarks, by_class, by_electrode, calibration
        )


def _design_remarks(about: Mapping[str, Any]) -> list[str]:
    """How a study's trainings became its scores."""
    remarks = []
    if (repeats := about.get("repeats", 1)) > 1:
        remarks.append(
            f"The folds were drawn {repeats} times. Scores with intervals are pooled from the "
            "first time; the means are of all runs."
        )
    elif about["kind"] == "crossval":
        remarks.append(f"Pooled from the test predictions of {len(about['members'])} runs.")
    if (seeds := about.get("seeds", 1)) > 1:
        remarks.append(
            f"The ensemble averages the predictions of {seeds} seeds, and tends to beat a single "
            "training. All figures but those of the single runs are the ensemble's."
        )
    return remarks


def _split_rows(catalogue: pd.DataFrame) -> list[list[Any]]:
    parts = {title: catalogue[catalogue["split"] == side] for side, title in _SIDES.items()}
    if "fold" in catalogue and catalogue["fold"].nunique() > 1:
        parts = {f"Fold {fold}": rows for fold, rows in parts.pop("Test").groupby("fold")} | parts
    return [
        [
            title,
            len(rows),
            rows["patient"].nunique(),
            ", ".join(f"{count} {name}" for name, count in label_counts(rows).items()),
        ]
        for title, rows in parts.items()
        if len(rows)
    ]


def _member_rows(run: RunFolder, about: Mapping[str, Any]) -> list[list[str]]:
    """A study's runs with their scores, the header first."""
    if not run.members.exists():
        return []
    titles = SCORERS[about["task"]].titles
    return [["", *titles.values()]] + [
        [row["run"], *(number(row[f"test/{name}"]) for name in titles)]
        for row in pd.read_csv(run.members).to_dict("records")
    ]


def _group_rows(groups: pd.DataFrame, scorer: Scorer) -> list[list[str]]:
    """The main scores by site, sex and age, the header first."""
    return [["", "", "Patients", *(scorer.titles[name] for name in scorer.main)]] + [
        [
            row["by"].title(),
            row["group"],
            row["n_patients"],
            *(with_interval(row, name) for name in scorer.main),
        ]
        for row in groups.to_dict("records")
    ]


def write_run_report(
    run: RunFolder,
    scores: Scores | None,
    catalogue: pd.DataFrame,
    table: pd.DataFrame,
    history: Sequence[Mapping[str, Any]],
    groups: pd.DataFrame,
    more: Mapping[str, bytes],
) -> dict[str, bytes]:
    """Write report.html, and return its plots."""
    about, epochs = run.about(), pd.DataFrame(history)
    results = (
        plots.result_plots(table[table["split"] == scores.side], SCORERS[about["task"]])
        if scores
        else {}
    )
    main, title = next(iter(SCORERS[about["task"]].titles.items()))
    curves = {
        f"{name}_curve": plots.curves(epochs, name, label, about.get("best_epoch"))
        for name, label in (("loss", "Loss"), (main, title))
        if {f"train/{name}", f"val/{name}"} & set(epochs)
    }
    write_page(
        run.report,
        "run.html",
        about=about,
        origin=data_origin(about),
        trained_on=data_origin(about["trained_on"]) if "trained_on" in about else None,
        scores=scores,
        unit=SCORERS[about["task"]].unit,
        results=results,
        case=SCORERS[about["task"]].case,
        thresholds=sorted({f"{each:.2g}" for each in thresholds(table)}),
        curves=curves,
        more=more,
        groups=_group_rows(groups, SCORERS[about["task"]]),
        ensemble=about.get("seeds", 1) > 1,
        members=_member_rows(run, about),
        splits=_split_rows(catalogue),
        skipped=catalogue.dropna(subset="reason")[["recording", "reason"]].to_numpy().tolist(),
        notes=catalogue[catalogue["notes"] != ""][["recording", "notes"]].to_numpy().tolist(),
        config=run.config.read_text(encoding="utf-8"),
    )
    return results | curves | dict(more)
