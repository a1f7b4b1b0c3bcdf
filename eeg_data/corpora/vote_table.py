"""A table of clips, each with its raters' votes for the six classes of harmful brain activity."""

from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora import label_table
from eeg_data.corpora.hms import numbers
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.votes import VOTED_FROM, VOTES
from eeg_data.errors import DataError
from eeg_data.reading.tables import check_decimal_marks, read_table

OWN_COLUMNS = ["onset", *VOTES]
_COLUMNS = {name: others for name, others in label_table.COLUMNS.items() if name != "label"}


def recognises(source: Path) -> bool:
    """Whether this is a table with `votes` in its name, or a folder with no other table."""
    if source.is_dir():
        return bool(label_table.find_table(source, "votes")) and not label_table.recognises(source)
    if "votes" not in source.stem.lower() or not label_table.recognises(source):
        return False
    try:
        read_table(source, dict.fromkeys(VOTES, ()), required=VOTES[:1])
    except DataError:
        return False
    return True


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each file. Its voted 10 s begin at `onset`, or else lie in its middle."""
    if not (file := label_table.find_table(source, "votes")):
        raise DataError(f"{source}: holds no votes.csv.")
    columns = _COLUMNS | dict.fromkeys(OWN_COLUMNS, ())
    table, others = read_table(file, columns, required=["path", *VOTES])
    label_table.refuse_misspelt_columns(file, table, others)
    rows = label_table.parse_rows(file, table.drop(columns=OWN_COLUMNS, errors="ignore"), labels)
    for name in VOTES:
        rows[name] = numbers(file, table[name], whole=True)
    rows["onset"] = np.nan
    if "onset" in table:
        check_decimal_marks(file, table[["onset"]])
        # As in the HMS layout, where it is the start of the 50 s around the voted ones.
        rows["onset"] = numbers(file, table["onset"], whole=False) - VOTED_FROM
    rows["label"] = 1 - rows["other_vote"] / rows[VOTES].sum(axis=1)
    return rows.assign(session=rows["recording"])
