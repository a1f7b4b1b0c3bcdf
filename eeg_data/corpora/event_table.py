"""A user's table of events, with a row for each and the path of its recording."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from eeg_data.corpora import label_table
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, RecordingError, listing
from eeg_data.reading import event_files
from eeg_data.reading.formats import open_file
from eeg_data.reading.tables import is_missing, read_table

_OF_RECORDINGS = {name: others for name, others in label_table.COLUMNS.items() if name != "label"}
_COLUMNS: dict[str, Sequence[str]] = {**_OF_RECORDINGS, **event_files.COLUMNS}


def recognises(source: Path) -> bool:
    """Whether this is a table with paths and onsets, or a folder that holds `events.csv`."""
    if source.is_dir() or not (file := label_table.find_table(source)):
        return label_table.find_table(source, "events") is not None
    try:
        table, _ = read_table(file, _COLUMNS, ("path", "onset"))
    except DataError as error:
        return "found no header row" not in str(error)
    return "duration" in table or "end" in table


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording that the table names."""
    if not (file := label_table.find_table(source, "events")):
        raise DataError(f"{source}: neither a table nor a folder that holds events.csv.")
    table, others = read_table(file, _COLUMNS, ("path", "onset"))
    label_table.refuse_misspelt_columns(file, table, others)
    if (blank := table["path"].map(is_missing)).any():
        raise DataError(f"{file}, row {blank.idxmax()}: the path is empty.")
    files = {text: label_table.resolve_path(text, file.parent) for text in table["path"].unique()}
    facts = table.filter(list(_OF_RECORDINGS)).assign(path=table["path"].map(files))
    if labels.clock_times:
        _from_clock_times(file, table, facts["path"], labels)
    events = event_files.parse_events(file, table, others)
    recordings = _one_row_each(file, facts)
    catalogue = label_table.parse_rows(file, recordings, labels)
    rows_of = facts.groupby("path").groups
    by_recording = []
    for path in recordings["path"]:
        # A row without times names a recording, but no event.
        by_recording.append([events[row] for row in rows_of[path] if row in events])
    catalogue["events"] = by_recording
    return catalogue


def _one_row_each(file: Path, facts: pd.DataFrame) -> pd.DataFrame:
    """The first row of each recording. Its other rows must agree, letter case aside."""
    comparable = facts.map(lambda text: "" if is_missing(text) else text.casefold())
    comparable["path"] = facts["path"]
    distinct = facts[~comparable.duplicated()]
    repeated = distinct["path"][distinct["path"].duplicated(keep=False)]
    if len(repeated):
        rows = distinct.index[distinct["path"] == repeated.iloc[0]]
        raise DataError(f"{file}, rows {listing(rows)}: one recording, with different details.")
    return distinct


def _from_clock_times(file: Path, table: pd.DataFrame, paths: pd.Series, labels: Labels) -> None:
    """Turn the table's times of day into seconds from each recording's start."""
    for path, rows in table.groupby(paths):
        try:
            recording = open_file(path, labels.reading)
        except RecordingError:  # It is skipped with its reason once its signals are read.
            table.loc[rows.index, rows.columns.intersection(list(event_files.COLUMNS))] = ""
            continue
        for row, cells in rows.to_dict("index").items():
            try:
                for column, seconds in event_files.as_elapsed(cells, recording).items():
                    table.loc[row, column] = seconds
            except DataError as error:
                raise DataError(f"{file}, row {row}: {error}") from None
