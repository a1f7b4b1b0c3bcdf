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
from eeg_data.reading.formats import find_recordings, is_recording
from eeg_data.reading.text import mentions

_SPLITS = {"train": "train", "dev": "val", "eval": "test"}


def _sidecar(path: Path) -> Path | None:
    """The file with the channels' events comes before the one that has none."""
    files = (path.with_suffix(suffix) for suffix in (".csv", ".csv_bi", ".rec"))
    return next((file for file in files if file.is_file() and not is_recording(file)), None)


def recognises(source: Path) -> bool:
    """Whether one of the first EDF files below this folder has such a file beside it."""
    return any(
        file.suffix != ".csv" or mentions(file, "start_time")
        for file in filter(None, map(_sidecar, islice(source.rglob("*.edf"), 20)))
    )


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording that has such a file."""
    rows, alone = [], []
    for path in find_recordings(source):
        if not (file := _sidecar(path)):
            alone.append(path.name)
            continue
        folders, name = path.relative_to(source).parts[:-1], NAME.fullmatch(path.stem)
        # TUEV has a folder for each patient. Elsewhere a folder may be a session or a class.
        unnamed = {"patient": path.parent.name if file.suffix == ".rec" else None}
        sex, age = read_sex_and_age(path)
        rows.append(
            {
                "recording": path.relative_to(source).as_posix(),
                "path": str(path),
                **(name.groupdict() if name else unnamed),
                "official_split": next((_SPLITS[f] for f in folders if f in _SPLITS), None),
                "sex": sex,
                "age": age,
                "events": read_tuev(file) if file.suffix == ".rec" else read_sidecar(file),
            }
        )
    if alone:
        warnings.warn(f"Left out for want of a file of events: {listing(alone)}", DataWarning, 2)
    return pd.DataFrame(rows)
