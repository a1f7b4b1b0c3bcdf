"""The handcrafted features of Poziomska et al., frame by frame."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import windows

BANDS = (
    *((0.5, 2), (1, 3), (2, 4), (3, 6), (4, 8), (6, 10), (8, 13)),
    *((10, 15), (13, 18), (15, 21), (18, 24), (21, 27), (24, 30), (27, 40)),
)
# The average reference makes a covariance singular. This share of the mean variance mends it.
SHRINKAGE = 1e-3
# Frames at once: few enough for their spectra to stay in the processor's cache.
_FRAMES_AT_ONCE = 4


def can_compute(sfreq: float, seconds: float) -> bool:
    """Whether frames of this rate and length resolve all the `BANDS`."""
    return sfreq > 2 * BANDS[-1][1] and seconds >= 2


def covariances(frames: NDArray[np.float32]) -> NDArray[np.float64]:
    """The positive definite `(frame, channel, channel)` covariances of `(frame, channel, time)`."""
    centred = frames - frames.mean(-1, keepdims=True, dtype=np.float64)
    _, n_chans, n_times = centred.shape
    matrices = centred @ centred.mT / n_times
    mean_variance = np.trace(matrices, axis1=1, axis2=2) / n_chans + 1e-9
    return (1 - SHRINKAGE) * matrices + SHRINKAGE * mean_variance[:, None, None] * np.eye(n_chans)


@cache
def _tapers(n_times: int) -> NDArray[np.float32]:
    """MNE's default tapers, each scaled by the root of its share of the estimate."""
    tapers, ratios = windows.dpss(n_times, 4, 8, sym=False, norm=2, return_ratios=True)
    tapers, ratios = tapers[ratios > 0.9], ratios[ratios > 0.9]
    return (tapers * np.sqrt(2 * ratios / ratios.sum())[:, None]).astype(np.float32)


def cross_spectra(frames: NDArray[np.float32], sfreq: float) -> NDArray[np.complex64]:
    """Multitaper densities as `(frame, band, channel, channel)`, each the mean over its band."""
    n_frames, n_chans, n_times = frames.shape
    tapers = _tapers(n_times)
    hz = fft.rfftfreq(n_times, 1 / sfreq)
    band_bins = [np.flatnonzero((hz > low - 1e-9) & (hz < high + 1e-9)) for low, high in BANDS]
    highest_bin = band_bins[-1][-1]
    out = np.empty((n_frames, len(BANDS), n_chans, n_chans), np.complex64)
    for start in range(0, n_frames, _FRAMES_AT_ONCE):
        part = slice(start, start + _FRAMES_AT_ONCE)
        x = frames[part]
        spectra = fft.rfft((x - x.mean(-1, keepdims=True))[:, :, None] * tapers)
        # With the tapers innermost, a band is one run of values and its sum one matrix product.
        rows = spectra[..., : highest_bin + 1].swapaxes(2, 3).reshape(len(x), n_chans, -1)
        conjugate = rows.conj()
        for band, bins in enumerate(band_bins):
            run = slice(bins[0] * len(tapers), (bins[-1] + 1) * len(tapers))
            out[part, band] = rows[..., run] @ conjugate[..., run].mT
    shares = np.array([1 / (len(bins) * sfreq) for bins in band_bins], np.float32)
    out.view(np.float32)[:] *= shares[:, None, None]
    return out


def power_and_coherence(frames: NDArray[np.float32], sfreq: float) -> NDArray[np.float32]:
    """`(frame, band, channel + pair)`: power, of sum 1 in a frame, and the pairs' coherence.

    The pairs are in the order of `np.tril_indices(channels, -1)`.
    """
    spectra = cross_spectra(frames, sfreq)
    power = spectra.diagonal(axis1=2, axis2=3).real + np.float32(1e-15)
    first, second = np.tril_indices(frames.shape[1], -1)
    root = np.sqrt(power)
    coherence = np.abs(spectra[..., first, second]) / (root[..., first] * root[..., second])
    return np.concatenate([power / power.sum((1, 2), keepdims=True), coherence], axis=2)
