"""Neuroscan's `.cnt`, whose header does not say whether a sample has 16 bits or 32."""

import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eeg_data.errors import UnreadableError
from eeg_data.reading import units
from eeg_data.reading.libraries import library_errors
from eeg_data.reading.options import SAMPLE_BITS, Reading
from eeg_data.reading.other_formats import MneFile, open_with_mne

_HEADER_BYTES = 900
_BYTES_A_CHANNEL = 75
# Where the header has its numbers of channels and of samples, and the place of its events.
_N_CHANNELS = 370
_N_SAMPLES = 864
_EVENTS = 886
# In a larger file, the place of the events has overflown.
_MAX_BYTES = 2e9
_TRIAL_SAMPLES = 10_000
# Autocorrelations that differ by less are alike.
_MARGIN = 0.1
_GIVE_THE_WIDTH = "give --data.recipe.sample_bits"


class _Sizes(NamedTuple):
    """The samples of a channel that the header counts, and the bytes that there is room for."""

    counted: int
    room: int | None

    def samples(self, bits: int) -> int:
        """How many samples of this width there is room for."""
        return self.counted if self.room is None else self.room * 8 // bits


def _sizes(path: Path) -> _Sizes:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    (n_channels,) = struct.unpack_from("<H", header, _N_CHANNELS)
    (counted,) = struct.unpack_from("<i", header, _N_SAMPLES)
    (events,) = struct.unpack_from("<i", header, _EVENTS)
    first = _HEADER_BYTES + _BYTES_A_CHANNEL * n_channels
    size = path.stat().st_size
    if n_channels == 0 or size <= first:
        raise UnreadableError("a .cnt that has neither Neuroscan's header nor ANT Neuro's")
    has_events = first < events <= size < _MAX_BYTES
    return _Sizes(counted, (events - first) // n_channels if has_events else None)


def _open(path: Path, sizes: _Sizes, bits: int) -> Any:
    # Some files have filler after the samples that they count, and others a count of nonsense.
    is_possible = 0 < sizes.counted <= sizes.samples(bits)
    return open_with_mne(path, "cnt", data_format=f"int{bits}", recompute_n_samples=not is_possible)


def _smoothness(raw: Any) -> float | None:
    """The channels' typical lag-1 autocorrelation, or None if their amplitude is not EEG's."""
    start = max(raw.n_times - _TRIAL_SAMPLES, 0) // 2
    with library_errors():
        microvolts = 1e6 * raw.get_data(start=start, stop=start + _TRIAL_SAMPLES, verbose="error")
    live = microvolts[np.ptp(microvolts, axis=1) > 0]
    if not len(live) or units.doubt(units.typical_amplitude(live)):
        return None
    live -= live.mean(axis=1, keepdims=True)
    return float(np.median((live[:, 1:] * live[:, :-1]).sum(1) / (live**2).sum(1)))


def _inferred_bits(path: Path, sizes: _Sizes) -> int:
    """The width that gives EEG. Too wide, it is far too large; too narrow, it is jagged."""
    smoothness: dict[int, float | None] = {}
    for bits in SAMPLE_BITS:
        with suppress(UnreadableError):
            smoothness[bits] = _smoothness(_open(path, sizes, bits))
    if not smoothness:
        return SAMPLE_BITS[0]  # Opening it says what is wrong.
    narrow, wide = smoothness.get(16), smoothness.get(32)
    if wide is not None and (narrow is None or wide > narrow - _MARGIN):
        return 32
    if narrow is not None and wide is None:
        return 16
    raise UnreadableError(
        f"neither its header nor its signals tell the width of a sample; {_GIVE_THE_WIDTH} 16 or 32"
    )


class NeuroscanFile(MneFile):
    """A `.cnt` of Neuroscan."""

    options = ("sample_bits",)

    def __init__(self, path: Path, reading: Reading) -> None:
        sizes = _sizes(path)
        fitting = [bits for bits in SAMPLE_BITS if sizes.counted * bits // 8 == sizes.room]
        bits = reading.sample_bits or (fitting[0] if fitting else _inferred_bits(path, sizes))
        super().__init__(_open(path, sizes, bits), reading)
        if not fitting and not reading.sample_bits:
            self.notes.append(
                f"its header does not tell the width of a sample; took {bits} bits, which give a "
                f"signal like EEG. For the other width, {_GIVE_THE_WIDTH} {48 - bits}"
            )
        if 0 < sizes.counted < sizes.samples(bits):
            self.notes.append(
                f"the header counts {sizes.counted} samples but the file has room for "
                f"{sizes.samples(bits)}; read the first {sizes.counted}"
            )

    def started(self) -> datetime | None:
        return self._by_local_clock()
