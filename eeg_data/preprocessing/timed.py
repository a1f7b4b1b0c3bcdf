"""A preprocessed recording, read by the times of its file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eeg_data.preprocessing.prepared import Prepared


@dataclass(frozen=True)
class TimedSignal:
    """A `Prepared` with its channels' names and its rate."""

    prepared: Prepared
    channels: Sequence[str]
    sfreq: float

    @property
    def end(self) -> float:
        """The time of its last sample, in seconds of the file."""
        start, stop, onset = self.prepared.segments[-1]
        return onset + (stop - start) / self.sfreq

    def read(self, onset: float, seconds: float) -> NDArray[np.float32]:
        """`(channel, time)` microvolts, with NaN where there is no signal."""
        out = np.full((round(seconds * self.sfreq), len(self.channels)), np.nan, np.float32)
        for segment in self.prepared.segments:
            start = segment.start + round((onset - segment.onset) * self.sfreq)
            first, stop = max(start, segment.start), min(start + len(out), segment.stop)
            if stop > first:
                out[first - start : stop - start] = self.prepared.window(first, stop - first)
        out[:, ~np.nan_to_num(out).any(0)] = np.nan  # A pair that the file lacks is stored as 0.
        return out.T
