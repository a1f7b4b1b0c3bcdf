"""Detected events as files that other programs read."""

from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import pandas as pd

from eeg_data.files import atomic
from eeg_data.reading.base import SignalFile
from eeg_data.reading.tables import write_csv

EVENT_COLUMNS = ["onset", "duration", "channels", "confidence"]
_UNKNOWN = "n/a"


def write_events(path: Path, events: pd.DataFrame) -> None:
    """Write a BIDS `events.tsv`."""
    events = events.round({"confidence": 4}).replace({"channels": {"": _UNKNOWN}})
    write_csv(path, events.assign(trial_type="abnormal"), "\t")


def _started(file: SignalFile) -> datetime | None:
    """The recording's start, if an EDF file can hold it: that has two digits for the year."""
    start = file.started()
    return start if start and 1985 <= start.year <= 2084 else None


def write_szcore(path: Path, events: pd.DataFrame, file: SignalFile) -> None:
    """Write SzCORE's annotation TSV. Without events it has one row of background."""
    start = _started(file)
    seconds = round(file.end, 2)  # As SzCORE's references, whose length it must match.
    rows = [
        (round(onset, 3), duration, "sz", round(confidence, 4), channels or _UNKNOWN)
        for onset, duration, channels, confidence in events[EVENT_COLUMNS].to_numpy()
    ]
    background = (0.0, seconds, "bckg", _UNKNOWN, _UNKNOWN)
    columns = ["onset", "duration", "eventType", "confidence", "channels"]
    table = pd.DataFrame(rows or [background], columns=columns)
    table["dateTime"] = f"{start:%Y-%m-%d %H:%M:%S}" if start else _UNKNOWN
    table["recordingDuration"] = seconds
    write_csv(path, table, "\t")


def _start(file: SignalFile) -> dict[str, Any]:
    """The recording's start as edfio takes it. Viewers line annotations up by it."""
    start = _started(file)
    if start is None:
        return {}
    return {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}


def write_annotations(path: Path, events: pd.DataFrame, file: SignalFile) -> None:
    """Write an EDF+ file that holds annotations alone, and nothing of the patient."""
    annotations = []
    for onset, duration, channels, confidence in events[EVENT_COLUMNS].to_numpy():
        text = f"abnormal ({confidence:.2f})"
        if channels:
            text += f": {channels}"
        annotations.append(edfio.EdfAnnotation(onset, duration, text))
    with atomic(path) as temporary:
        edfio.Edf([], annotations=annotations, **_start(file)).write(temporary)
