"""From a predictions table to a finished run: scores, report, W&B and the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from eeg_data.reading.tables import write_csv
from eeg_metrics.breakdown import breakdown
from eeg_metrics.scorers import SCORERS
from eeg_runner.reports.run import Scores, write_run_report
from eeg_runner.reports.text import print_table
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import write_predictions
from eeg_runner.runs.tracking import Tracker


def summarise(table: pd.DataFrame, task: str) -> dict[str, float]:
    """Scores with intervals for each scored side of the split, as `side/score`."""
    parts = dict(list(table[table["split"].isin(("val", "test"))].groupby("split")))
    # Each source's test set apart too, as for TUAB joined with its expansion.
    if "test" in parts and table["source"].nunique() > 1:
        parts |= {f"test/source/{name}": rows for name, rows in parts["test"].groupby("source")}
    return {
        f"{part}/{name}": value
        for part, rows in parts.items()
        for name, value in SCORERS[task].summary(rows).items()
    }


def conclude(
    run: RunFolder,
    tracker: Tracker,
    catalogue: pd.DataFrame,
    table: pd.DataFrame,
    metrics: Mapping[str, float],
    history: Sequence[Mapping[str, Any]] = (),
    quiet: bool = False,
    plots: Mapping[str, bytes] | None = None,
) -> None:
    """Store and show a run's results, and mark it as finished."""
    write_predictions(run.predictions, table)
    scores = Scores.of(run.about(), metrics)
    groups = pd.DataFrame()
    if scores and not quiet:  # A study's single runs are too small to divide further.
        groups = breakdown(SCORERS[run.about()["task"]], table[table["split"] == scores.side])
    if len(groups):
        write_csv(run.breakdown, groups)
    pictures = write_run_report(run, scores, catalogue, table, history, groups, plots or {})
    tracker.log_warnings(run.about().get("warnings", []))
    tracker.log_results(metrics, pictures)
    run.finish(metrics)
    if not quiet:
        show(run, metrics)
    elif scores:
        print(f"{run.path.name}: {scores.side} {scores.rows[0][0]} {scores.rows[0][1]}", flush=True)


def show(run: RunFolder, metrics: Mapping[str, float]) -> None:
    """Print a finished run's scores, and where its files are."""
    if scores := Scores.of(run.about() | {"warnings": run.warnings()}, metrics):
        print(f"\n{scores.caption}")
        print_table(scores.header, scores.rows)
        for remark in scores.remarks:
            print(remark)
    print(f"Run folder: {run.path}\nReport:     {run.report}")
