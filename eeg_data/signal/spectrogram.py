"""The HMS competition's spectrogram, for signals that come without one.

The competition does not give its method. These settings were found by matching a supplied one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import windows

from eeg_data.signal.filters import band_pass
from eeg_data.signal.missing import bridge
from eeg_data.signal.montages import CHAINS

SFREQ = 200
# Seconds between frames.
STEP = 2
_HOP = STEP * SFREQ
_FRAME = 4 * SFREQ
_FFT_SIZE = 1024
_BINS = slice(3, 103)
FREQUENCIES = fft.rfftfreq(_FFT_SIZE, 1 / SFREQ)[_BINS]
# The competition rounds 3.125 up, and Python would not.
COLUMNS = [f"{chain}_{round(hz + 1e-9, 2)}" for chain in CHAINS for hz in FREQUENCIES]


def _frames(values: np.ndarray, count: int) -> np.ndarray:
    """The first `count` frames of one channel as `(frame, sample)`, mirrored at its ends."""
    padded = np.pad(values, (_HOP // 2, _FRAME), "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, _FRAME)[::_HOP][:count]


def chain_power(pairs: NDArray[np.float32]) -> NDArray[np.float32]:
    """Multitaper power as `(time, chain, frequency)`, in 4 s frames centred on 1 s, 3 s, ...

    Args:
        pairs: The 16 `CHAIN_PAIRS` at 200 Hz. What is NaN is left out of its chain's mean.
    """
    lost = np.isnan(pairs)
    x = pairs.copy()
    bridge(x, lost)
    x = band_pass(x, SFREQ, 0.5, None, order=3)
    tapers = windows.dpss(_FRAME, 2, 3).astype(np.float32)
    count = max(x.shape[1] // _HOP, 1)
    power = np.empty((count, len(x), len(FREQUENCIES)), np.float32)
    alive = np.empty_like(power)
    for row in range(len(x)):
        frames = _frames(x[row], count)
        spectra = fft.rfft((frames - frames.mean(1, keepdims=True))[:, None] * tapers, _FFT_SIZE)
        power[:, row] = (np.abs(spectra[..., _BINS]) ** 2).mean(1) / SFREQ
        alive[:, row] = _frames(lost[row], count).mean(1, keepdims=True) < 0.5
    shape = (count, len(CHAINS), -1, len(FREQUENCIES))
    with np.errstate(invalid="ignore"):
        return (power * alive).reshape(shape).sum(2) / alive.reshape(shape).sum(2)
