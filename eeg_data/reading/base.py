"""What a file format has to provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.reading.channels import ChannelMap
from eeg_data.reading.recording import Annotation


class SignalInfo(NamedTuple):
    """One signal as the header describes it. `per_block` is its number of samples in a block."""

    label: str
    unit: str
    per_block: int


class Stretch(NamedTuple):
    """Blocks `start:stop` have no gap in them, and begin at `onset` seconds."""

    start: int
    stop: int
    onset: float


class SetUp(NamedTuple):
    """How a file was recorded, as its header says. None of it should tell the label.

    Attributes:
        duration: Seconds of signal.
        n_channels: All of its signals, EEG or not.
        sfreq: The highest rate of its EEG.
        day: The ordinal of its date, if it has one. It is never shown.
    """

    duration: float
    n_channels: int
    sfreq: float
    day: int | None


class SignalFile(ABC):
    """An opened file: a row of equally long blocks, each with some samples of every signal."""

    signals: list[SignalInfo]
    block_seconds: float
    stretches: list[Stretch]
    notes: list[str]

    @cached_property
    def channel_map(self) -> ChannelMap:
        """Which signals carry which electrode or pair."""
        return ChannelMap([signal.label for signal in self.signals])

    @property
    def duration(self) -> float:
        """Seconds of signal, gaps not counted."""
        return sum(stop - start for start, stop, _ in self.stretches) * self.block_seconds

    @property
    def end(self) -> float:
        """The time of the last sample, gaps counted."""
        start, stop, onset = self.stretches[-1]
        return onset + (stop - start) * self.block_seconds

    def rate(self, row: int) -> float:
        """The sampling rate in Hz of the signal in this row."""
        return round(self.signals[row].per_block / self.block_seconds, 9)

    def largest(self, row: int) -> float:
        """A bound on the signal's absolute values, in its stated unit. Infinite if none is set."""
        return math.inf

    def started(self) -> datetime | None:
        """The clock time of the first sample, if the file gives one."""
        return None

    def set_up(self) -> SetUp:
        """The file's duration, number of signals, EEG sampling rate and day of recording."""
        names = self.channel_map.electrodes or self.channel_map.pairs
        eeg_rows = [self.channel_map.rows[name][0] for name in names]
        sfreq = max(self.rate(row) for row in eeg_rows or range(len(self.signals)))
        started = self.started()
        day = started.toordinal() if started else None
        return SetUp(float(self.duration), len(self.signals), float(sfreq), day)

    @abstractmethod
    def read(self, rows: list[int], start: int, stop: int) -> Iterable[NDArray[np.float32]]:
        """Blocks `start:stop` of these signals, each at its own rate and in its stated unit."""

    @abstractmethod
    def annotations(self) -> list[Annotation]:
        """All of the file's annotations."""
