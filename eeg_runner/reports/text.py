"""How commands read their options and print their results."""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from rich import box
from rich.console import Console
from rich.table import Table

from eeg_runner.errors import UsageError


class Parser(argparse.ArgumentParser):
    """A command's options, with short errors."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"eeg {command}", None, description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def add_run_options(parser: Parser) -> None:
    """The arguments of commands that load a trained run."""
    parser.add_argument("run", type=Path, help="a run folder, a study's folder or a checkpoint")
    add_allow_option(parser)


def add_allow_option(parser: Parser) -> None:
    """The option that lets a checkpoint name a user's own class."""
    meaning = "a module of your own that the run may import"
    parser.add_argument("--allow", action="append", default=[], metavar="MODULE", help=meaning)


def clock(seconds: float) -> str:
    """A time in a recording, as in 4:05 or 1:04:05."""
    minutes, rest = divmod(int(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"
        if minutes >= 60
        else f"{minutes}:{rest:02d}"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells are text, whatever brackets they hold."""
    table = Table(*header, box=box.SIMPLE_HEAD, show_header=any(header))
    for row in rows:
        table.add_row(*map(str, row))
    for column in table.columns:
        column.overflow = "fold"
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def number(value: float | None, digits: int = 3) -> str:
    """A score as text."""
    return "undefined" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def with_interval(metrics: Mapping[str, float | None], key: str) -> str:
    """A score with its interval, if it has one."""
    value, low, high = (metrics.get(key + end) for end in ("", "_low", "_high"))
    # Runs of release 0.1.0 may hold an interval that has collapsed to a point.
    if value is None or low is None or high is None or not low < high:
        return number(value)
    # Outwards, so that rounding never closes it. The inner rounding drops float noise.
    low = math.floor(round(1000 * low, 6)) / 1000
    high = math.ceil(round(1000 * high, 6)) / 1000
    return f"{number(value)} [{number(low)}, {number(high)}]"


def with_spread(metrics: Mapping[str, float | None], key: str) -> str:
    """A score's mean over a study's runs, with its standard deviation if it has one."""
    mean, spread = (number(metrics.get(key + end)) for end in ("_mean", "_std"))
    return mean if "undefined" in (mean, spread) else f"{mean} ± {spread}"
