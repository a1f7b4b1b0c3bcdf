"""A preprocessed recording."""

import os
import sys
import tempfile
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import DataError
from eeg_data.files import naming
from eeg_data.parallel import map_parts
from eeg_data.reading.base import SetUp
from eeg_data.reading.recording import Segment

SAMPLE = np.dtype("<f2")
# Samples that are converted at once: few, so that torch starts no threads of its own for them.
_SAMPLES_AT_ONCE = 1400


class Loss(NamedTuple):
    """Seconds of the file with NaN values or a dead electrode, or where most channels are so.

    With `Recipe.mask_faults`, `all` are those in which no channel is left.
    """

    kind: Literal["nan", "dead", "most", "all"]
    start: float
    stop: float


@dataclass
class Prepared:
    """A preprocessed recording: float16 microvolts, `(time, channel)`, in memory or on disk.

    Time comes first so that a window is one run of bytes. `Recipe.scale` is not yet applied,
    since small units would underflow 16 bits. What `Recipe.mask_missing` blanks out is NaN.
    With `Recipe.mask_faults`, `faults` has each recorded channel's seconds with each of `FAULTS`.
    """

    samples: NDArray[np.floating] | Path | str
    shape: tuple[int, int]
    segments: list[Segment]
    fingerprint: str
    notes: list[str]
    losses: list[Loss] = field(default_factory=list)
    dtype: str = SAMPLE.str
    set_up: SetUp | None = None
    faults: dict[str, list[int]] = field(default_factory=dict)

    def plain(self) -> dict[str, Any]:
        """Its fields but the samples, in their order, for JSON."""
        return {name: value for name, value in vars(self).items() if name != "samples"}

    @classmethod
    def from_plain(cls, samples: Path | str, *values: Any, **named: Any) -> "Prepared":
        """From the fields of `plain` as JSON gives them back."""
        prepared = cls(samples, *values, **named)
        length, n_channels = prepared.shape
        prepared.shape = (length, n_channels)
        prepared.segments = list(map(Segment._make, prepared.segments))
        prepared.losses = list(map(Loss._make, prepared.losses))
        prepared.set_up = SetUp._make(prepared.set_up) if prepared.set_up else None
        return prepared

    @property
    def nbytes(self) -> int:
        """The size of its samples."""
        return self.shape[0] * self.shape[1] * np.dtype(self.dtype).itemsize

    def window(self, start: int, length: int) -> NDArray[np.floating]:
        """`length` samples from `start`."""
        if isinstance(self.samples, np.ndarray):
            return self.samples[start : start + length]
        out = np.empty((length, self.shape[1]), self.dtype)
        self.read_into(out, start)
        return out

    def read_into(self, out: NDArray[np.floating], start: int) -> None:
        """Fill a contiguous array of the samples' own type."""
        if isinstance(self.samples, np.ndarray):
            out[:] = self.samples[start : start + len(out)]
            return
        with open(self.samples, "rb", buffering=0) as file:  # noqa: PTH123 (it may be text)
            file.seek(start * self.shape[1] * out.itemsize)
            if file.readinto(out.data) != out.nbytes:
                raise DataError(f"{self.samples} was cut short while in use. Rerun the command.")


def as_samples(signals: NDArray[np.float32], limit: float) -> NDArray[np.float16]:
    """`(channel, time)` microvolts as they are stored: float16 `(time, channel)`, within ±limit."""
    out = np.empty(signals.shape[::-1], SAMPLE)
    torch = sys.modules.get("torch")

    def convert(times: slice) -> None:
        # Torch converts to the same values five times as fast, but is not worth importing for it.
        if not (torch and hasattr(torch, "from_numpy")):
            out[times] = signals[:, times].clip(-limit, limit).astype(SAMPLE).T
            return
        for start in range(times.start, times.stop, _SAMPLES_AT_ONCE):
            own = slice(start, min(start + _SAMPLES_AT_ONCE, times.stop))
            part = torch.from_numpy(signals[:, own].T.copy())
            torch.from_numpy(out[own]).copy_(part.clamp_(-limit, limit))

    map_parts(convert, len(out), out.size)
    return out


class Spool:
    """Collects pieces of samples: in memory while they are few, and then in a temporary file."""

    MAX_BYTES = 32_000_000

    def __init__(self) -> None:
        self.length = 0
        self._pieces: list[NDArray[np.float16]] = []
        self._file: _TemporaryFile | None = None

    def add(self, piece: NDArray[np.float16]) -> None:
        """Append `(time, channel)` samples."""
        self._pieces.append(piece)
        self.length += len(piece)
        if self._file or sum(each.nbytes for each in self._pieces) > self.MAX_BYTES:
            self._file = self._file or _TemporaryFile()
            with naming(self._file.path), self._file.path.open("ab") as file:
                file.writelines(each.data for each in self._pieces)
            self._pieces = []

    def finish(self, channels: int, **fields: Any) -> Prepared:
        """All samples as a `Prepared` with these other fields. A temporary file ends with it."""
        shape = (self.length, channels)
        if self._file is None:
            pieces = self._pieces
            samples = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            return Prepared(samples, shape, **fields)
        prepared = Prepared(self._file.path, shape, **fields)
        weakref.finalize(prepared, self._file.remove)
        return prepared


class _TemporaryFile:
    def __init__(self) -> None:
        handle, name = tempfile.mkstemp(prefix="clinical-eeg-")
        os.close(handle)
        self.path = Path(name)
        # Also when an error ends the spooling.
        self._finalizer = weakref.finalize(self, self.path.unlink, missing_ok=True)

    def remove(self) -> None:
        self._finalizer()
