"""A recording's spectrum and its covariance in each band, both robust against artefacts."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import find_peaks, get_window

Frames = NDArray[np.float32]

BAND_EDGES = (1, 4, 8, 13, 20, 30, 45)
CLINICAL_BANDS = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
# Where the dominant rhythm is looked for, in Hz. It lies below the alpha band in dementia.
_PEAK_RANGE = (5, 14)
# Artefacts are large, so the frames with the most power are left out.
_CALM_SHARE = 0.8
# Towards the mean variance. It mends the rank that the average reference or a dead channel costs.
_SHRINKAGE = 0.01
# A floor under variances and densities, far below any amplifier's noise.
_MIN_POWER = 1e-9


def _spectra(frames: Frames, sfreq: float) -> NDArray[np.complex64]:
    """The FFT of each tapered frame, scaled so that its squared size is the density."""
    taper = get_window("hann", frames.shape[-1])
    taper *= np.sqrt(2 / sfreq / np.square(taper).sum())
    return fft.rfft((frames - frames.mean(-1, keepdims=True)) * taper.astype(np.float32))


def _bins(edges: Iterable[float], n_times: int, sfreq: float, highest: float) -> list[slice]:
    """The FFT's bins from each edge to before the next, as far as they lie below `highest` Hz."""
    hz = fft.rfftfreq(n_times, 1 / sfreq)
    firsts = np.searchsorted(hz, np.minimum(list(edges), highest) - 1e-9)
    return [slice(first, stop) for first, stop in pairwise(firsts) if stop > first]


def band_covariances(parts: Iterable[Frames], sfreq: float, highest: float) -> NDArray[np.float64]:
    """The positive definite `(band, channel, channel)` covariances of the calmer frames.

    Args:
        parts: All of a recording's frames, in arrays of `(frame, channel, time)`.
        sfreq: Their rate.
        highest: The frequency at which the last band ends, at the latest.
    """
    of_parts = []
    for frames in parts:
        n_times = frames.shape[-1]
        spectra = _spectra(frames, sfreq)
        bands = [spectra[..., bins] for bins in _bins(BAND_EDGES, n_times, sfreq, highest)]
        products = [(band @ band.conj().mT).real for band in bands]
        of_parts.append(np.stack(products, 1) * (sfreq / n_times))
    of_frames = np.concatenate(of_parts)
    power = np.trace(of_frames, axis1=2, axis2=3).sum(1)
    calm = of_frames[power <= np.quantile(power, _CALM_SHARE)].mean(0, dtype=float)
    n_chans = calm.shape[-1]
    mean_variance = np.trace(calm, axis1=1, axis2=2) / n_chans + _MIN_POWER
    return (1 - _SHRINKAGE) * calm + _SHRINKAGE * mean_variance[:, None, None] * np.eye(n_chans)


def log_spectra(parts: Iterable[Frames], sfreq: float, highest: float) -> NDArray[np.float32]:
    """`(hertz, channel)`: the logarithm of the frames' median density, for 1 Hz, 2 Hz and so on.

    The arguments are those of `band_covariances`.
    """
    edges = np.arange(BAND_EDGES[0], BAND_EDGES[-1] + 1) - 0.5
    of_parts = []
    for frames in parts:
        density = np.square(np.abs(_spectra(frames, sfreq)))
        hertz = _bins(edges, frames.shape[-1], sfreq, highest)
        of_parts.append(np.stack([density[..., bins].mean(-1) for bins in hertz], 1))
    return np.log(np.median(np.concatenate(of_parts), axis=0) + _MIN_POWER)


def clinical_bands(highest: float) -> dict[str, tuple[float, float]]:
    """The bands that begin below this frequency, which ends the last."""
    return {
        name: (low, min(high, highest))
        for name, (low, high) in CLINICAL_BANDS.items()
        if low < highest
    }


def band_powers(frames: Frames, sfreq: float, highest: float) -> NDArray[np.float32]:
    """`(frame, channel, band)`: the power in each of the `clinical_bands`, in the unit squared."""
    n_times = frames.shape[-1]
    density = np.square(np.abs(_spectra(frames, sfreq)))
    hz = fft.rfftfreq(n_times, 1 / sfreq) + 1e-9
    in_bands = [(hz >= low) & (hz < high) for low, high in clinical_bands(highest).values()]
    sums = [density[..., bins].sum(-1) for bins in in_bands]
    return np.stack(sums, -1) * np.float32(sfreq / n_times)


def log_power(power: NDArray[np.float32]) -> NDArray[np.float32]:
    """The logarithm to base 10, which is finite for a dead channel too."""
    return np.log10(power + np.float32(_MIN_POWER))


def peak_frequencies(parts: Iterable[Frames], sfreq: float) -> NDArray[np.float64]:
    """Each channel's most prominent peak of the median density from 5 to 14 Hz, or NaN for none."""
    of_parts = []
    for frames in parts:
        hz = fft.rfftfreq(frames.shape[-1], 1 / sfreq)
        # With a hertz to either side, so that a peak at the range's edge has its flanks.
        near = (hz >= _PEAK_RANGE[0] - 1) & (hz <= _PEAK_RANGE[1] + 1)
        of_parts.append(np.square(np.abs(_spectra(frames, sfreq)[..., near])))
    hz = hz[near]
    found = []
    for density in np.median(np.concatenate(of_parts), axis=0):
        peaks, properties = find_peaks(density, prominence=0)
        inside = (hz[peaks] >= _PEAK_RANGE[0]) & (hz[peaks] <= _PEAK_RANGE[1])
        prominences = properties["prominences"][inside]
        found.append(hz[peaks[inside][prominences.argmax()]] if inside.any() else np.nan)
    return np.array(found)
