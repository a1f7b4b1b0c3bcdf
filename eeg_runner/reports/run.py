"""The report of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from eeg_data.corpora.targets import target_of
from eeg_metrics.base import Scorer
from eeg_runner.reports import plots
from eeg_runner.reports.covariates import verdict
from eeg_runner.reports.page import write_page
from eeg_runner.reports.scores import SIDE_TITLES, Scores, is_ensemble
from eeg_runner.reports.section import Section
from eeg_runner.reports.text import main_score, number, with_interval
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import rows_of
from eeg_runner.runs.records import RunInfo


@dataclass(frozen=True)
class Outcome:
    """All that a run has found.

    Attributes:
        catalogue: Its recordings, each with its side of the split.
        table: Its predictions.
        metrics: Their scores.
        history: The scores of each epoch, if it has trained.
        position_plots: For a window stack, its plots by window position.
        findings: What stands right after the scores.
        settings: The settings that were chosen for the user, if any were.
    """

    catalogue: pd.DataFrame
    table: pd.DataFrame
    metrics: Mapping[str, float]
    history: Sequence[Mapping[str, float]] = ()
    position_plots: Mapping[str, Axes] = field(default_factory=dict)
    findings: Sequence[Section] = ()
    settings: Section | None = None


def write_run_report(
    run: RunFolder,
    outcome: Outcome,
    scores: Scores | None,
    groups: pd.DataFrame,
    patients: pd.DataFrame,
    task: Any,
    figures: Mapping[str, Axes],
) -> dict[str, bytes]:
    """Write report.html, and return its plots.

    Args:
        run: The run, whose run.json is complete.
        outcome: What it has found.
        scores: Its main table, if its recordings have labels.
        groups: Its scores by site, sex and age.
        patients: Each patient's scores, if its task has any.
        task: Its `TaskView`, which the template asks for the task's own sections.
        figures: The plots of its scored predictions.
    """
    info, catalogue = run.info(), outcome.catalogue
    results, position_plots = plots.pictures(figures), plots.pictures(outcome.position_plots)
    own_tables = {}
    if scores:
        scored = rows_of(outcome.table, scores.side)
        own_tables = info.task_type.report_tables(scored)
    curves = _curves(info, pd.DataFrame(outcome.history))
    skipped = catalogue.dropna(subset="reason")
    remarked = catalogue[catalogue["notes"] != ""]
    write_page(
        run.report,
        "run.html",
        run=info,
        task=task,
        metrics=outcome.metrics,
        scores=scores,
        covariates=verdict(info, outcome.metrics),
        ensemble=is_ensemble(info),
        own_tables={title: _as_rows(table) for title, table in own_tables.items()},
        results=results,
        curves=curves,
        position_plots=position_plots,
        findings=outcome.findings,
        settings=outcome.settings,
        groups=group_rows(groups, info.scorer),
        patients=patients,
        predictions=outcome.table,
        members=member_rows(run, info.scorer),
        member_remarks=_member_remarks(run, info),
        splits=split_rows(catalogue),
        skipped=skipped[["recording", "reason"]].to_numpy().tolist(),
        notes=remarked[["recording", "notes"]].to_numpy().tolist(),
        config=run.config.read_text(encoding="utf-8"),
    )
    return results | curves | position_plots


def _as_rows(table: pd.DataFrame) -> list[list[Any]]:
    """A table's header and its rows, with its index if that has a name."""
    if any(table.index.names):
        table = table.reset_index()
    return [list(map(str, table.columns)), *table.round(3).astype(object).to_numpy().tolist()]


def _curves(run: RunInfo, history: pd.DataFrame) -> dict[str, bytes]:
    """The loss and the main score over the epochs, as far as they were recorded."""
    main = main_score(run.scorer)
    curves = {}
    for name, title in (("loss", "Loss"), (main, run.scorer.titles[main])):
        if f"train/{name}" in history or f"val/{name}" in history:
            curves[f"{name}_curve"] = plots.curves(history, name, title, run.best_epoch)
    return curves


def split_rows(catalogue: pd.DataFrame) -> list[list[Any]]:
    """For each side of the split, or each fold: its recordings, patients and labels."""
    parts = {title: rows_of(catalogue, side) for side, title in SIDE_TITLES.items()}
    if "fold" in catalogue and catalogue["fold"].nunique() > 1:
        folds = parts.pop("Test").groupby("fold")
        parts = {f"Fold {fold}": rows for fold, rows in folds} | parts
    table = []
    for title, rows in parts.items():
        if len(rows):
            labels = target_of(rows).summary(rows)
            table.append([title, len(rows), rows["patient"].nunique(), labels])
    return table


def member_rows(run: RunFolder, scorer: Scorer) -> list[list[str]]:
    """A study's runs with their scores, the header first, or no rows for a single run."""
    if not run.members.exists():
        return []
    table = [["", *scorer.titles.values()]]
    for row in pd.read_csv(run.members).to_dict("records"):
        table.append([row["run"], *(number(row[f"test/{name}"]) for name in scorer.titles)])
    return table


def _member_remarks(run: RunFolder, info: RunInfo) -> dict[str, list[str]]:
    """What each of a study's trainings says of its temperature and its threshold."""
    members = {name: RunFolder(run.path / name) for name in info.members}
    remarks = {name: each.info().remarks for name, each in members.items() if each.started}
    return {name: own for name, own in remarks.items() if own}


def group_rows(groups: pd.DataFrame, scorer: Scorer) -> list[list[str]]:
    """The main scores by site, sex and age, the header first."""
    table = [["", "", "Patients", *(scorer.titles[name] for name in scorer.main)]]
    for row in groups.to_dict("records"):
        scores = [with_interval(row, name) for name in scorer.main]
        table.append([row["by"].title(), row["group"], row["n_patients"], *scores])
    return table
