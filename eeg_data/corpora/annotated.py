"""Recordings that carry their events themselves, as the annotations of EDF+."""

import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from eeg_data.corpora import bids, folder, label_table
from eeg_data.corpora.options import Labels
from eeg_data.corpora.origin import origin_of
from eeg_data.errors import DataError, DataWarning, RecordingError, listing
from eeg_data.parallel import map_files
from eeg_data.reading.event_files import read_annotations
from eeg_data.reading.events import wanted
from eeg_data.reading.formats import open_file
from eeg_data.reading.marks import paired
from eeg_data.reading.recording import Event
from eeg_data.reading.text import NAME_THE_ENCODING, looks_garbled


def recognises(source: Path) -> bool:
    """Whether this is a folder of recordings, or a table that lists some."""
    return label_table.recognises(source) or folder.recognises(source)


def _events(path: str, labels: Labels) -> tuple[list[Event], int]:
    """A file's events within its time, and how many that count lie outside it."""
    try:
        file = open_file(path, labels.reading)
        events = paired(read_annotations(file), labels.marks)
    except RecordingError:
        return [], 0  # It is skipped with its reason once its signals are read.
    inside = [each for each in events if each.onset < file.end and each.end >= 0]
    n_outside = len(wanted(events, labels.events)) - len(wanted(inside, labels.events))
    return [each._replace(end=min(each.end, file.end)) for each in inside], n_outside


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording. A table or BIDS gives their patients."""
    origin = origin_of(source)
    if origin.in_memory and origin.folder is None:  # Or all would seem to be without events.
        raise DataError(
            f"{origin.name} keeps no annotations, and so has no events. Save each Raw with "
            "`raw.save`, and give the files as the source."
        )
    if labels.events is None:
        raise DataError(
            f"{source}: found no list of events. If they are the recordings' annotations, say "
            "which texts count, as in --data.event_labels '[spike*, seizure]'."
        )
    if label_table.recognises(source):
        return with_annotations(label_table.read_unlabelled(source, labels), labels)
    if bids.recognises(source):
        return with_annotations(bids.read_unlabelled(source, labels), labels)
    return with_annotations(folder.read(source, labels), labels)


def with_annotations(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The rows, with their files' annotations as `events`."""
    found = map_files(partial(_events, labels=labels), list(rows.get("path", ())), None)
    by_name = dict(zip(rows.get("recording", ()), found, strict=True))
    if split := [f"{name} ({count})" for name, (_, count) in by_name.items() if count]:
        message = f"Dropped the annotations that lie outside their file's time: {listing(split)}"
        warnings.warn(message, DataWarning, 2)
    garbled = [
        name
        for name, (events, _) in by_name.items()
        if any(looks_garbled(event.label) for event in events)
    ]
    if garbled:
        message = f"An annotation is not in UTF-8, in {listing(garbled, 3)}; {NAME_THE_ENCODING}"
        warnings.warn(message, DataWarning, 2)
    return rows.assign(events=[events for events, _ in found])
