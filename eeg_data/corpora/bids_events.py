"""A BIDS root whose recordings have an `events.tsv` each."""

import warnings
from itertools import compress
from pathlib import Path

import pandas as pd

from eeg_data.corpora import bids, bids_lobes
from eeg_data.corpora.label_table import parse_rows
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataWarning, RecordingError, listing
from eeg_data.reading.event_files import read_sidecar
from eeg_data.reading.formats import open_file
from eeg_data.reading.kinds import EDF
from eeg_data.reading.recording import Annotation, Event
from eeg_data.reading.timeline import in_true_time

recognises = bids.recognises


def sidecar(source: Path, path: str) -> Path:
    """Where the events of the recording at this relative path would be."""
    return source / f"{path.rpartition('_eeg.')[0]}_events.tsv"


def events_of(source: Path, path: str, labels: Labels) -> list[Event]:
    """The events of the recording at this relative path, in true time.

    The tools that write BIDS count stored samples, where a format has no times of its own.
    """
    events = read_sidecar(sidecar(source, path))
    if not events or path.lower().endswith(EDF):
        return events
    try:
        pauses = open_file(source / path, labels.reading).pauses
    except RecordingError:
        return events  # It is skipped with its reason once its signals are read.
    if not pauses:
        return events
    notes = [Annotation(each.onset, each.end - each.onset, each.label) for each in events]
    moved = zip(events, in_true_time(notes, pauses), strict=True)
    return [each._replace(onset=note.onset, end=note.onset + note.duration) for each, note in moved]


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG that has an `events.tsv`."""
    rows = bids.recordings(source, None)
    files = [sidecar(source, path) for path in rows["path"]]
    listed = [file.is_file() for file in files]
    if alone := [path for path, has in zip(rows["path"], listed, strict=True) if not has]:
        warnings.warn(f"Left out for want of an events.tsv: {listing(alone, 3)}", DataWarning, 2)
    if not any(listed):
        return pd.DataFrame()
    events = [events_of(source, path, labels) for path in rows["path"][listed]]
    if bids_lobes.are_guessed(compress(files, listed), rows["patient"][listed], events):
        warnings.warn(
            f"{source}: the events' channels only name each patient's lobe, as epilepsy2bids "
            "guesses them for Siena. The events are taken as on the whole head.",
            DataWarning,
            2,
        )
        events = [[event._replace(channels=()) for event in own] for own in events]
    return parse_rows(source / "participants.tsv", rows[listed], labels).assign(events=events)
