"""Whether a recording's amplitude and spectrum are like those that a model was trained on."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import signal

from eeg_data.preprocessing.prepared import Prepared

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
UNLIKE = "unlike the training data: "
# A recording is far outside once it lies this many decibels beyond the training range.
_MARGIN = 6
_MAX_RECORDINGS = 200
# A recording is measured on so many evenly spaced pieces, each this long.
_PIECES = 20
_PIECE_SECONDS = 2


def measure(prepared: Prepared, sfreq: float) -> np.ndarray:
    """Six values in decibels: a recording's typical power, then the share of each of `BANDS`."""
    length = min(round(_PIECE_SECONDS * sfreq), prepared.shape[0])
    starts = np.linspace(0, prepared.shape[0] - length, _PIECES).astype(int)
    pieces = np.stack([prepared.window(start, length) for start in starts]).astype(np.float32)
    hz, power = signal.periodogram(np.nan_to_num(pieces), sfreq, "hann", axis=1)
    bands = [power[:, (hz >= low) & (hz < high)].sum(1) for low, high in BANDS.values()]
    # Of the channels that have a signal. The floor keeps an empty band from looking odd.
    alive = sum(bands) > 0
    typical = np.array([np.median(band[alive]) if alive.any() else 0 for band in bands]) + 1e-9
    return 10 * np.log10([typical.sum(), *(typical / typical.sum() + 1e-4)])


def training_range(recordings: Sequence[Prepared], sfreq: float) -> dict[str, list[float]]:
    """The 1st (`low`) and 99th (`high`) percentile of `measure`, over some of these recordings."""
    some = recordings[:: len(recordings) // _MAX_RECORDINGS + 1]
    low, high = np.percentile([measure(each, sfreq) for each in some], [1, 99], axis=0)
    return {"low": low.round(2).tolist(), "high": high.round(2).tolist()}


def departures(prepared: Prepared, sfreq: float, known: Mapping[str, list[float]]) -> list[str]:
    """A warning for each way in which a recording lies far outside a `training_range`."""
    values = measure(prepared, sfreq)
    excess = values - values.clip(known["low"], known["high"])
    power_excess = excess[0]
    band_excess = dict(zip(BANDS, excess[1:], strict=True))
    found = []
    if abs(power_excess) > _MARGIN:
        side = "larger than the largest" if power_excess > 0 else "smaller than the smallest"
        found.append(f"its amplitude is {10 ** (abs(power_excess) / 20):.1f} times {side}")
    stronger = [band for band, decibels in band_excess.items() if decibels > _MARGIN]
    if stronger:
        found.append(f"its spectrum has far more {', '.join(stronger)} than any")
    weaker = [band for band, decibels in band_excess.items() if decibels < -_MARGIN]
    if weaker:
        found.append(f"its spectrum has far less {', '.join(weaker)} than any")
    return [f"{UNLIKE}{each} there" for each in found]
