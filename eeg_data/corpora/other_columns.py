"""The columns of a user's table that mean nothing to this package, and stay in the catalogue."""

import re
from collections.abc import Collection

import pandas as pd

from eeg_data.reading.cleaning import clean_text
from eeg_data.reading.tables import is_missing, parse_number

# The catalogue's own columns, and those that it gains on the way to a run's results.
RESERVED = {
    *("recording", "path", "patient", "session", "label", "official_split", "site", "sex", "age"),
    *("source", "simulated", "class_name", "target_name", "events", "ignored_events"),
    *("fingerprint", "notes", "reason", "readable", "split", "fold", "part", "is_background"),
}
_PREFIX = "table_"


def other_columns(cells: pd.DataFrame, as_text: Collection[str] = ()) -> pd.DataFrame:
    """These columns of text, as numbers where all their cells are. One without a heading is none.

    A heading that is taken, as `notes` is, becomes `table_notes`. Those in `as_text` stay text.
    """
    columns: dict[str, pd.Series] = {}
    for heading, column in cells.items():
        name = str(heading)
        if not name:
            continue
        if name.endswith("_vote"):  # Such columns are raters' votes to the rest of the code.
            name += "s"
        while name in RESERVED or name in columns:
            name = _PREFIX + name
        columns[name] = column.where(column != "") if name in as_text else _typed(column)
    return pd.DataFrame(columns, cells.index)


def _typed(cells: pd.Series) -> pd.Series:
    cells = cells.map({text: clean_text(text) for text in cells.unique()}).astype(cells.dtype)
    texts = cells.unique()
    numbers = {text: parse_number(text) for text in texts if not is_missing(text)}
    # A leading zero marks an id, and 1,234 may be a thousand or about one.
    is_text = any(re.match(r"0\d|[1-9]\d{0,2},\d{3}$", text) for text in numbers)
    if is_text or None in numbers.values():
        return cells.where(cells != "")
    return cells.map(numbers).astype(float)
