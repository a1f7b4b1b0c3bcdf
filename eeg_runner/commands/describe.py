"""Show how the groups of a labelled source differ: participants, spectra, scalp maps and tests."""

import sys
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from eeg_data.reading.options import OF_MARKS, OF_ONE_SOURCE
from eeg_runner.commands.inspect import names
from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.studies.describe.contrasts import PERMUTATIONS
from eeg_runner.studies.describe.page import PAGE, write_description
from eeg_runner.studies.describe.study import describe
from eeg_runner.training.results import print_section

# `inspect` takes these options without their group's name too.
_SHORT_OPTIONS = {
    "data": ("layout", "label_map", "label_column", "classes", "target", "select"),
    "data.recipe": (*OF_ONE_SOURCE, *OF_MARKS),
}


def main(command: str, args: Sequence[str]) -> None:
    """Run `describe`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg describe SOURCE [SOURCE ...] --out DIR [options] [any option of --data]"
    add = parser.add_argument
    add("--out", type=Path, required=True, help="a new folder for the tables, figures and page")
    add(
        "--covariates",
        type=names,
        help="columns to adjust for, as in '[a, b]' (default: sex, age, site)",
    )
    add(
        "--permutations",
        type=int,
        default=PERMUTATIONS,
        help=f"the number of permutations in each test (default: {PERMUTATIONS})",
    )
    # Apart from the parser, which would take the values of the data's options for sources.
    sources = list(takewhile(lambda arg: not arg.startswith("-"), args))
    options, rest = parser.parse_known_args(args[len(sources) :])
    if not sources:
        raise UsageError("Give a folder or a label table first, as in `eeg describe my_data`.")
    out = options.out.expanduser()
    # Or a figure of other groups might stay among the new ones.
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise UsageError(f"{out} exists, and is not an empty folder. Choose another --out.")

    found = describe(sources, list(map(_in_full, rest)), options.covariates, options.permutations)
    write_description(out, found)
    for section in (found.choices.section(), found.participants(), found.findings()):
        print_section(section)
    for threat in found.threats():
        print(f"warning: {threat}", file=sys.stderr)
    print(f"Page: {out / PAGE}, with CSV, PDF and SVG beside it")


def _in_full(arg: str) -> str:
    name = arg.partition("=")[0]
    for group, keys in _SHORT_OPTIONS.items():
        if name in [f"--{key}" for key in keys]:
            return f"--{group}.{arg.removeprefix('--')}"
    return arg
