"""Reading chosen channels and a chosen span of any format, in microvolts."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import (
    DataWarning,
    RecordingError,
    UnreadableError,
    check_choice,
    check_positive,
    listing,
)
from eeg_data.reading import units
from eeg_data.reading.base import SignalFile
from eeg_data.reading.channels import ELECTRODES_19, ChannelMap, channel_set
from eeg_data.reading.formats import open_file
from eeg_data.recording import Recording, Segment


def read_recording(
    path: str | os.PathLike[str],
    channels: int | Sequence[str] | None = None,
    *,
    start: float = 0.0,
    duration: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Read EEG from a file.

    Args:
        path: EDF, EDF+, BDF, or any format that MNE reads.
        channels: Electrodes or stored bipolar pairs in any usual spelling, or the set of 19 or
            21. By default, the 10-20 electrodes that the file has.
        start: Seconds to skip.
        duration: The most seconds to read from there, gaps included.
        unit: `nV`, `uV`, `mV` or `V`, for channels whose header gives no usable unit.

    Raises:
        RecordingError: If the file is damaged or lacks what was asked for.
    """
    check_positive("start", start, or_zero=True)
    check_positive("duration", duration)
    check_choice("unit", unit, [None, *units.MICROVOLTS])
    names = None if channels is None else channel_set(channels)
    try:
        file = open_file(Path(path))
        recording = read_span(file, names, start, duration, unit)
    except RecordingError as error:
        error.path = Path(path)
        raise
    end = math.inf if duration is None else start + duration
    recording.annotations = [
        a
        for a in file.annotations()
        if a.onset < end and (a.onset + a.duration >= start or not start)
    ]
    for note in recording.notes:
        warnings.warn(f"{path}: {note}", DataWarning, stacklevel=2)
    return recording


def read_span(
    file: SignalFile,
    names: list[str] | None,
    start: float = 0.0,
    duration: float | None = None,
    unit: str | None = None,
    keep_nan: bool = False,
) -> Recording:
    """Read from an opened file, without annotations, and with warnings left in `notes`."""
    channel_map = ChannelMap([signal.label for signal in file.signals])
    if names is None:
        names = channel_map.electrodes
        if not names:
            raise RecordingError(channel_map.explain(ELECTRODES_19))
    channel_map.require(names)
    notes = list(file.notes)
    rows = [channel_map.rows[name][0] for name in names]
    if len(references := channel_map.references(rows)) > 1:
        notes.append(f"the channels have different references ({listing(references)})")

    # Every channel is brought to the highest rate among those asked for, and no higher.
    fastest = max(rows, key=file.rate)
    sfreq, per_block = file.rate(fastest), file.signals[fastest].per_block
    if slower := [n for n, row in zip(names, rows, strict=True) if file.rate(row) != sfreq]:
        notes.append(f"resampled {listing(slower)} to the other channels' {sfreq:g} Hz")

    spans = _spans(file, per_block, start, duration)
    signals = np.empty((len(rows), sum(s.stop - s.start for s in spans)), np.float32)
    segments, at = [], 0
    for first, last, onset in spans:
        blocks = first // per_block, -(-last // per_block)
        for name in names:
            _check_duplicates(file, name, channel_map.rows[name], blocks)
        skip, count = first - blocks[0] * per_block, last - first
        for out, row, values in zip(signals, rows, _read(file, rows, blocks), strict=True):
            if file.rate(row) != sfreq:
                values = _upsample(values, (blocks[1] - blocks[0]) * per_block)
            out[at : at + count] = values[skip : skip + count]
        segments.append(Segment(at, at + count, onset))
        at += count

    notes += _to_microvolts(file, rows, signals, unit)
    if keep_nan:
        signals[np.isinf(signals)] = np.nan
    elif broken := [n for n, row in zip(names, signals, strict=True) if not np.isfinite(row).all()]:
        raise RecordingError(
            f"values that are not finite in {listing(broken)}; a recipe can `mask_missing`"
        )
    if doubt := units.doubt(units.typical_amplitude(signals)):
        notes.append(doubt)
    return Recording(signals, names, sfreq, segments=segments, notes=notes)


def _spans(file: SignalFile, per_block: int, start: float, duration: float | None) -> list[Segment]:
    """The file's samples that lie in the span, stretch by stretch."""
    sfreq = per_block / file.block_seconds
    spans = []
    for first_block, last_block, onset in file.stretches:
        origin, length = first_block * per_block, (last_block - first_block) * per_block
        first = max(round((start - onset) * sfreq), 0)
        last = length if duration is None else round((start + duration - onset) * sfreq)
        if (last := min(last, length)) > first:
            spans.append(Segment(origin + first, origin + last, onset + first / sfreq))
    if not spans:
        raise RecordingError(
            f"too short: it holds {file.duration:g} s of signal, and reading starts at {start:g} s"
        )
    return spans


def _read(file: SignalFile, rows: list[int], blocks: tuple[int, int]) -> list[NDArray[np.float32]]:
    try:
        return file.read(rows, *blocks)
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from error


def _upsample(values: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    from eeg_data.signal.filters import resample  # SciPy is slow to import and rarely needed here.

    values = resample(values, len(values), length)[:length]
    return np.pad(values, (0, length - len(values)), mode="edge")


def _check_duplicates(
    file: SignalFile, name: str, rows: list[int], blocks: tuple[int, int]
) -> None:
    if len(rows) > 1:
        first, *others = _read(file, rows, blocks)
        if not all(np.array_equal(first, other) for other in others):
            labels = listing(f"{file.signals[row].label!r} (signal {row + 1})" for row in rows)
            raise RecordingError(f"channel {name} is ambiguous: {labels} hold different signals")


def _to_microvolts(
    file: SignalFile, rows: list[int], signals: NDArray[np.float32], unit: str | None
) -> list[str]:
    """Scale in place, and return a note if the unit had to be inferred."""
    factors = [units.stated_factor(file.signals[r].unit, file.signals[r].label) for r in rows]
    unknown = [row for row, factor in zip(signals, factors, strict=True) if factor is None]
    notes = []
    with np.errstate(all="ignore"):  # The caller refuses values that are not finite.
        if unknown and unit is None:
            unit = units.infer_unit(unknown)
            notes.append(f"the header gives no usable unit; took {unit} from the amplitude")
        for row, factor in zip(signals, factors, strict=True):
            if (factor := factor or units.MICROVOLTS[str(unit)]) != 1:
                row *= np.float32(factor)
    return notes
