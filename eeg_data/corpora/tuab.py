"""The TUH Abnormal EEG Corpus, versions 2 and 3."""

import re
from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError
from eeg_data.reading.edf import read_sex_and_age
from eeg_data.reading.finding import find_recordings

_SPLITS = {"train": "train", "eval": "test"}
_LABELS = {"normal": 0.0, "abnormal": 1.0}
NAME = re.compile(r"(?P<patient>[^_]+)_(?P<session>s\d+)_t\d+")


def _class_folders(source: Path) -> list[Path]:
    """The folders `normal` and `abnormal` of each side.

    The source may be the download's top, its version folder, `edf`, or `train` or `eval` alone.
    """
    for pattern in ("", "*/", "edf/*/", "*/edf/*/"):
        candidates = [*source.glob(f"{pattern}normal"), *source.glob(f"{pattern}abnormal")]
        found = [folder for folder in candidates if folder.parent.name in _SPLITS]
        if found:
            return sorted(found)
    return []


def recognises(source: Path) -> bool:
    """Whether this folder is laid out like TUAB."""
    return source.is_dir() and bool(_class_folders(source))


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording, with the official split."""
    folders = _class_folders(source)
    if not folders:
        raise DataError(f"{source}: not TUAB, which has edf/train/normal and the like.")
    if len({folder.parent.parent for folder in folders}) > 1:
        raise DataError(
            f"{source}: holds several versions of TUAB, whose patient ids differ. Point at one."
        )
    both_sides = len({folder.parent.name for folder in folders}) > 1
    rows = []
    for folder in folders:
        for path in find_recordings(folder):
            if not (name := NAME.fullmatch(Path(path.name.removesuffix(".gz")).stem)):
                raise DataError(
                    f"{path}: TUAB names are patient_s001_t000.edf, so this file's patient is "
                    "unknown. Move it away, or list the files in a label table."
                )
            sex, age = read_sex_and_age(path)
            rows.append(
                {
                    "recording": path.relative_to(folder.parent.parent).as_posix(),
                    "path": str(path),
                    **name.groupdict(),
                    "label": _LABELS[folder.name],
                    "official_split": _SPLITS[folder.parent.name] if both_sides else None,
                    "sex": sex,
                    "age": age,
                }
            )
    return pd.DataFrame(rows)
