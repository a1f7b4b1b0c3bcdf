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
STEP = 2
_FRAME, _SIZE, _BINS = 4 * SFREQ, 1024, slice(3, 103)
FREQUENCIES = fft.rfftfreq(_SIZE, 1 / SFREQ)[_BINS]
# The competition rounds 3.125 up, and Python would not.
COLUMNS = [f"{chain}_{round(hz + 1e-9, 2)}" for chain in CHAINS for hz in FREQUENCIES]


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
    hop = STEP * SFREQ
    count = max(x.shape[1] // hop, 1)
    padding = (hop // 2, _FRAME)
    power, alive = np.empty((2, count, len(x), len(FREQUENCIES)), np.float32)
    for row, (signal, gone) in enumerate(zip(x, lost, strict=True)):
        frames, absent = (
            np.lib.stride_tricks.sliding_window_view(np.pad(values, padding, "reflect"), _FRAME)[
                ::hop
            ][:count]
            for values in (signal, gone)
        )
        spectra = fft.rfft((frames - frames.mean(1, keepdims=True))[:, None] * tapers, _SIZE)
        power[:, row] = (np.abs(spectra[..., _BINS]) ** 2).mean(1) / SFREQ
        alive[:, row] = absent.mean(1, keepdims=True) < 0.5
    shape = (count, len(CHAINS), -1, len(FREQUENCIES))
    with np.errstate(invalid="ignore"):
        return (power * alive).reshape(shape).sum(2) / alive.reshape(shape).sum(2)
