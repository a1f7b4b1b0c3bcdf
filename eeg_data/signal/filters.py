"""Zero-phase filters and resampling."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Signals = NDArray[np.float32]


def _forward_backward(sos: NDArray[np.float64], x: Signals, pad: float) -> Signals:
    # Row by row in float64: poles near 1 need the precision, and the copy stays small.
    padlen = min(round(pad), x.shape[-1] - 1)
    out = np.empty_like(x)
    for row in np.ndindex(x.shape[:-1]):
        out[row] = signal.sosfiltfilt(sos, x[row], padtype="even", padlen=padlen)
    return out


def notch(x: Signals, sfreq: float, frequency: float, quality: float) -> Signals:
    """Remove a band of width `frequency / quality`. There is none above the Nyquist rate."""
    if frequency >= sfreq / 2:
        return x
    sos = signal.tf2sos(*signal.iirnotch(frequency, quality, fs=sfreq))
    return _forward_backward(sos, x, pad=3 * quality * sfreq / frequency)


def band_pass(
    x: Signals, sfreq: float, low: float | None, high: float | None, order: int | list[int]
) -> Signals:
    """Butterworth high-pass at `low` and low-pass at `high`, each run forward and backward."""
    below, above = np.broadcast_to(order, 2)
    edges = [
        (n, edge, kind)
        for n, edge, kind in ((below, low, "highpass"), (above, high, "lowpass"))
        if edge is not None and edge < sfreq / 2
    ]
    if not edges:
        return x
    sos = np.vstack([signal.butter(*edge, fs=sfreq, output="sos") for edge in edges])
    return _forward_backward(sos, x, pad=3 * sfreq / edges[0][1])


def resample(x: Signals, sfreq: float, target: float) -> Signals:
    """Polyphase resampling with an anti-aliasing filter."""
    ratio = Fraction(target / sfreq).limit_denominator(20_000)
    if ratio == 1:
        return x
    # Taking out the mean keeps an electrode's offset from leaking through the filter's ripple.
    out = signal.resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="mean")
    return np.asarray(out, dtype=np.float32)
