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


def measured_rate(times: Times) -> float | None:
    """The rate in Hz of samples at these seconds, or None if they are too coarse to tell."""
    if len(times) < 3:
        return None
    steps = np.diff(times)
    steps = steps[~_breaks(steps)]
    if not steps.sum() > 0:
        return None
    rate = float(1 / steps.mean())
    error = float(np.ptp(np.cumsum(steps - steps.mean())) / steps.sum())
    if error > _MAX_ERROR:
        return None
    usual = min(_USUAL_HZ, key=lambda hz: abs(hz - rate))
    if abs(usual - rate) <= (error + _DRIFT) * rate:
        return float(usual)
    if abs(round(rate) - rate) <= error * rate:
        return float(round(rate))
    return round(rate, 3)


def pauses_of(times: Times, sfreq: float) -> list[Pause]:
    """The pauses between samples at these seconds. Where the time goes back, there is a join."""
    if len(times) < 3:
        return []
    steps = np.diff(times)
    return [
        Pause((int(before) + 1) / sfreq, max(float(steps[before]) - 1 / sfreq, 0.0))
        for before in np.flatnonzero(_breaks(steps))
    ]
