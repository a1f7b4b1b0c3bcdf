"""Measure a learning curve: cross-validate on growing training sets, and fit a power law."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.crossval import parse_design
from eeg_runner.commands.options import Parser, add_tracking_options, tracking_from
from eeg_runner.runs.folder import default_run_dir
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.stacking import read_stacking
from eeg_runner.studies.scaling import scale_experiment, scale_stack


def main(command: str, args: Sequence[str]) -> None:
    """Run `scaling`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg scaling --config YAML [options] [any option of `eeg crossval`]"
    parser.add_argument(
        "--sizes",
        type=int,
        nargs="+",
        help="the numbers of training recordings (default: all, 1/2, 1/4, 1/8 and 1/16 of them)",
    )
    parser.add_argument("--metric", help="the score to fit (default: the task's main score)")
    parser.add_argument(
        "--stack",
        type=Path,
        nargs="+",
        metavar="STUDY",
        help="train nothing, and combine these scaling studies by logistic regression (META)",
    )
    options, rest = parser.parse_known_args(args)
    written = CommandLine(command, rest)
    options.sizes = options.sizes or written.study_option("sizes")
    options.metric = options.metric or written.study_option("metric")
    options.stack = options.stack or [Path(each) for each in written.study_option("stack") or ()]
    if options.stack:
        _scale_stack(command, options, rest)
    else:
        line, design = parse_design(command, rest)
        scale_experiment(line, design, options.sizes, options.metric)


def _scale_stack(command: str, options: argparse.Namespace, rest: Sequence[str]) -> None:
    parser = Parser(command, __doc__)
    parser.add_argument("-c", "--config", default="mil/meta")
    parser.add_argument("--run_dir", type=Path)
    add_tracking_options(parser)
    own = parser.parse_args(rest)
    folder = (own.run_dir or default_run_dir("mil/meta")).expanduser()
    settings = read_stacking(own.config, {})
    scale_stack(folder, options.stack, settings, options.sizes, options.metric, tracking_from(own))
