"""A table of clips, each with its raters' votes for the six classes of harmful brain activity."""

from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora import label_table
from eeg_data.corpora.bad_rows import BadRows
from eeg_data.corpora.options import Labels
from eeg_data.corpora.paths import with_found_paths
from eeg_data.corpora.targets.votes import VOTED_FROM, VOTES
from eeg_data.errors import DataError
from eeg_data.reading.tables import check_decimal_marks, parse_number, read_table

OWN_COLUMNS = ["onset", *VOTES]
_COLUMNS = {name: others for name, others in label_table.COLUMNS.items() if name != "label"}


def recognises(source: Path) -> bool:
    """Whether this is a table with `votes` in its name, or a folder with no other table."""
    if source.is_dir():
        return bool(label_table.find_table(source, "votes")) and not label_table.recognises(source)
    if "votes" not in source.stem.lower() or not label_table.recognises(source):
        return False
    try:
        read_table(source, dict.fromkeys(VOTES, ()), required=VOTES[:1], faults={})
    except DataError:
        return False
    return True


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each file. Its voted 10 s begin at `onset`, or else lie in its middle."""
    if not (file := label_table.find_table(source, "votes")):
        raise DataError(f"{source}: holds no votes.csv.")
    columns = _COLUMNS | dict.fromkeys(OWN_COLUMNS, ())
    faults: dict[int, str] = {}
    table, others = read_table(file, columns, required=["path", *VOTES], faults=faults)
    label_table.refuse_misspelt_columns(file, table, others)
    table = with_found_paths(file, table)
    check_decimal_marks(file, table.filter(["onset"]))
    bad_rows = BadRows(file, table.index, faults)
    own = table.filter(OWN_COLUMNS)
    numbers = pd.DataFrame({name: _numbers(cells, bad_rows) for name, cells in own.items()})
    rows = label_table.good_rows(file, table.drop(columns=list(own)), labels, bad_rows, numbers)
    bad_rows.report(len(rows))
    # As in the HMS layout, where it is the start of the 50 s around the voted ones.
    rows["onset"] = rows.get("onset", np.nan) - VOTED_FROM
    rows["label"] = 1 - rows["other_vote"] / rows[VOTES].sum(axis=1)
    return rows.assign(session=rows["recording"])


def _numbers(cells: pd.Series, bad_rows: BadRows) -> pd.Series:
    """A column's votes or onsets. `bad_rows` is told of each cell that holds none."""
    values = cells.map({text: parse_number(text) for text in cells.unique()}).astype(float)
    is_wrong = ~(values >= 0)
    kind = "a number"
    if cells.name in VOTES:
        is_wrong |= values % 1 != 0
        kind = "a whole number"
    for row, text in cells[is_wrong].items():
        bad_rows.leave_out(row, f"{cells.name} is {text!r}, but must be {kind}, of 0 or more.")
    return values
