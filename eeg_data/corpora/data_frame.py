"""A DataFrame in place of a label table."""

import os
from pathlib import Path

import pandas as pd

from eeg_data.corpora.cells import as_text, meaning
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.corpora.origin import Origin
from eeg_data.corpora.paths import resolve_path
from eeg_data.errors import DataError, listing

_NAME = "The DataFrame"


def from_table(frame: pd.DataFrame) -> InMemorySource:
    """A source from a DataFrame with the columns of a label table. No signal is copied.

    Its catalogue is that of the same table saved as `labels.csv` in the files' common folder.
    Relative paths are from the working folder. An index that has a name counts as a column.
    """
    named = [name for name in frame.index.names if name is not None and name not in frame]
    if named:
        frame = frame.reset_index(named)
    meanings = [meaning(heading) for heading in frame.columns]
    if meanings.count("path") != 1:
        raise DataError(
            f"{_NAME} needs one column `path`, with a file for each recording. It has: "
            f"{listing(frame.columns)}. For signals, use eeg_data.from_arrays."
        )
    if frame.empty:
        raise DataError(f"{_NAME} has no rows.")
    columns = [[as_text(value) for value in column.array] for _, column in frame.items()]
    headings = [as_text(heading) for heading in frame.columns]
    at = meanings.index("path")
    headings[at] = "path"
    folder, columns[at] = _in_common_folder(_absolute(columns[at]))
    table = pd.DataFrame(zip(*columns, strict=True), columns=headings, dtype="str")
    origin = Origin(_NAME, str(folder), in_memory=True, labelled="label" in meanings)
    return InMemorySource(folder.name or "table", table, origin)


def _absolute(cells: list[str]) -> list[str]:
    here = Path.cwd()
    paths = []
    for row, cell in enumerate(cells):
        try:
            paths.append(resolve_path(os.path.expanduser(cell.strip()), here))  # noqa: PTH111
        except DataError as error:
            raise DataError(f"{_NAME}, row {row} (counted from 0): {error}") from None
    return paths


def _in_common_folder(paths: list[str]) -> tuple[Path, list[str]]:
    """The files' common folder, and their paths. As for a table, only its links are followed."""
    common = Path(os.path.commonpath([Path(path).parent for path in paths]))
    folder = common.resolve()
    return folder, [str(folder / Path(path).relative_to(common)) for path in paths]
