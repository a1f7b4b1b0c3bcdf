"""TUSZ and TUEV, which keep each recording's events in a file beside it."""

import warnings
from itertools import islice
from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.corpora.tuab import NAME
from eeg_data.errors import DataWarning, listing
from eeg_data.reading.edf import read_sex_and_age
from eeg_data.reading.event_files import read_sidecar, read_tuev
from eeg_data.reading.finding import find_recordings, is_recording
from eeg_data.reading.text import mentions

_SPLITS = {"train": "train", "dev": "val", "eval": "test"}


def _sidecar(path: Path) -> Path | None:
    """The file of events beside a recording. One that names channels is preferred."""
    files = (path.with_suffix(suffix) for suffix in (".csv", ".csv_bi", ".rec"))
    return next((file for file in files if file.is_file() and not is_recording(file)), None)


def recognises(source: Path) -> bool:
    """Whether one of the first EDF files below this folder has a file of events beside it."""
    for path in islice(source.rglob("*.edf"), 20):
        file = _sidecar(path)
        if file and (file.suffix != ".csv" or mentions(file, "start_time")):
            return True
    return False


def _patient_and_session(path: Path, sidecar: Path) -> dict[str, str | None]:
    if name := NAME.fullmatch(path.stem):
        return {"patient": name["patient"], "session": name["session"]}
    # TUEV has a folder for each patient. Elsewhere a folder may be a session or a class.
    return {"patient": path.parent.name if sidecar.suffix == ".rec" else None}


def _official_split(relative: Path) -> str | None:
    """The side that the first telling folder of this path names."""
    for folder in relative.parts[:-1]:
        if folder in _SPLITS:
            return _SPLITS[folder]
    return None


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording that has a file of events."""
    rows = []
    alone = []
    for path in find_recordings(source):
        file = _sidecar(path)
        if file is None:
            alone.append(path.name)
            continue
        relative = path.relative_to(source)
        sex, age = read_sex_and_age(path)
        rows.append(
            {
                "recording": relative.as_posix(),
                "path": str(path),
                **_patient_and_session(path, file),
                "official_split": _official_split(relative),
                "sex": sex,
                "age": age,
                "events": read_tuev(file) if file.suffix == ".rec" else read_sidecar(file),
            }
        )
    if alone:
        warnings.warn(f"Left out for want of a file of events: {listing(alone)}", DataWarning, 2)
    return pd.DataFrame(rows)
