"""The NMT Scalp EEG Dataset of Khan et al."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora.label_table import find_table, parse_rows
from eeg_data.corpora.options import Labels
from eeg_data.reading.tables import read_table
from eeg_data.reading.text import mentions

_COLUMNS = {"recordname": (), "label": (), "split": ("loc",), "sex": ("gender",), "age": ()}


def recognises(source: Path) -> bool:
    """Whether this is a Labels.csv of record names, or the folder that holds it."""
    table = find_table(source)
    return table is not None and table.is_file() and mentions(table, "recordname")


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each of the table's. NMT names no patients: each recording is one."""
    file = find_table(source) or source
    table, _ = read_table(file, _COLUMNS, required=("recordname", "label", "split"))
    folders = table["label"].str.lower() + "/" + table["split"].str.lower()
    names = folders + "/" + table.pop("recordname")
    patients = "nmt-" + names.map(lambda name: Path(name).stem)
    return parse_rows(file, table.assign(path=names, patient=patients), labels)
