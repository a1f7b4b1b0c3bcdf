"""The sampling rate and the pauses that a time stamp on each sample shows."""

import numpy as np
from numpy.typing import NDArray

from eeg_data.reading.timeline import Pause

Times = NDArray[np.float64]

_USUAL_HZ = (100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048, 4096, 5000)
# An amplifier's clock and a computer's differ by less than this share.
_DRIFT = 0.001
# Beyond this share, 250 Hz could be taken for 256 Hz.
_MAX_ERROR = 0.012
# Samples that are stamped as they arrive may be so many seconds late without any being lost.
_LATENCY = 0.5
# Times that start anew, as those of epochs do, go back by more samples than this.
_RESTART = 20


def _breaks(steps: Times) -> NDArray[np.bool_]:
    """Which steps from one stamp to the next are a pause or a new start."""
    usual = np.median(steps)
    # A stamp that is merely late is followed by one that catches up.
    catches_up = (steps < usual / 2) & (steps > -_RESTART * usual)
    is_regular = np.abs(steps - usual) < usual / 2
    if not catches_up.any() and is_regular.mean() > 0.95:
        return ~is_regular
    forward = steps[steps > 0]
    packet = np.median(forward) if len(forward) else 0.0
    return np.abs(steps) > max(_LATENCY, 3 * packet)


def _fitted_step(times: Times) -> tuple[float, float]:
    """The seconds from sample to sample that fit all stretches best, and their standard error."""
    steps = np.diff(times)
    stretch = np.concatenate([[0], np.cumsum(_breaks(steps))])

    def centred(values: Times) -> Times:
        return values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]

    samples, seconds = centred(np.arange(len(times), dtype=float)), centred(times - times[0])
    spread = samples @ samples
    if not spread > 0 or not (steps > 0).any():
        return 0.0, 0.0
    step = samples @ seconds / spread
    # Samples that share a stamp count as one.
    variance = np.var(seconds - step * samples) / spread / (steps > 0).mean()
    return float(step), float(np.sqrt(variance))


def measured_rate(times: Times) -> float | None:
    """The rate in Hz of samples at these seconds, or None if they are too coarse to tell."""
    if len(times) < 3:
        return None
    step, standard_error = _fitted_step(times)
    if not 3 * standard_error < _MAX_ERROR * step:
        return None
    rate = 1 / step
    tolerance = (3 * standard_error / step + _DRIFT) * rate
    for near in (min(_USUAL_HZ, key=lambda hz: abs(hz - rate)), round(rate)):
        if abs(near - rate) <= tolerance:
            return float(near)
    return float(f"{rate:.6g}")


def pauses_of(times: Times, sfreq: float) -> list[Pause]:
    """The pauses between samples at these seconds. Where the time goes back, there is a join."""
    if len(times) < 3:
        return []
    steps = np.diff(times)
    return [
        Pause((int(before) + 1) / sfreq, max(float(steps[before]) - 1 / sfreq, 0.0))
        for before in np.flatnonzero(_breaks(steps))
    ]
