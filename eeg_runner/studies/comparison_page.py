"""Compare finished runs: scores, paired differences and rank tests."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.errors import check_choice
from eeg_data.files import write_text
from eeg_data.reading.tables import write_csv
from eeg_runner.errors import UsageError
from eeg_runner.reports.page import write_page
from eeg_runner.reports.plots import render
from eeg_runner.reports.text import Parser, print_table
from eeg_runner.runs.folder import RunFolder, default_run_dir, new_run_id
from eeg_runner.runs.tracking import Tracker, add_tracking_options, tracking_from
from eeg_runner.studies import comparison_tables as report
from eeg_runner.studies.comparison import ALTERNATIVES, Comparison


def main(command: str, args: Sequence[str]) -> None:
    """Run `compare`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("runs", type=Path, nargs="+", help="folders of runs or of cross-validations")
    add("--out", type=Path, help="folder for the results (runs/comparison/<time>)")
    add("--names", nargs="+", help="what to call the runs")
    add("--metric", help="the score to plot and to show tests for (the task's main one)")
    add("--source", help="compare on the test recordings of this one of several sources")
    add("--reference", metavar="RUN", help="test the others against this run only: folder or name")
    add(
        "--alternative",
        choices=ALTERNATIVES,
        default="different",
        help="what the reference is tested to be; better and worse are one-sided (different)",
    )
    add_tracking_options(parser)
    options = parser.parse_args(args)

    out = options.out or default_run_dir("comparison")
    if RunFolder(out).started:
        raise UsageError(f"{out} holds a run. Choose another --out.")
    comparison = Comparison(
        options.runs, options.names, options.source, options.reference, options.alternative
    )
    score = (options.metric or next(iter(comparison.scorer.titles))).removeprefix("test/")
    check_choice("--metric", score, comparison.scorer.titles)
    simulated = any(entry.about["simulated"] for entry in comparison.entries)
    notes = comparison.notes + ["Scores on simulated data say nothing about real EEG."] * simulated
    tables, figures = report.tables(comparison, score), report.figures(comparison, score)
    names = [entry.name for entry in comparison.entries]

    write_csv(out / "comparison.csv", comparison.scores())
    tests = comparison.findings.astype({"n": "Int64"}).assign(source=options.source)
    write_csv(out / "tests.csv", tests)
    write_text(out / "comparison.md", report.markdown(tables, notes))
    pictures = {name: render(axes) for name, (axes, _) in figures.items()}
    for name, (axes, _) in figures.items():
        (out / f"{name}.pdf").write_bytes(render(axes, "pdf"))
    shown = [(pictures[name], caption) for name, (_, caption) in figures.items()]
    write_page(
        out / "comparison.html",
        "comparison.html",
        names=names,
        notes=notes,
        tables=tables,
        figures=shown,
    )

    for title, caption, header, rows in tables:
        print(f"{title}. {caption}")
        print_table(header, rows)
    for note in notes:
        print(f"Note: {note}")
    about = {
        "id": new_run_id(),
        "kind": command,
        "name": "comparison",
        "simulated": simulated,
        "task": comparison.scorer.name,
        "warnings": comparison.warnings,
    }
    compared = {entry.name: entry.about["id"] for entry in comparison.entries}
    settings = {
        "runs": compared,
        "metric": score,
        "source": options.source,
        "reference": comparison.reference,
        "alternative": options.alternative,
    }
    with Tracker(tracking_from(options), out, about).running(settings) as tracker:
        tracker.log_results(
            {}, pictures, {"scores": comparison.scores(), "tests": comparison.findings}
        )
    print(f"Page: {out / 'comparison.html'}, with CSV, Markdown and PDF beside it")
