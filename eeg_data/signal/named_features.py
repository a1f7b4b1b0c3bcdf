"""The features of a recording or of one frame, each under a name for a table's column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eeg_data.signal import bands, features
from eeg_data.signal.bands import Frames

Named = dict[str, float]


@dataclass(frozen=True)
class Frameset:
    """The frames that one row of features stands for.

    Attributes:
        parts: Arrays of `(frame, channel, time)`, in microvolts.
        highest: The frequency at which the signal ends.
    """

    parts: Sequence[Frames]
    channels: Sequence[str]
    sfreq: float
    highest: float

    def band_powers(self) -> np.ndarray:
        """`(channel, band)`: the median over the frames."""
        of_parts = [bands.band_powers(each, self.sfreq, self.highest) for each in self.parts]
        return np.median(np.concatenate(of_parts), axis=0)

    def by_channel(self, name: str, values: np.ndarray) -> Named:
        """One value for each channel, under `name_channel`."""
        return {f"{name}_{channel}": v for channel, v in zip(self.channels, values, strict=True)}

    def by_pair(self, name: str, pairs: tuple[np.ndarray, ...], values: np.ndarray) -> Named:
        """One value for each of these pairs of channels' indices."""
        names = (
            f"{name}_{self.channels[a]}_{self.channels[b]}" for a, b in zip(*pairs, strict=True)
        )
        return dict(zip(names, values, strict=True))


def _by_band(frames: Frameset, prefix: str, values: np.ndarray) -> Named:
    """`(channel, band)` values: first each band's mean over the channels, and then each one's."""
    names = [f"{prefix}_{band}" for band in bands.clinical_bands(frames.highest)]
    named = dict(zip(names, np.ma.masked_invalid(values).mean(0).filled(np.nan), strict=True))
    for name, of_band in zip(names, values.T, strict=True):
        named |= frames.by_channel(name, of_band)
    return named


def _power(frames: Frameset) -> Named:
    return _by_band(frames, "power", frames.band_powers())


def _relative_power(frames: Frameset) -> Named:
    power = frames.band_powers()
    with np.errstate(invalid="ignore"):  # A dead channel has no shares.
        return _by_band(frames, "relative_power", power / power.sum(1, keepdims=True))


def _peak_frequency(frames: Frameset) -> Named:
    hz = bands.peak_frequencies(frames.parts, frames.sfreq)
    overall = np.nan if np.isnan(hz).all() else float(np.nanmedian(hz))
    return {"peak_frequency": overall} | frames.by_channel("peak_frequency", hz)


def _spectrum(frames: Frameset) -> Named:
    named: Named = {}
    for hz, values in enumerate(bands.log_spectra(frames.parts, frames.sfreq, frames.highest), 1):
        named |= frames.by_channel(f"log_density_{hz}Hz", values / np.log(10))
    return named


def _covariance(frames: Frameset) -> Named:
    matrices = bands.band_covariances(frames.parts, frames.sfreq, frames.highest)
    pairs = np.triu_indices(len(frames.channels))
    named: Named = {}
    for low, high, matrix in zip(bands.BAND_EDGES, bands.BAND_EDGES[1:], matrices, strict=False):
        named |= frames.by_pair(f"covariance_{low}-{high}Hz", pairs, matrix[pairs])
    return named


def _coherence(frames: Frameset) -> Named:
    n_chans = len(frames.channels)
    of_parts = [features.power_and_coherence(each, frames.sfreq) for each in frames.parts]
    medians = np.median(np.concatenate(of_parts), axis=0)[:, n_chans:]
    pairs = np.tril_indices(n_chans, -1)
    named: Named = {}
    for (low, high), values in zip(features.BANDS, medians, strict=True):
        if high <= frames.highest:
            named |= frames.by_pair(f"coherence_{low}-{high}Hz", pairs, values)
    return named


KINDS: dict[str, Callable[[Frameset], Named]] = {
    "power": _power,
    "relative_power": _relative_power,
    "peak_frequency": _peak_frequency,
    "spectrum": _spectrum,
    "covariance": _covariance,
    "coherence": _coherence,
}
