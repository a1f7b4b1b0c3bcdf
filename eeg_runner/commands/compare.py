"""Compare finished runs: scores, paired differences and rank tests."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import Parser, add_tracking_options, tracking_from
from eeg_runner.reports.text import chosen_score, print_table
from eeg_runner.runs.folder import default_run_dir, refuse_run_in
from eeg_runner.studies.comparison import ALTERNATIVES, Comparison
from eeg_runner.studies.comparison_page import write_comparison


def main(command: str, args: Sequence[str]) -> None:
    """Run `compare`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("runs", type=Path, nargs="+", help="run folders, or tables of someone else's predictions")
    add("--out", type=Path, help="folder for the results (default: runs/comparison/<time>)")
    add("--names", nargs="+", help="a name for each run, to use in tables and plots")
    add("--metric", help="the score to plot and to show tests for (default: the task's main score)")
    add("--source", help="if the runs have several sources, use only this one's test recordings")
    add(
        "--reference",
        metavar="RUN",
        help="test the other runs against this one only; give its folder or name",
    )
    add(
        "--alternative",
        choices=ALTERNATIVES,
        default="different",
        help="test whether the reference is different (two-sided, the default), better or worse",
    )
    add_tracking_options(parser)
    options = parser.parse_args(args)

    out = options.out or default_run_dir("comparison")
    refuse_run_in(out, "--out")
    comparison = Comparison(
        options.runs, options.names, options.source, options.reference, options.alternative
    )
    score = chosen_score(comparison.scorer, options.metric)
    for table in write_comparison(out, comparison, score, tracking_from(options)):
        print(f"{table.title}. {table.caption}")
        print_table(table.header, table.rows)
    for note in comparison.notes:
        print(f"Note: {note}")
    print(f"Page: {out / 'comparison.html'}, with CSV, Markdown and PDF beside it")
