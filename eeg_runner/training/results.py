"""From a predictions table to a finished run: scores, report, W&B and the terminal."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from eeg_data.errors import DataWarning
from eeg_data.reading.tables import write_csv
from eeg_metrics.base import Scorer
from eeg_metrics.breakdown import breakdown
from eeg_runner.errors import UsageError
from eeg_runner.inference.packing import pack_run
from eeg_runner.reports.covariates import added_value_sections, balance_sections, verdict
from eeg_runner.reports.manuscript.facts import Facts, Settings
from eeg_runner.reports.manuscript.files import write_manuscript
from eeg_runner.reports.run import Outcome, Section, write_run_report
from eeg_runner.reports.scores import Scores
from eeg_runner.reports.text import print_table
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.predictions import rows_of, write_predictions
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.tasks.views import view_of


def summarise(table: pd.DataFrame, scorer: Scorer) -> dict[str, float]:
    """Scores with intervals for each scored side of the split, as `side/score`."""
    parts = {side: rows_of(table, side) for side in ("test", "val")}
    # Each source's test set apart too, as for TUAB joined with its expansion.
    if table["source"].nunique() > 1:
        for source, rows in parts["test"].groupby("source"):
            parts[f"test/source/{source}"] = rows
    metrics: dict[str, float] = {}
    for prefix, rows in parts.items():
        if len(rows):
            metrics |= {f"{prefix}/{name}": value for name, value in scorer.summary(rows).items()}
    return metrics


def conclude(
    run: RunFolder,
    tracker: Tracker,
    outcome: Outcome,
    quiet: bool = False,
    allowed: Sequence[str] = (),
    applied: Sequence[Settings] = (),
) -> None:
    """Store and show a run's results, and mark it as finished. Its pack may name `allowed`.

    A run that has applied stored models gives the settings of each as `applied`.
    """
    info = run.info()
    outcome = _with_covariates(info, outcome)
    write_predictions(run.predictions, outcome.table)
    scores = Scores.of(info, outcome.metrics)
    groups = pd.DataFrame()
    if scores and not quiet:  # A study's single runs are too small to divide further.
        groups = breakdown(info.scorer, rows_of(outcome.table, scores.side))
    if len(groups):
        write_csv(run.breakdown, groups)
    patients = pd.DataFrame()
    if scores:
        patients = info.scorer.by_patient(rows_of(outcome.table, scores.side))
    if len(patients):
        write_csv(run.path / "patients.csv", patients)
    task = view_of(info.scorer)
    figures = task.result_plots(rows_of(outcome.table, scores.side)) if scores else {}
    pictures = write_run_report(run, outcome, scores, groups, patients, task, figures)
    if scores and not quiet:
        facts = Facts(run, info, outcome, scores, groups, applied)
        write_manuscript(facts, {**figures, **outcome.position_plots}, task)
    tracker.log_warnings(info.warnings)
    tracker.log_results(outcome.metrics, pictures)
    run.finish(outcome.metrics)
    if tracker.wants_model:
        _log_model(run, tracker, outcome.metrics, allowed)
    if not quiet:
        show(run, outcome.metrics, outcome.findings)
    elif scores:
        title, value, *_ = scores.rows[0]
        # In one write, or the lines of folds that end together would run into each other.
        print(f"{run.path.name}: {scores.side} {title} {value}\n", end="", flush=True)


def _with_covariates(info: RunInfo, outcome: Outcome) -> Outcome:
    """The outcome with the covariates' sections. Their scores come before all other findings."""
    balance = balance_sections(info, outcome.catalogue)
    if scored := added_value_sections(info, outcome.metrics):
        return replace(outcome, findings=[*scored, *balance, *outcome.findings])
    return replace(outcome, findings=[*outcome.findings, *balance])


def _log_model(
    run: RunFolder, tracker: Tracker, metrics: Mapping[str, float], allowed: Sequence[str]
) -> None:
    """Pack the finished run for W&B. One that cannot be packed has finished all the same."""
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # They are shown.
            pack_run(open_stored(run.path), run.pack, allowed)
    except UsageError as error:
        # Printed, since a quiet run drops its warnings.
        print(f"warning: No model was logged to W&B. {error}", file=sys.stderr)
        return
    tracker.log_model(run.pack, metrics)


def print_section(section: Section) -> None:
    """Print a table under its title and its sentences."""
    print(f"\n{section.title}\n{section.text}")
    print_table(section.header, section.rows)


def show(run: RunFolder, metrics: Mapping[str, float], findings: Sequence[Section] = ()) -> None:
    """Print a finished run's scores, and where its files are."""
    info = run.info_with_warnings()
    if scores := Scores.of(info, metrics):
        print(f"\n{scores.caption}")
        print_table(scores.header, scores.rows)
        if by_class := view_of(info.scorer).class_scores(metrics, scores.side):
            print_table(by_class[0], by_class[1:])
        for remark in scores.remarks:
            print(remark)
    if answer := verdict(info, metrics):
        print(answer.text)
    for section in findings:
        print_section(section)
    print(f"Run folder: {run.path}\nReport:     {run.report}")
