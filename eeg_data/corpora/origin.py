"""Where a label table comes from: a user's file, or something that was held in memory."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from eeg_data.errors import listing

# Lies beside a table that was saved from memory.
ORIGIN = "in_memory.json"
# The line of a saved table's first row, below its header.
_FIRST_LINE = 2


class Origin(NamedTuple):
    """What a table's own cells do not say.

    Attributes:
        name: What messages call the table.
        folder: What the names of its recordings are relative to. None means its own folder.
        in_memory: Whether its user knows rows by position, and not by line.
        labelled: Whether it must have labels.
        assumed_patients: Whether its patients only keep the parts of an `Epochs` together.
    """

    name: str
    folder: str | None = None
    in_memory: bool = False
    labelled: bool = True
    assumed_patients: bool = False

    def rows(self, lines: Iterable[int | str]) -> str:
        """These lines of the table as its user knows them, to begin a message.

        Rows that were joined from several tables are known by a place in the table's folder.
        """
        lines = list(lines)
        if places := [line for line in lines if isinstance(line, str)]:
            return f"{Path(self.name).parent}{os.sep}{listing(dict.fromkeys(places), 3)}"
        numbers = [int(line) - _FIRST_LINE if self.in_memory else line for line in lines]
        text = f"{self.name}, {'row' if len(numbers) == 1 else 'rows'} {listing(numbers)}"
        return f"{text} (counted from 0)" if self.in_memory else text

    def prefix(self, table: Path) -> str:
        """The start of the paths in this table that is no part of the recordings' names."""
        return str(self.folder or table.parent).removesuffix(os.sep) + os.sep


def origin_of(source: Path) -> Origin:
    """The origin of a table, or of the one in a folder."""
    file = (source if source.is_dir() else source.parent) / ORIGIN
    if not file.is_file():
        return Origin(str(source))
    return Origin(**json.loads(file.read_bytes()))
