"""Choose the preprocessing for labelled recordings, and cross-validate an ensemble of models."""

from collections.abc import Sequence
from itertools import takewhile

from eeg_runner.commands.crossval import add_design_options
from eeg_runner.commands.options import study_parser
from eeg_runner.studies.auto.design_rules import MEMBERS
from eeg_runner.studies.auto.portfolio import PERMUTATIONS, auto
from eeg_runner.studies.folds import Design


def main(command: str, args: Sequence[str]) -> None:
    """Run `auto`."""
    parser = study_parser(command, __doc__)
    parser.usage = "eeg auto SOURCE [SOURCE ...] [options] [any option of `eeg fit`]"
    add_design_options(parser)
    add = parser.add_argument
    add(
        "--run_dir", help="the results' folder; give it again to resume (default: runs/auto/<time>)"
    )
    add(
        "--members",
        nargs="+",
        choices=MEMBERS,
        help="the models of the ensemble (default: chosen by the size of the data)",
    )
    add(
        "--permutations",
        type=int,
        help=f"label shuffles in the permutation test; 0 skips it (default: {PERMUTATIONS})",
    )
    # Apart from the parser, which would take the values of `fit`'s options for sources.
    sources = list(takewhile(lambda arg: not arg.startswith("-"), args))
    options, rest = parser.parse_known_args(args[len(sources) :])
    given = vars(options)
    if run_dir := given.pop("run_dir"):
        rest.append(f"--run_dir={run_dir}")
    members, permutations = given.pop("members"), given.pop("permutations")
    auto(sources, rest, Design(**given), members, permutations)
