"""Picking a source's recordings by the values of its columns, as `--data.select` does."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.errors import DataError, DataWarning, listing, suggestion
from eeg_data.reading.cleaning import clean_text, id_key, text_key
from eeg_data.reading.tables import is_missing

# YAML reads values such as 1 and on as numbers and booleans. None stands for an empty cell.
Value = str | bool | int | float | None
Selection = Mapping[str, Value | Sequence[Value]]

_OTHER_HEADINGS = {
    **dict.fromkeys(("sub", "subject", "participant", "participantid"), "patient"),
    **dict.fromkeys(("ses", "sessionid"), "session"),
    **{"acq": "acquisition", "gender": "sex", "officialsplit": "split"},
}
_SAME_WORDS = {"yes": "true", "on": "true", "no": "false", "off": "false"}
_SAME_IN_COLUMN = {
    "sex": {"female": "f", "w": "f", "male": "m"},
    "split": {
        "training": "train",
        **dict.fromkeys(("valid", "validation", "dev"), "val"),
        **dict.fromkeys(("testing", "eval", "evaluation"), "test"),
    },
}
_BIDS_PREFIXES = {"patient": "sub-", "session": "ses-"}
_EXAMPLE = "as in '{task: rest, run: [1, 2]}'"


def heading_key(heading: object) -> str:
    """What the names of columns are compared by: their letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", text_key(str(heading)))


def column_key(heading: object) -> str:
    """As `heading_key`, and a usual other name is the catalogue's own: `subject` is `patient`."""
    key = heading_key(heading)
    return _OTHER_HEADINGS.get(key, key)


def find_column(cells: pd.DataFrame, heading: str) -> pd.Series | None:
    """The first column of this name, or else of one that means the same."""
    for key in (heading_key, column_key):
        for name, column in cells.items():
            if key(name) == key(heading):
                return column
    return None


def names_people(heading: str) -> bool:
    """Whether the values of this column identify patients."""
    return column_key(heading) in ("patient", "recording", "path")


def checked_selection(select: Selection | None) -> dict[str, list[Value]] | None:
    """The value of `--data.select` with a list for each column, or None if it picks all."""
    if not select:
        return None
    if not isinstance(select, Mapping):
        raise DataError(f"--data.select must give values for columns, {_EXAMPLE}.")
    checked = {}
    for heading, given in select.items():
        values: list[Any] = list(given) if isinstance(given, list | tuple | set) else [given]
        if not values or any(isinstance(each, list | tuple | Mapping) for each in values):
            raise DataError(f"--data.select needs a value or a list for {heading}, {_EXAMPLE}.")
        checked[str(heading)] = values
    return checked


def is_selected(source: Path, cells: pd.DataFrame, select: Selection | None) -> pd.Series:
    """For each row, whether every column that `select` names has one of the values given for it.

    Raises:
        DataError: If there is no such column, or no such row.
    """
    picked = pd.Series(True, cells.index)
    for heading, values in (checked_selection(select) or {}).items():
        picked &= _has_values(source, heading, _column(source, cells, heading), values)
    if select and not picked.any():
        raise DataError(f"{source}: no recording has all that --data.select asks for at once.")
    return picked


def _column(source: Path, cells: pd.DataFrame, heading: str) -> pd.Series:
    """The texts of the column of this name."""
    found = find_column(cells, heading)
    if found is None and heading == "recording":  # A table knows its recordings by path.
        found = find_column(cells, "path")
    if found is None:
        known = [str(name) for name, column in cells.items() if name and column.notna().any()]
        raise DataError(
            f"{source}: has no column {heading!r} for --data.select. Its columns are "
            f"{listing(known, 20)}.{suggestion(heading.lower(), map(str.lower, known))}"
        )
    return found.astype(object).map(_as_text)


def _has_values(source: Path, heading: str, texts: pd.Series, values: list[Value]) -> pd.Series:
    column = column_key(heading)
    distinct = texts.unique()
    by_key = defaultdict(list)
    for text in distinct:
        by_key[_key(text, column)].append(text)
    fitting = []
    unmatched = []
    for value in map(_as_text, values):
        own = by_key.get(_key(value, column), [])
        if not value or "*" in value:
            own = [text for text in distinct if _fits(text, value, column)]
        fitting += own
        if not own:
            unmatched.append(repr(value) if value else "null")
    if unmatched:
        found = listing(sorted(text or "null" for text in distinct), 12)
        message = f"{source}: no recording has the {heading} {listing(unmatched)} of --data.select."
        message += f" Its values are {found}."
        if not fitting:
            raise DataError(message)
        warnings.warn(message, DataWarning, 3)
    return texts.isin(fitting)


def _fits(text: str, value: str, column: str) -> bool:
    """Whether a cell is meant by null, or by a pattern such as `rest*`."""
    if not value:
        return is_missing(text)
    prefix = _BIDS_PREFIXES.get(column, "")
    return fnmatchcase(text_key(text).removeprefix(prefix), text_key(value).removeprefix(prefix))


def _as_text(value: object) -> str:
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return clean_text(str(value))


def _key(text: str, column: str) -> str:
    key = id_key(text).removeprefix(_BIDS_PREFIXES.get(column, ""))
    key = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", key)  # A decimal comma.
    return _SAME_IN_COLUMN.get(column, _SAME_WORDS).get(key, key)
