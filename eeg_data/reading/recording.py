"""A recording in memory."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.parallel import map_parts

_HASH_EVERY = 16


class Annotation(NamedTuple):
    """A note in the file. Times are seconds from the file's first sample."""

    onset: float
    duration: float
    description: str


def is_inside(onset: float, duration: float, end: float) -> bool:
    """Whether any of a note lies in a file that ends then. A split export may keep other parts'."""
    return onset <= end and onset + duration >= 0


class Event(NamedTuple):
    """Something marked in a recording, such as a seizure.

    Attributes:
        onset: Seconds from the file's first sample.
        end: Likewise.
        channels: The electrodes or pairs that show it. Empty means all.
        label: What its source calls it.
        where: Its row or annotation in that source, for error messages.
    """

    onset: float
    end: float
    channels: tuple[str, ...]
    label: str
    where: str


class Segment(NamedTuple):
    """Samples `start:stop` have no gap in them, and begin `onset` seconds into the file."""

    start: int
    stop: int
    onset: float


class Fingerprint:
    """A digest of signals that may come in pieces. The order of the channels has no effect.

    Hashing all would take longer than reading. Every 16th sample is hashed, and all are summed.
    """

    def __init__(self, channels: list[str]) -> None:
        self._hashes = {name: hashlib.sha256() for name in channels}
        self._sums = np.zeros(len(channels), np.uint32)
        self._length = 0

    def add(self, signals: NDArray[np.float32]) -> None:
        """Take the next `(channel, time)` piece."""
        first_hashed = -self._length % _HASH_EVERY
        pairs = list(zip(self._hashes.values(), signals, strict=True))

        def add_rows(part: slice) -> None:
            sums = []
            for channel_hash, row in pairs[part]:
                sums.append(row.view(np.uint32).sum(dtype=np.uint32))
                channel_hash.update(row[first_hashed::_HASH_EVERY].copy().data)
            self._sums[part] += np.array(sums, np.uint32)

        map_parts(add_rows, len(pairs), signals.size)
        self._length += signals.shape[1]

    def digest(self) -> str:
        """32 hexadecimal digits that stand for all pieces so far."""
        sums = dict(zip(self._hashes, self._sums.tolist(), strict=True))
        whole = hashlib.sha256()
        for name in sorted(self._hashes):
            whole.update(self._hashes[name].digest())
            whole.update(sums[name].to_bytes(4, "little"))
        return whole.hexdigest()[:32]


@dataclass
class Recording:
    """EEG in microvolts.

    Attributes:
        signals: float32, `(channel, time)`. Gaps take up no samples: see `segments`.
        channels: Normalised names, one for each row.
        sfreq: Samples a second.
        annotations: The file's notes that touch the span that was read.
        segments: The gapless stretches with their true times. Most files have one.
        notes: What was repaired or inferred while reading.
    """

    signals: NDArray[np.float32]
    channels: list[str]
    sfreq: float
    annotations: list[Annotation] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.segments:
            self.segments = [Segment(0, self.signals.shape[1], 0.0)]

    @property
    def duration(self) -> float:
        """Seconds of signal, gaps not counted."""
        return self.signals.shape[1] / self.sfreq

    def fingerprint(self) -> str:
        """A digest of the samples alone: equal for copies whatever their names and headers."""
        fingerprint = Fingerprint(self.channels)
        fingerprint.add(self.signals)
        return fingerprint.digest()
