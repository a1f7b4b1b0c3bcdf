"""What a corpus's files are like, as far as a recipe must know. No label is looked at."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from eeg_data.errors import DataError, RecordingError
from eeg_data.parallel import map_files
from eeg_data.reading.base import SetUp
from eeg_data.reading.channels import ChannelMap
from eeg_data.reading.formats import open_file
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.read import read_span
from eeg_data.reading.units import typical_amplitude
from eeg_data.signal.filters import band_pass
from eeg_data.signal.montages import derivation

# Signals are measured on the first seconds of so many files, at most.
_MAX_FILES = 100
_SECONDS = 120
_MAINS = (50, 60)
# Mains shows if its density is so many times that of the 5 Hz to either side.
_PEAK = 3


class Header(NamedTuple):
    """What one file's header says. `unbroken` is the seconds of its longest gapless stretch."""

    path: str
    channels: ChannelMap
    set_up: SetUp
    unbroken: float
    reading: Reading = AS_STATED


class Levels(NamedTuple):
    """One file's typical amplitude and largest offset, in microvolts, and the mains in it."""

    amplitude: float
    offset: float
    mains: list[int]


def _header(path: str, reading: Reading) -> Header | RecordingError:
    try:
        file = open_file(Path(path), reading)
        blocks = max(stop - start for start, stop, _ in file.stretches)
        unbroken = blocks * file.block_seconds
        return Header(path, file.channel_map, file.set_up(), unbroken, reading)
    except RecordingError as error:
        return RecordingError(error.reason, Path(path))


def read_headers(paths: Sequence[str], reading: Reading) -> list[Header]:
    """The headers of the files that open. Loading the data later reports the others."""
    results = map_files(partial(_header, reading=reading), sorted(set(paths)), None)
    headers = [each for each in results if isinstance(each, Header)]
    if not headers:
        raise DataError(f"None of the {len(results)} recordings can be read. {results[0]}")
    return headers


def _mains(x: np.ndarray, sfreq: float) -> list[int]:
    hz, density = signal.welch(x, sfreq, nperseg=min(round(2 * sfreq), x.shape[1]))
    typical = np.median(density, axis=0)
    found = []
    for mains in _MAINS:
        distance = np.abs(hz - mains)
        if mains + 1 < sfreq / 2 and (distance <= 1).any():
            beside = np.median(typical[distance <= 5])
            if typical[distance <= 1].max() > _PEAK * beside:
                found.append(mains)
    return found


def _levels(header: Header, names: Sequence[str], unit: str | None) -> Levels | None:
    stored = header.channels.rows
    if "-" in names[0]:
        names, _ = derivation(names, stored)
    try:
        file = open_file(Path(header.path), header.reading)
        recording = read_span(file, list(names), duration=_SECONDS, unit=unit, keep_nan=True)
    except RecordingError:
        return None
    x = np.nan_to_num(recording.signals)
    offsets = np.median(x, axis=1, keepdims=True)
    x -= offsets
    amplitude = typical_amplitude(band_pass(x, recording.sfreq, 0.5, 45, 2))
    return Levels(amplitude, float(np.abs(offsets).max()), _mains(x, recording.sfreq))


def measure_levels(
    headers: Sequence[Header], names: Sequence[str], unit: str | None
) -> list[Levels]:
    """The levels of these channels in files from all over the corpus, where they can be read."""
    some = headers[:: len(headers) // _MAX_FILES + 1]
    found = map_files(lambda header: _levels(header, names, unit), some, None)
    return [each for each in found if each is not None and each.amplitude > 0]
