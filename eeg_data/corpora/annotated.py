"""Recordings that carry their events themselves, as the annotations of EDF+."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora import folder, label_table
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, RecordingError
from eeg_data.parallel import map_files
from eeg_data.reading.event_files import read_annotations
from eeg_data.reading.events import Event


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
    if label_table.recognises(source):
        return with_annotations(label_table.read_unlabelled(source, labels))
    return with_annotations(folder.read(source, labels))


def with_annotations(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with their files' annotations as `events`."""
    return rows.assign(events=map_files(_events, list(rows.get("path", ())), None))
