"""Recordings that carry their events themselves, as the annotations of EDF+."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora import folder, label_table
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, RecordingError
from eeg_data.parallel import map_files
from eeg_data.reading.event_files import read_annotations
from eeg_data.reading.events import Event
from eeg_data.reading.tables import read_table


def recognises(source: Path) -> bool:
    """Whether this is a folder of recordings, or a table that lists some."""
    return label_table.recognises(source) or folder.recognises(source)


def _events(path: str) -> list[Event]:
    try:
        return read_annotations(Path(path))
    except RecordingError:
        return []  # It is skipped with its reason once its signals are read.


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording. A table gives their patients."""
    if labels.events is None:
        raise DataError(
            f"{source}: found no list of events. If they are the recordings' annotations, say "
            "which texts count, as in --data.event_labels '[spike*, seizure]'."
        )
    if file := label_table.find_table(source):
        table, others = read_table(file, label_table.COLUMNS, ["path"])
        label_table.refuse_misspelt_columns(file, table, others)
        rows = label_table.parse_rows(file, table.drop(columns="label", errors="ignore"), labels)
    else:
        rows = folder.read(source, labels)
    return rows.assign(events=map_files(_events, list(rows.get("path", ())), None))
