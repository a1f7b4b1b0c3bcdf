"""The HMS layout around a real table, with noise in place of its signals.

Each file is as long as its rows' offsets need. Patients who share a signal count as one person in
a split, so each EEG has noise of its own. Spectrograms of one length are links to one file.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal.spectrogram import COLUMNS, SFREQ, STEP

_SIGNALS = [*ELECTRODES_19, "EKG"]
# Compact files repeat so many rows, which shrinks them to almost nothing.
_PERIOD = 20


def _noise(seed: int, columns: int, length: int, compact: bool) -> np.ndarray:
    """Positive values with two decimals, like the competition's, as `(column, row)`."""
    period = _PERIOD if compact else length
    values = np.random.default_rng(seed).uniform(1, 200, (columns, period)).round(2)
    return np.tile(values.astype(np.float32), length // period + 1)[:, :length]


def _write(path: Path, columns: dict[str, np.ndarray], compact: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if compact:
        options = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}
        pq.write_table(pa.table(columns), path, **options)
    else:
        pq.write_table(pa.table(columns), path)


def write_layout(folder: Path, part: str, table: pd.DataFrame, compact: bool) -> None:
    """Write `train` or `test`. Unless `compact`, files are encoded as the competition's are."""
    no_offsets = pd.Series(0, table.index)
    eeg_ends = table.get("eeg_label_offset_seconds", no_offsets) + 50
    for eeg, seconds in eeg_ends.groupby(table["eeg_id"]).max().items():
        signals = _noise(eeg, len(_SIGNALS), round(seconds * SFREQ), compact)
        columns = dict(zip(_SIGNALS, signals, strict=True))
        _write(folder / f"{part}_eegs/{eeg}.parquet", columns, compact)

    ends = table.get("spectrogram_label_offset_seconds", no_offsets) + 600
    file_of_length: dict[int, Path] = {}
    for spectrogram, seconds in ends.groupby(table["spectrogram_id"]).max().items():
        path = folder / f"{part}_spectrograms/{spectrogram}.parquet"
        length = round(seconds / STEP)
        if length in file_of_length:
            path.hardlink_to(file_of_length[length])
            continue
        power = _noise(spectrogram, len(COLUMNS), length, compact)
        columns = dict(zip(COLUMNS, power, strict=True))
        _write(path, {"time": 1 + STEP * np.arange(length), **columns}, compact)
        file_of_length[length] = path
    table.to_csv(folder / f"{part}.csv", index=False)
