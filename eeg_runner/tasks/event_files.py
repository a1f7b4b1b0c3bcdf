"""Detected events as files that other programs read."""

from pathlib import Path
from typing import Any

import edfio
import pandas as pd

from eeg_data.files import atomic
from eeg_data.reading.formats import open_file
from eeg_data.reading.tables import write_csv


def write_events(path: Path, events: pd.DataFrame) -> None:
    """Write a BIDS `events.tsv`."""
    write_csv(path, events.round({"confidence": 4}).assign(trial_type="abnormal"), "\t")


def _start(recording: Path) -> dict[str, Any]:
    """The recording's start as edfio takes it. Viewers line annotations up by it."""
    start = open_file(recording).started()
    if start is None or not 1985 <= start.year <= 2084:  # EDF has two digits for the year.
        return {}
    return {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}


def write_annotations(path: Path, events: pd.DataFrame, recording: Path) -> None:
    """Write an EDF+ file that holds annotations alone, and nothing of the patient."""
    annotations = [
        edfio.EdfAnnotation(onset, duration, f"abnormal ({confidence:.2f}): {channels}")
        for onset, duration, channels, confidence in events.to_numpy()
    ]
    with atomic(path) as temporary:
        edfio.Edf([], annotations=annotations, **_start(recording)).write(temporary)
