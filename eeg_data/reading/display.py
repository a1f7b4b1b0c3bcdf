"""A recording as clinicians read it: the double banana, filtered for the eye."""

from collections.abc import Sequence

import numpy as np

from eeg_data.reading.base import SignalFile
from eeg_data.reading.read import Reader
from eeg_data.signal import filters, missing
from eeg_data.signal.montages import MONTAGES, derivation

SFREQ = 128
FILTERS = "0.5–60 Hz, with notches at 50 and 60 Hz"
_MARGIN = 4


class Display:
    """The pairs of the double banana that a file has, or if it has hardly any, the `fallback`.

    Args:
        sources: The only channels to make pairs of. By default, all that the file has.
    """

    def __init__(
        self,
        file: SignalFile,
        fallback: Sequence[str],
        unit: str | None,
        sources: Sequence[str] | None = None,
    ) -> None:
        stored = sources or list(file.channel_map.rows)
        pairs = MONTAGES["double_banana"]
        self.channels = [p for p in pairs if set(derivation([p], stored)[0]) <= set(stored)]
        names, self._matrix = derivation(self.channels, stored)
        if len(self.channels) < 4:
            self.channels = names = list(fallback)
            self._matrix = np.eye(len(names), dtype=np.float32)
        self._reader = Reader(file, names, unit=unit, keep_nan=True)

    def read(self, start: float, seconds: float) -> np.ndarray:
        """`(channel, time)` microvolts at `SFREQ`, with NaN where nothing was recorded."""
        out = np.full((len(self.channels), round(seconds * SFREQ)), np.nan, np.float32)
        rate = self._reader.sfreq
        for origin, end, onset in self._reader.spans:
            first = max(origin + round((start - _MARGIN - onset) * rate), origin)
            last = min(origin + round((start + seconds + _MARGIN - onset) * rate), end)
            if last - first < 2:
                continue
            x = self._reader.read(first, last)
            missing.bridge(x, np.isnan(x))
            x = filters.band_pass(self._matrix @ x, rate, 0.5, 60, [1, 4])
            for mains in (50, 60):
                x = filters.notch(x, rate, mains, 20)
            x = filters.resample(x, rate, SFREQ)
            at = round((onset + (first - origin) / rate - start) * SFREQ)
            target = out[:, max(at, 0) : max(at + x.shape[1], 0)]
            target[:] = x[:, max(-at, 0) :][:, : target.shape[1]]
        return out
