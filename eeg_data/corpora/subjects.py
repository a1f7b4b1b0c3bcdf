"""Whose a single recording is, as far as a table near it says."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eeg_data.corpora import bids, label_table
from eeg_data.corpora.cells import as_text, meaning
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, DataWarning
from eeg_data.reading.tables import is_missing, parse_number

_NO_LABELS = Labels({}, None)


class Subject(NamedTuple):
    """A recording's patient id and age in years, where they are known."""

    patient: str | None = None
    age: float | None = None


def subjects_of(table: pd.DataFrame) -> list[Subject]:
    """The subject of each row of a label table, whose cells may still be text."""
    known = {meaning(heading): cells for heading, cells in table.items()}
    blank = [""] * len(table)
    patients, ages = (map(as_text, known.get(name, blank)) for name in ("patient", "age"))
    return [
        Subject(None if is_missing(patient) else patient, parse_number(age))
        for patient, age in zip(patients, ages, strict=True)
    ]


class SubjectFinder:
    """Looks a file up in the `labels.csv` or `participants.tsv` of its folder, or of one above.

    Headers are not asked, since anonymised ones often hold an invented date of birth.
    """

    def __init__(self) -> None:
        self._by_folder: dict[Path, dict[str, Subject]] = {}

    def find(self, recording: str | os.PathLike[str]) -> Subject:
        """What the nearest table that lists this file says of it."""
        path = Path(os.path.normpath(Path(recording).absolute()))
        for folder in path.parents:
            if folder not in self._by_folder:
                with warnings.catch_warnings(action="ignore", category=DataWarning):
                    self._by_folder[folder] = _listed_in(folder)
            if subject := self._by_folder[folder].get(str(path)):
                return subject
        return Subject()


def _listed_in(folder: Path) -> dict[str, Subject]:
    """The subjects of a folder's table, by their recordings' paths."""
    try:
        if bids.recognises(folder):
            table = bids.recordings(folder, None)
            table["path"] = [str(folder / name) for name in table["path"]]
        elif label_table.recognises(folder):
            table = label_table.read_unlabelled(folder, _NO_LABELS)
        else:
            return {}
    except (DataError, OSError):  # Nobody has asked for this table, so its faults stop nothing.
        return {}
    return dict(zip(table["path"], subjects_of(table), strict=True))
