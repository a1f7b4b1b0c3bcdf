"""A source that is held in memory, and how it becomes a folder like any other."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from eeg_data.corpora.origin import ORIGIN, Origin
from eeg_data.digests import digest
from eeg_data.errors import DataError
from eeg_data.files import naming, write_json, write_text
from eeg_data.parallel import map_files
from eeg_data.reading.formats import open_file

# Raise this whenever the same source is saved otherwise, so that it is saved anew.
SAVED_FORMAT = 1


class InMemorySource:
    """Recordings with their label table. `from_arrays`, `from_mne` and `from_table` make one.

    Attributes:
        name: What the catalogue's `source` calls it.
        table: The label table as text, with a row for each recording.
    """

    def __init__(
        self,
        name: str,
        table: pd.DataFrame,
        origin: Origin,
        raws: Sequence[Callable[[], Any]] = (),
    ) -> None:
        """`raws` make each row's `mne.io.Raw`. Without them, the table's paths are of files."""
        self.name = name
        self.table = table
        self._origin = origin
        self._raws = raws

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<InMemorySource {self.name!r}: {len(self)} recordings>"

    def recordings(self) -> Iterator[Any]:
        """Each row's recording as a path or an `mne.io.Raw`, one at a time. Nothing is written."""
        if not self._raws:
            return iter(self.table["path"])
        return (make() for make in self._raws)

    def saved(self, cache_root: Path) -> Path:
        """The folder in the cache that holds this source, written once for the same content.

        It has a `labels.csv`, and a FIF file for each recording that was no file.
        """
        # Not `write_csv`, whose guard for spreadsheets would alter a label such as -3.5.
        text = self.table.to_csv(index=False, lineterminator="\n")
        signals = [_content(make()) for make in self._raws]
        key = digest([SAVED_FORMAT, self.name, self._origin, text, signals])
        folder = cache_root / "in_memory" / key / self.name
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(folder.with_name(".lock")):
                if not folder.exists():
                    self._write(folder, text)
        # For `eeg cache`. Touching the recordings would have them preprocessed again.
        with suppress(OSError):  # A cache that is shared may be read-only.
            folder.with_name(".used").touch()
        return folder

    def _write(self, folder: Path, text: str) -> None:
        unfinished = folder.with_name(".unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)

        def save(row: int) -> None:
            _save(self._raws[row](), unfinished / self.table["path"].iloc[row])

        try:
            write_text(unfinished / "labels.csv", text)
            write_json(unfinished / ORIGIN, self._origin._asdict())
            # One at a time, since MNE's log level is global.
            map_files(save, range(len(self._raws)), "Saving", jobs=1)
            unfinished.rename(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)


def _content(raw: Any) -> str:
    """A digest of all that is saved of a plain `Raw`."""
    info, notes = raw.info, raw.annotations
    samples = hashlib.sha256(np.ascontiguousarray(raw.get_data(), np.float32).data).hexdigest()
    channels = [raw.ch_names, raw.get_channel_types(), list(info["bads"])]
    marks = [notes.onset.tolist(), notes.duration.tolist(), notes.description.tolist()]
    return digest([samples, channels, marks, info["sfreq"], str(info["meas_date"])])


def _save(raw: Any, path: Path) -> None:
    with naming(path):
        for part in raw.save(path, verbose="error"):
            with Path(part).open("rb+") as file:
                os.fsync(file.fileno())
    # FIF has 32 bits for the time of a mark, which can miss its sample after some millions.
    if len(raw.annotations) and _breaks(path) != _breaks(raw):
        raise DataError(
            f"Recording {path.stem} has {raw.n_times} samples, too many to store exactly where its "
            "epochs or pauses meet. Resample it, or give it as several objects of one patient."
        )


def _breaks(source: Any) -> list[tuple[int, int]]:
    """The first sample and the end of each unbroken stretch."""
    return [(round(start), round(stop)) for start, stop, _ in open_file(source).stretches]
