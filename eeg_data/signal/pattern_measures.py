"""The frequency of a periodic or rhythmic pattern, and each channel's share of it.

These measure a pattern that is known to be there. They do not tell whether it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Array = NDArray[np.float64]

# A discharge's sharp part lies here, above most slowing and below most muscle.
_SHARP_HZ = (2, 14)
_MIN_INTERVAL = 0.22
_AROUND_PEAK = 0.2
# As shares of the third highest peak.
_HEIGHTS = (0.4, 0.5, 0.6, 0.7, 0.8)
# One bad electrode must not decide, so no channel counts as more than so many typical ones.
_MAX_SIZE = 3


class Measures(NamedTuple):
    """What is measured of a pattern.

    Attributes:
        hz: Its frequency, or NaN if that cannot be told.
        sizes: Its amplitude in each channel, or 0 where there is no signal.
        waves: `(channel, time)`: the pattern, with as little else as can be.
    """

    hz: float
    sizes: Array
    waves: Array


def _centred(x: NDArray[np.floating]) -> Array:
    present = ~np.isnan(x)
    x = np.nan_to_num(x).astype(float)
    means = x.sum(1, keepdims=True) / present.sum(1, keepdims=True).clip(1)
    return (x - means) * present


def _limits(x: Array) -> Array:
    """`(channel, 1)`: the factors that bring the largest channels down to `_MAX_SIZE`."""
    sizes = x.std(1, keepdims=True)
    if not sizes.any():
        return sizes
    return np.minimum(_MAX_SIZE * np.median(sizes[sizes > 0]) / (sizes + 1e-12), 1)


def of_rhythm(
    x: NDArray[np.floating],
    sfreq: float,
    lowest: float,
    highest: float,
    twins: Sequence[int] | None = None,
) -> Measures:
    """For `(channel, time)`: the peak of the spectrum between these frequencies.

    With each channel's twin in the other hemisphere, only what it has more of counts.
    """
    centred = _centred(x)
    # A sine stays as it is, and a blink is cut off.
    reach = 2.5 * np.median(np.abs(centred), axis=1, keepdims=True)
    centred = centred.clip(-reach, reach)
    length = 4 * centred.shape[1]
    taper = signal.get_window(("tukey", 0.3), centred.shape[1])
    hz = fft.rfftfreq(length, 1 / sfreq)
    spectra = fft.rfft(centred * taper, length)
    power = np.abs(spectra) ** 2
    # A living rhythm wanders, so its power is spread.
    power = ndimage.gaussian_filter1d(power, 0.12 / hz[1], axis=1)
    if twins is not None:
        power = np.maximum(power - power[twins], 0.1 * power)
    # Weighed by frequency, since all EEG has most of its power at the lowest.
    overall = ((power * _limits(centred) ** 2 * hz) ** 2).sum(0)
    peaks, _ = signal.find_peaks(overall)
    peaks = peaks[(hz[peaks] >= lowest) & (hz[peaks] <= highest)]
    if not len(peaks):
        return Measures(np.nan, centred.std(1), centred)
    peak = peaks[overall[peaks].argmax()]
    around_peak = np.exp(-0.5 * ((hz - hz[peak]) / 0.3) ** 2)
    waves = fft.irfft(spectra * around_peak)[:, : centred.shape[1]]
    return Measures(float(hz[peak]), np.sqrt(power[:, peak] * _limits(centred)[:, 0]), waves)


def of_discharges(x: NDArray[np.floating], sfreq: float) -> Measures:
    """For `(channel, time)`: the typical rate of its discharges, and the size of their average."""
    sos = signal.butter(
        2, (_SHARP_HZ[0], min(_SHARP_HZ[1], 0.45 * sfreq)), "band", fs=sfreq, output="sos"
    )
    sharp = signal.sosfiltfilt(sos, _centred(x))
    # Each channel in units of its own background, which the median measures between discharges.
    usual = np.median(np.abs(sharp), axis=1, keepdims=True)
    relative = sharp * _limits(sharp) / (usual + np.median(usual) + 1e-9)
    envelope = np.sqrt((np.abs(signal.hilbert(relative)) ** 2).sum(0))
    peaks = _peaks(ndimage.gaussian_filter1d(envelope, 0.04 * sfreq), sfreq)
    reach = round(_AROUND_PEAK * sfreq)
    # What the discharges have in common finds them better than their size does.
    for _ in range(2):
        if len(peaks) < 3:
            return Measures(np.nan, sharp.std(1), sharp)
        template = _around(relative, peaks, reach).mean(1)
        fit = signal.fftconvolve(relative, template[:, ::-1], "same", axes=1).sum(0)
        peaks = _peaks(fit, sfreq)
    if len(peaks) < 3:
        return Measures(np.nan, sharp.std(1), sharp)
    typical = np.median(_around(sharp, peaks, reach), axis=1)
    return Measures(float(sfreq / np.median(np.diff(peaks))), typical.std(1), typical)


def _peaks(curve: Array, sfreq: float) -> NDArray[np.intp]:
    """The peaks above that height which leaves the most regular train of them."""
    peaks, _ = signal.find_peaks(curve, distance=max(_MIN_INTERVAL * sfreq, 1))
    if len(peaks) < 3:
        return peaks
    heights = curve[peaks] - np.median(curve)
    trains = [peaks[heights >= share * np.sort(heights)[-3]] for share in _HEIGHTS]
    return min(trains, key=_irregularity)


def _irregularity(peaks: NDArray[np.intp]) -> float:
    """How much their intervals vary, and more for a few, which may be regular by chance."""
    if len(peaks) < 3:
        return np.inf
    intervals = np.diff(peaks)
    return float(intervals.std() / intervals.mean() + 1 / len(intervals))


def _around(x: Array, peaks: NDArray[np.intp], reach: int) -> Array:
    """`(channel, peak, time)`: so many samples to either side of each peak."""
    padded = np.pad(x, ((0, 0), (reach, reach)))
    return padded[:, peaks[:, None] + np.arange(2 * reach + 1)]
