"""The HMS competition's Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError, listing
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.timeline import Stretch

SFREQ = 200.0
_COLUMNS = sorted([*ELECTRODES_19, "EKG"])


@contextmanager
def _parquet(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise UnreadableError("not a Parquet file of numbers, or a damaged one") from error


def read_columns(path: Path, names: list[str]) -> NDArray[np.float32]:
    """These columns of a Parquet file as float32 `(column, row)`, with NaN for what is null."""
    with _parquet(path) as file:
        present = set(file.schema_arrow.names)
        if absent := [name for name in names if name not in present]:
            raise UnreadableError(f"missing columns {listing(absent)}")
        table = file.read(names, use_threads=False)
        return np.stack([table[name].cast(pa.float32(), safe=False).to_numpy() for name in names])


def count_rows(path: Path) -> int:
    """The rows of a Parquet file, going by its header."""
    with _parquet(path) as file:
        return file.metadata.num_rows


def is_hms_eeg(path: Path) -> bool:
    """Whether a Parquet file has the competition's columns. One that cannot be opened may have."""
    try:
        with _parquet(path) as file:
            return sorted(file.schema_arrow.names) == _COLUMNS
    except UnreadableError:
        return True


class HmsEegFile(SignalFile):
    """An EEG of the competition. The file gives no rate or unit, so no other Parquet is taken."""

    def __init__(self, path: Path, reading: Reading = AS_STATED) -> None:
        super().__init__(reading)
        self.path = path
        with _parquet(path) as file:
            names = file.schema_arrow.names
            length = file.metadata.num_rows
        if sorted(names) != _COLUMNS or not length:
            raise UnreadableError("not an HMS EEG, which has samples of 19 electrodes and EKG")
        self.signals = [SignalInfo(name, "uV", 1) for name in names]
        self.block_seconds = 1 / SFREQ
        self.stretches = [Stretch(0, length, 0.0)]

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        signals = read_columns(self.path, [self.signals[row].label for row in rows])
        return list(signals[:, start:stop])

    def annotations(self) -> list[Annotation]:
        return []
