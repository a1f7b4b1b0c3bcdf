"""Writing measurements into the manual, each between the two marks that have its name."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from filelock import FileLock
from numpy.typing import ArrayLike

DOCS = Path(__file__).parent.parent / "docs"
PAGES = ("results.md", "performance.md")


def count(flags: ArrayLike) -> str:
    """How many of these are true, as in `3 of 5`."""
    return f"{np.sum(flags)} of {np.size(flags)}"


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """A Markdown table. A short row gets empty cells."""

    def line(cells: Sequence[object]) -> str:
        filled = [*map(str, cells), *[""] * (len(header) - len(cells))]
        return f"| {' | '.join(filled)} |"

    return [line(header), "|---" * len(header) + "|", *map(line, rows)]


def write_table(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], whole: bool = True
) -> None:
    """Print a table, and put it into the manual if it is `whole`."""
    lines = table_lines(header, rows)
    print("\n".join(lines), flush=True)
    if whole:
        write_lines(name, lines)


def write_lines(name: str, lines: Sequence[str]) -> None:
    """Replace what stands between the marks of this name, on whichever page has them."""
    mark = f"<!-- {name} -->"
    # Several benchmarks may end at the same moment.
    with FileLock(Path(tempfile.gettempdir(), "clinical-eeg-pages.lock")):
        (page,) = (DOCS / each for each in PAGES if mark in (DOCS / each).read_text())
        before, _, after = page.read_text().split(mark)
        page.write_text("\n".join([before + mark, *lines, mark + after]))
