"""Cross-validate by patient: train on every fold and seed, and pool the test predictions."""

from collections.abc import Sequence
from typing import get_args

from eeg_data.splits import Protocol
from eeg_runner.commands.options import Parser, study_parser
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.studies.crossval import crossval
from eeg_runner.studies.folds import Design


def add_design_options(parser: Parser) -> None:
    """The options that say which folds there are, and how often each is trained."""
    parser.add_argument(
        "--folds",
        type=int,
        help="the number of folds, unless the protocol fixes it (default: 5; `auto` chooses)",
    )
    parser.add_argument(
        "--protocol",
        choices=get_args(Protocol),
        help="how patients are assigned to folds; holdout uses one fixed test set, the official "
        "one if there is one (default: the experiment's protocol, or else kfold)",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        help="train each fold this many times, with consecutive seeds (default: 1)",
    )
    parser.add_argument(
        "--repeats",
        type=int,
        help="cross-validate this many times, each with new random folds (default: 1)",
    )


def parse_design(command: str, args: Sequence[str]) -> tuple[CommandLine, Design]:
    """The options that `fit` takes too, and those of the cross-validation alone."""
    parser = study_parser(command, __doc__)
    add_design_options(parser)
    parser.add_argument(
        "--search", metavar="YAML", help="tune within each fold's training data, as `eeg tune` does"
    )
    parser.add_argument("--trials", type=int, help="the number of trials in each fold's --search")
    parser.add_argument(
        "--parallel",
        action="store_true",
        help="train several folds at once, each on one CPU core; for small models, on Linux",
    )
    options, rest = parser.parse_known_args(args)
    return CommandLine(command, rest, __doc__), Design(**vars(options))


def main(command: str, args: Sequence[str]) -> None:
    """Run `crossval`."""
    crossval(*parse_design(command, args))
