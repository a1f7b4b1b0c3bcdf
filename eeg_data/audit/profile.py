"""Whether a recording's amplitude and spectrum are like those that a model was trained on."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import signal

from eeg_data.preprocessing.prepared import Prepared

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
# A recording is far outside once it lies this many decibels beyond the training range.
_MARGIN = 6
_RECORDINGS, _PIECES = 200, 20


def measure(prepared: Prepared, sfreq: float) -> np.ndarray:
    """In decibels: the typical power, and then each band's share of it."""
    length = min(round(2 * sfreq), prepared.shape[0])
    starts = np.linspace(0, prepared.shape[0] - length, _PIECES).astype(int)
    pieces = np.stack([prepared.window(start, length) for start in starts]).astype(np.float32)
    hz, power = signal.periodogram(np.nan_to_num(pieces), sfreq, "hann", axis=1)
    bands = [power[:, (hz >= low) & (hz < high)].sum(1) for low, high in BANDS.values()]
    # Of the channels that have a signal. The floor keeps an empty band from looking odd.
    alive = sum(bands) > 0
    typical = np.array([np.median(band[alive]) if alive.any() else 0 for band in bands]) + 1e-9
    return 10 * np.log10([typical.sum(), *(typical / typical.sum() + 1e-4)])


def training_range(recordings: Sequence[Prepared], sfreq: float) -> dict[str, list[float]]:
    """The central 98% of `measure`, over some of these recordings."""
    some = recordings[:: len(recordings) // _RECORDINGS + 1]
    low, high = np.percentile([measure(each, sfreq) for each in some], [1, 99], axis=0)
    return {"low": low.round(2).tolist(), "high": high.round(2).tolist()}


def departures(prepared: Prepared, sfreq: float, known: Mapping[str, list[float]]) -> list[str]:
    """Phrases for the amplitude and the spectrum, where they lie far outside."""
    values = measure(prepared, sfreq)
    size, *shares = values - values.clip(known["low"], known["high"])
    found = []
    if abs(size) > _MARGIN:
        side = "larger than the largest" if size > 0 else "smaller than the smallest"
        found.append(f"its amplitude is {10 ** (abs(size) / 20):.1f} times {side}")
    for word, sign in (("more", 1), ("less", -1)):
        if odd := [
            band for band, share in zip(BANDS, shares, strict=True) if sign * share > _MARGIN
        ]:
            found.append(f"its spectrum has far {word} {', '.join(odd)} than any")
    return [f"unlike the training data: {each} there" for each in found]
