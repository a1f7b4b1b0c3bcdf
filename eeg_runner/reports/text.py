"""Times, scores and tables as text, for the terminal and for pages."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from eeg_data.errors import check_choice

if TYPE_CHECKING:  # `eeg inspect` prints tables, and must not import torch.
    from eeg_metrics.base import Scorer


def clock(seconds: float) -> str:
    """A time in a recording, as in 4:05 or 1:04:05."""
    minutes, rest = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours}:{minutes:02d}:{rest:02d}"
    return f"{minutes}:{rest:02d}"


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


def markdown_text(text: str) -> str:
    """Text on one line, which Markdown shows as it is."""
    return re.sub(r"([\\`*_|]|<(?! )|\](?=[(\[]))", r"\\\1", " ".join(text.split()))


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


def standard_error_text(metrics: Mapping[str, float | None], key: str) -> str:
    """The standard error of a score's mean over a study's runs."""
    return number(metrics.get(f"{key}_sem"))


def main_score(scorer: "Scorer") -> str:
    """The name of the score that a task is judged by first."""
    return next(iter(scorer.titles))


def chosen_score(scorer: "Scorer", given: str | None) -> str:
    """The name of the score that `--metric` gives, or else of the main one."""
    score = (given or main_score(scorer)).removeprefix("test/")
    check_choice("--metric", score, scorer.titles)
    return score
