"""How much of a recording is flat, clipped or noisy, as it was recorded."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eeg_data.reading.read import Reader
from eeg_data.signal.filters import Signals

FAULTS = ("flat", "clipped", "noisy")
# In microvolts. The two for noise lie above what seizures reach, which must not count as faults.
_FLAT, _CLIPPED_SPAN, _NOISY, _NOISY_FAST = 0.5, 200, 600, 40


@dataclass
class Quality:
    """Shares of the seconds that were read.

    Attributes:
        shares: `(channel, fault)`, in the order of `FAULTS`. A missing value counts as flat.
        usable: The seconds in which most channels have none.
        seconds: How many there are.
    """

    channels: list[str]
    shares: np.ndarray
    usable: float
    seconds: float


def _faults(x: Signals, sfreq: float) -> np.ndarray:
    """`(fault, channel, second)` of `(channel, second, sample)`."""
    low, high = x.min(2, keepdims=True), x.max(2, keepdims=True)
    flat = ~(high - low >= _FLAT)[..., 0]
    at_limit = np.maximum((x == low).mean(2), (x == high).mean(2))
    clipped = (at_limit > 0.1) & ((high - low)[..., 0] > _CLIPPED_SPAN)
    x = np.nan_to_num(x - x.mean(2, keepdims=True))
    if len(x) > 8:  # What all channels share is the reference's, and montages remove it.
        x -= np.sort(x, axis=0)[len(x) // 2]
    hz = fft.rfftfreq(x.shape[2], 1 / sfreq)
    # Between the rhythms and the mains.
    fast = np.abs(fft.rfft(x, norm="forward")[..., (hz >= 30) & (hz <= 45)])
    noisy = (x.std(2) > _NOISY) | (2 * np.square(fast).sum(2) > _NOISY_FAST**2)
    return np.stack([flat, clipped, noisy & ~flat & ~clipped])


def assess(reader: Reader) -> Quality:
    """Go through all that the reader spans, second by second."""
    size, counts = round(reader.sfreq), np.zeros((len(FAULTS), len(reader.names)))
    step, usable, total = max(reader.samples_in(120) // size, 1) * size, 0, 0
    for first, last, _ in reader.spans:
        for start in range(first, last - size + 1, step):
            x = reader.read(start, start + min(step, (last - start) // size * size))
            faults = _faults(x.reshape(len(x), -1, size), reader.sfreq)
            counts += faults.sum(2)
            usable += int((faults.any(0).mean(0) < 0.5).sum())
            total += faults.shape[2]
    seconds = sum(last - first for first, last, _ in reader.spans) / reader.sfreq
    return Quality(reader.names, counts.T / max(total, 1), usable / total if total else 1, seconds)
