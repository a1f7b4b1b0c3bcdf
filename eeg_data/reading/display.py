"""A recording as clinicians read it: the double banana, filtered for the eye."""

from collections.abc import Sequence

import numpy as np

from eeg_data.reading.base import SignalFile
from eeg_data.reading.read import Reader
from eeg_data.signal import filters, missing
from eeg_data.signal.montages import MONTAGES, derivable, derivation

SFREQ = 128
FILTERS = "0.5–60 Hz, with notches at 50 and 60 Hz"
# Read to either side of what is shown, so that the filters have settled.
_MARGIN_SECONDS = 4
_FEWEST_PAIRS = 4


class Display:
    """The pairs of the double banana that a file has, or if it has hardly any, the `fallback`.

    Args:
        file: The opened recording.
        fallback: The channels to show as they are, if too few pairs can be made.
        unit: That of channels whose header gives none.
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
        self.channels = derivable(MONTAGES["double_banana"], stored)
        names, self._matrix = derivation(self.channels, stored)
        if len(self.channels) < _FEWEST_PAIRS:
            self.channels = names = list(fallback)
            self._matrix = np.eye(len(names), dtype=np.float32)
        self._reader = Reader(file, names, unit=unit, keep_nan=True)

    def read(self, start: float, seconds: float) -> np.ndarray:
        """`(channel, time)` microvolts at `SFREQ`, with NaN where nothing was recorded."""
        out = np.full((len(self.channels), round(seconds * SFREQ)), np.nan, np.float32)
        rate = self._reader.sfreq
        for span in self._reader.spans:
            first = span.start + round((start - _MARGIN_SECONDS - span.onset) * rate)
            last = span.start + round((start + seconds + _MARGIN_SECONDS - span.onset) * rate)
            first = max(first, span.start)
            last = min(last, span.stop)
            if last - first < 2:
                continue
            signals = self._filtered(first, last)
            # Where they begin in `out`. The margin lies before its start, and is cut off.
            offset = round((span.onset + (first - span.start) / rate - start) * SFREQ)
            target = out[:, max(offset, 0) : max(offset + signals.shape[1], 0)]
            skipped = max(-offset, 0)
            target[:] = signals[:, skipped : skipped + target.shape[1]]
        return out

    def _filtered(self, first: int, last: int) -> np.ndarray:
        """The file's samples `first:last` in the montage, filtered and resampled to `SFREQ`."""
        rate = self._reader.sfreq
        signals = self._reader.read(first, last)
        lost = np.isnan(signals)
        missing.bridge(signals, lost)  # For the filters only.
        signals = filters.band_pass(self._matrix @ signals, rate, low=0.5, high=60, order=[1, 4])
        for mains in (50, 60):
            signals = filters.notch(signals, rate, mains, quality=20)
        signals = filters.resample(signals, rate, SFREQ)
        if lost.any():
            # A pair is lost wherever either of its electrodes is.
            lost = (self._matrix != 0) @ lost
            nearest = (np.arange(signals.shape[1]) * rate / SFREQ).astype(int)
            signals[lost[:, nearest.clip(max=lost.shape[1] - 1)]] = np.nan
        return signals
