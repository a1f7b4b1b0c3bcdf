"""Reading chosen channels and a chosen span of any format, in microvolts."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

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
from eeg_data.reading.channels import ELECTRODES_19, channel_set
from eeg_data.reading.formats import open_file
from eeg_data.reading.limits import MIN_HZ
from eeg_data.reading.options import BadChannels, BadSpans, Reading, Rename
from eeg_data.reading.recording import Recording, Segment, is_inside
from eeg_data.reading.text import NAME_THE_ENCODING, looks_garbled

if TYPE_CHECKING:
    from mne import BaseEpochs
    from mne.io import BaseRaw

# Of all channels together, in one read.
_MAX_VALUES = 30_000_000
# Larger values would overflow in the filters.
_MAX_MICROVOLTS = 1e15
# A missing unit is inferred from the amplitude of so many seconds.
_UNIT_SECONDS = 1200


def read_recording(
    path: "str | os.PathLike[str] | BaseRaw | BaseEpochs",
    channels: int | Sequence[str] | None = None,
    *,
    start: float = 0.0,
    duration: float | None = None,
    unit: str | None = None,
    force_unit: str | None = None,
    rename: Rename | None = None,
    encoding: str | None = None,
    bad_channels: BadChannels = "keep",
    bad_spans: BadSpans = "keep",
    file_sfreq: float | None = None,
    stream: int | str | None = None,
    sample_bits: int | None = None,
) -> Recording:
    """Read EEG from a file.

    Args:
        path: A recording's file, an `mne.io.Raw` or `mne.Epochs`.
            Epochs lie end to end, each as one of the `segments`.
        channels: Electrodes or stored bipolar pairs in any usual spelling, or the set of 19 or
            21. By default, the file's 10-20 electrodes, or if it has none, its others.
        start: Seconds to skip.
        duration: The most seconds to read from there, gaps included.
        unit: `nV`, `uV`, `mV` or `V`, for channels whose header gives no usable unit.
        force_unit: The same for all channels, whatever the header says.
        rename: New names for channels, as `Recipe.rename` takes them.
        encoding: The code page of labels and annotations that are not UTF-8.
        bad_channels: `missing` leaves out the channels that the lab has marked as bad.
        bad_spans: `drop` leaves out the time that the lab has marked as bad.
        file_sfreq: The sampling rate in Hz of a table or an array that states none.
        stream: The name or number of the EEG among several streams of XDF, or several arrays.
        sample_bits: 16 or 32, the width of a sample in Neuroscan's files.

    Raises:
        RecordingError: If the file is damaged or lacks what was asked for.
    """
    check_positive("start", start, or_zero=True)
    check_positive("duration", duration)
    check_choice("unit", unit, [None, *units.MICROVOLTS])
    names = None if channels is None else channel_set(channels)
    reading = Reading(
        rename, encoding, force_unit, bad_channels, bad_spans, file_sfreq, stream, sample_bits
    )
    is_path = isinstance(path, str | os.PathLike)
    try:
        file = open_file(path, reading)
        recording = read_span(file, names, start, duration, unit)
    except RecordingError as error:
        error.path = Path(path) if is_path else None
        raise
    end = math.inf if duration is None else start + duration
    every = file.annotations()
    inside = [note for note in every if is_inside(note.onset, note.duration, file.end)]
    if count := len(every) - len(inside):
        recording.notes.append(f"dropped {count} of its annotations, which lie outside its time")
    if any(looks_garbled(note.description) for note in inside):
        recording.notes.append(f"an annotation is not in UTF-8; {NAME_THE_ENCODING}")
    annotations = [note for note in inside if note.onset < end]
    if start > 0:
        annotations = [note for note in annotations if note.onset + note.duration >= start]
    recording.annotations = annotations
    for note in recording.notes:
        # Not the text of an MNE object, which has its file's name.
        warnings.warn(f"{path}: {note}" if is_path else note, DataWarning, stacklevel=2)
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
    reader = Reader(file, names, start, duration, unit, keep_nan)
    pieces = [reader.read(first, last) for first, last, _ in reader.spans]
    signals = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    segments = []
    position = 0
    for span in reader.spans:
        length = span.stop - span.start
        segments.append(Segment(position, position + length, span.onset))
        position += length
    if doubt := units.doubt(units.typical_amplitude(signals)):
        reader.notes.append(doubt)
    return Recording(signals, reader.names, reader.sfreq, segments=segments, notes=reader.notes)


class Reader:
    """Chosen channels of an opened file, to be read piece by piece. See `read_recording`.

    Attributes:
        sfreq: The highest rate among the channels, to which the others are brought.
        spans: The file's samples that were asked for, stretch by stretch.
        notes: What is repaired or inferred.
    """

    def __init__(
        self,
        file: SignalFile,
        names: list[str] | None,
        start: float = 0.0,
        duration: float | None = None,
        unit: str | None = None,
        keep_nan: bool = False,
    ) -> None:
        self.file = file
        self.notes = [*file.notes, *file.bad_span_notes()]
        self._keep_nan = keep_nan
        self._map = file.channel_map
        self.names = names or self._map.electrodes or file.other_electrodes
        self._map.require(self.names or ELECTRODES_19)
        self._rows = [self._map.rows[name][0] for name in self.names]
        self._note_channels()
        references = file.references(self._rows)
        if len(references) > 1:
            self.notes.append(f"the channels have different references ({listing(references)})")
        rates = {name: file.rate(row) for name, row in zip(self.names, self._rows, strict=True)}
        for name, rate in rates.items():
            if rate < MIN_HZ:
                raise RecordingError(f"{name} has {rate:g} Hz, and EEG needs {MIN_HZ}")
        self.sfreq = max(rates.values())
        self._per_block = max(file.signals[row].per_block for row in self._rows)
        if slower := [name for name, rate in rates.items() if rate != self.sfreq]:
            self.notes.append(
                f"resampled {listing(slower)} to the other channels' {self.sfreq:g} Hz"
            )
        self.spans = _spans(file, self._per_block, start, duration)
        self._factors = self._to_microvolts(unit)

    def _note_channels(self) -> None:
        stored = self._map
        self.notes += stored.notes
        if self.file.reading.bad_channels == "missing":
            if stored.bad:
                self.notes.append(f"marked as bad, and treated as missing: {listing(stored.bad)}")
        elif bad := [name for name in stored.bad if name in self.names]:
            self.notes.append(
                f"marked as bad, and used all the same: {listing(bad)}; to treat such channels as "
                "missing, give --data.recipe.bad_channels missing"
            )

    @property
    def is_reference(self) -> NDArray[np.bool_]:
        """For each channel, whether it is the reference, which is flat by its nature."""
        return np.array([name == self._map.reference for name in self.names])

    def samples_in(self, seconds: float) -> int:
        """How many samples to read at once for so many seconds, or fewer at a very high rate."""
        return max(min(round(seconds * self.sfreq), _MAX_VALUES // len(self.names)), 1)

    def _to_microvolts(self, unit: str | None) -> list[float]:
        """The factor from each channel's stored values to microvolts."""
        if forced := self.file.reading.force_unit:
            return [self._forced(row, forced) for row in self._rows]
        infos = [self.file.signals[row] for row in self._rows]
        factors = [units.stated_factor(info.unit, info.label) for info in infos]
        if None in factors and unit is None:
            first, last, _ = max(self.spans, key=lambda span: span.stop - span.start)
            stored = self._stored(first, min(last, first + self.samples_in(_UNIT_SECONDS)))
            without_unit = [factor is None for factor in factors]
            unit = units.infer_unit(stored[without_unit])
            self.notes.append(f"the header gives no usable unit; took {unit} from the amplitude")
        return [factor or units.MICROVOLTS[str(unit)] for factor in factors]

    def _forced(self, row: int, unit: str) -> float:
        """The factor if the numbers in the file are in this unit, and not in the stated one."""
        return units.MICROVOLTS[unit] / self.file.conversion(row)

    def _stored(self, first: int, last: int) -> NDArray[np.float32]:
        """Samples `first:last` as `(channel, time)`, all at `sfreq` but each in its own unit."""
        first_block, skipped = divmod(first, self._per_block)
        last_block = math.ceil(last / self._per_block)
        blocks = (first_block, last_block)
        for name in self.names:
            _check_duplicates(self.file, name, self._map.rows[name], blocks)
        signals = np.empty((len(self._rows), last - first), np.float32)
        same_rate = all(self.file.signals[row].per_block == self._per_block for row in self._rows)
        if same_rate and skipped == 0 and last % self._per_block == 0:
            with _explaining_os_errors():
                self.file.read_into(signals, self._rows, *blocks)
        else:
            channels = _read(self.file, self._rows, blocks)
            for out, row, values in zip(signals, self._rows, channels, strict=True):
                if self.file.signals[row].per_block != self._per_block:
                    values = _upsample(values, (last_block - first_block) * self._per_block)
                out[:] = values[skipped : skipped + len(out)]
        if self._map.zero in self.names:
            signals[self.names.index(self._map.zero)] = 0
        return signals

    def read(self, first: int, last: int) -> NDArray[np.float32]:
        """These samples of the file as `(channel, time)` microvolts."""
        signals = self._stored(first, last)
        broken = []
        channels = zip(self.names, self._rows, signals, self._factors, strict=True)
        for name, row, values, factor in channels:
            with np.errstate(all="ignore"):
                if factor != 1:
                    values *= np.float32(factor)
                # Two quick ways to know that no value is too large, before looking at each.
                bounded = self.file.largest(row) * factor < _MAX_MICROVOLTS
                if bounded or values @ values < _MAX_MICROVOLTS**2:
                    continue
            unusable = ~(np.abs(values) < _MAX_MICROVOLTS)  # Written so that it holds for NaN.
            if unusable.any():
                values[unusable] = np.nan
                broken.append(name)
        if broken and not self._keep_nan:
            raise RecordingError(
                f"values that are not finite in {listing(broken)}; a recipe can `mask_missing`"
            )
        return signals


def _spans(file: SignalFile, per_block: int, start: float, duration: float | None) -> list[Segment]:
    """The samples of each gapless stretch that lie within `duration` seconds from `start`."""
    sfreq = per_block / file.block_seconds
    spans = []
    for first_block, last_block, onset in file.stretches:
        origin = round(first_block * per_block)
        first = max(round((start - onset) * sfreq), 0)
        last = round(last_block * per_block) - origin
        if duration is not None:
            last = min(round((start + duration - onset) * sfreq), last)
        if last > first:
            spans.append(Segment(origin + first, origin + last, onset + first / sfreq))
    if not spans:
        raise RecordingError(
            f"too short: it holds {file.duration:g} s of signal, and reading starts at {start:g} s"
        )
    return spans


def _read(
    file: SignalFile, rows: list[int], blocks: tuple[int, int]
) -> Iterator[NDArray[np.float32]]:
    with _explaining_os_errors():
        yield from file.read(rows, *blocks)


@contextmanager
def _explaining_os_errors() -> Iterator[None]:
    try:
        yield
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
            raise RecordingError(
                f"channel {name} is ambiguous: {labels} hold different signals; "
                "--data.recipe.rename can give one of them another name"
            )
