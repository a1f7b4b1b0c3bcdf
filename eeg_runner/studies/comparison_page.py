"""A comparison's page, with its tables and plots as files beside it."""

from pathlib import Path

import numpy as np

from eeg_data.files import write_bytes, write_text
from eeg_data.reading.tables import write_csv
from eeg_runner.reports import plots
from eeg_runner.reports.page import write_page
from eeg_runner.reports.plots import Plot, render
from eeg_runner.runs.identity import with_id
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.comparison import Comparison
from eeg_runner.studies.comparison_tables import Table, markdown, pooled_name, tables
from eeg_runner.tasks.views import view_of


def write_comparison(
    out: Path, comparison: Comparison, score: str, tracking: Tracking
) -> list[Table]:
    """Write all files with the tests for one score, send them to W&B, and return the tables."""
    found = tables(comparison, score)
    write_csv(out / "comparison.csv", comparison.scores())
    tests = comparison.findings.astype({"n": "Int64"}).assign(source=comparison.source)
    write_csv(out / "tests.csv", tests)
    write_text(out / "comparison.md", markdown(found, comparison.notes))

    predictions = {pooled_name(entry): entry.table for entry in comparison.entries}
    of_task = view_of(comparison.scorer).comparison_plots(predictions)
    figures = [_score_figure(comparison, score), *of_task]
    pictures = {figure.name: render(figure.axes) for figure in figures}
    for figure in figures:
        write_bytes(out / f"{figure.name}.pdf", render(figure.axes, "pdf"))
    write_page(
        out / "comparison.html",
        "comparison.html",
        names=[entry.name for entry in comparison.entries],
        notes=comparison.notes,
        tables=found,
        figures=[(pictures[figure.name], figure.caption) for figure in figures],
    )
    _log(out, comparison, score, pictures, tracking)
    return found


def _log(
    out: Path, comparison: Comparison, score: str, pictures: dict[str, bytes], tracking: Tracking
) -> None:
    info = RunInfo(
        kind="compare",
        name="comparison",
        task=comparison.scorer.name,
        simulated=comparison.simulated,
        warnings=comparison.warnings,
    )
    settings = {
        "runs": {entry.name: entry.info.id for entry in comparison.entries},
        "metric": score,
        "source": comparison.source,
        "reference": comparison.reference,
        "alternative": comparison.alternative,
    }
    with Tracker(tracking, out, with_id(info)).running(settings) as tracker:
        logged = {"scores": comparison.scores(), "tests": comparison.findings}
        tracker.log_results({}, pictures, logged)


def _score_figure(comparison: Comparison, score: str) -> Plot:
    """Each run's score with its interval, and below it those of its single trainings."""
    entries = comparison.entries
    title = comparison.scorer.titles[score]
    key = f"test/{score}"
    labels = [plots.literal(pooled_name(entry)) for entry in entries]
    # Wider for long names, which would otherwise squeeze the axes.
    width = max(4.6, 3 + 0.08 * max(map(len, labels)))
    axes = plots.new_axes(width, max(3.4, 0.35 * len(entries) + 0.8))
    for row, entry in enumerate(entries):
        value, low, high = (entry.metrics[key + end] for end in ("", "_low", "_high"))
        colour = plots.colour(row)
        axes.plot([low, high], [row, row], color=colour, linewidth=2)
        axes.plot([value], [row], "o", color=colour)
        if entry.members is not None and key in entry.members:
            # Fanned out, so that equal scores do not hide each other.
            heights = row + np.linspace(0.12, 0.3, len(entry.members))
            axes.plot(entry.members[key], heights, ".", color=colour, alpha=0.5)
    axes.set_yticks(range(len(entries)), labels)
    axes.set(xlabel=title, ylim=(len(entries) - 0.4, -0.6))
    axes.grid(axis="x", color="#e6e6e6")
    caption = f"{title} with its 95% interval."
    if any(entry.members is not None for entry in entries):
        caption += " Small dots are single trainings."
    return Plot(score, axes, caption)
