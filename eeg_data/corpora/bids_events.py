"""A BIDS root whose recordings have an `events.tsv` each."""

import warnings
from pathlib import Path

import pandas as pd

from eeg_data.corpora import bids
from eeg_data.corpora.label_table import parse_rows
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataWarning, listing
from eeg_data.reading.event_files import read_sidecar

recognises = bids.recognises


def sidecar(source: Path, path: str) -> Path:
    """Where the events of the recording at this relative path would be."""
    return source / f"{path.rpartition('_eeg.')[0]}_events.tsv"


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG that has an `events.tsv`."""
    rows = bids.recordings(source, None)
    files = [sidecar(source, path) for path in rows["path"]]
    listed = [file.is_file() for file in files]
    if alone := [path for path, has in zip(rows["path"], listed, strict=True) if not has]:
        warnings.warn(f"Left out for want of an events.tsv: {listing(alone, 3)}", DataWarning, 2)
    if not any(listed):
        return pd.DataFrame()
    events = [read_sidecar(file) for file in files if file.is_file()]
    return parse_rows(source / "participants.tsv", rows[listed], labels).assign(events=events)
