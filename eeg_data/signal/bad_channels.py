"""The seconds in which a channel holds something else than EEG, judged as it was recorded."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from eeg_data.signal.filters import Signals

Mask = NDArray[np.bool_]

# A second has only the first of these that applies.
FAULTS = ("flat", "saturated", "mains", "test signal", "noise", "off scale")
# A second's fault depends on so many seconds to either side.
REACH = 15

_RUN_SECONDS = 5
_MIN_SATURATED_SHARE = 0.4
_MIN_SATURATED_MICROVOLTS = 200
_MIN_MAINS_MICROVOLTS = 100
_MIN_MAINS_TO_EEG = 20
_MIN_SHARED_MAINS_TO_EEG = 300
# From one second to the next, about 80% of the power of EEG moves to other frequencies.
_MAX_TEST_SIGNAL_CHANGE = 0.1
_MIN_NOISE_MICROVOLTS = 8
_MIN_NOISE_FAST_TO_SLOW = 0.5
_MAX_NOISE_SPREAD = 1.25
_NOISE_SECONDS = 15
_MIN_NOISE_SHARE = 0.7
_MAX_SIZE_RATIO = 5
_MIN_SIZE_RATIO = 1 / 10
_MIN_CHANNELS_TO_COMPARE = 4
_TINY = np.float32(1e-9)


def find_faults(x: Signals, second: int, ignored: Mask) -> NDArray[np.int8]:
    """For each `(channel, second)`, the place of its fault in `FAULTS`, or -1.

    Args:
        x: `(channel, time)` microvolts. A part of a second at the end counts as the one before.
        second: The samples in a second.
        ignored: For each channel, whether it is rightly flat, as the reference is.
    """
    n_seconds = max(x.shape[1] // second, 1)
    seconds = x[:, : n_seconds * second].reshape(len(x), n_seconds, -1)
    low = seconds.min(2, keepdims=True)
    high = seconds.max(2, keepdims=True)
    span = (high - low)[..., 0]
    flat = ~(span > 0)  # Written so that it holds for NaN.
    n_at_limits = np.count_nonzero((seconds == low) | (seconds == high), axis=2)
    saturated = n_at_limits > _MIN_SATURATED_SHARE * seconds.shape[2]
    saturated &= span > _MIN_SATURATED_MICROVOLTS

    power = _Spectra(seconds, second, flat)
    mains = _is_mains(power, ~flat)
    test_signal = _is_test_signal(power) & ~flat
    sound = ~(flat | saturated | mains | test_signal)
    others = [saturated, mains, test_signal, _is_noise(power, sound), _is_off_scale(power, sound)]
    # A fault begins and ends within a second, in which it is too short to be found.
    widened = [ndimage.maximum_filter1d(flags, 3, axis=1) for flags in others]
    numbers = range(1, len(FAULTS))
    faults = np.select([flat, *others, *widened], [0, *numbers, *numbers], -1)
    faults[ignored] = -1
    return faults.astype(np.int8)


class _Spectra:
    """The power of each `(channel, second)` in µV², at each whole hertz."""

    def __init__(self, seconds: Signals, second: int, flat: Mask) -> None:
        taper = signal.windows.hann(seconds.shape[2], sym=False).astype(np.float32)
        tapered = seconds - seconds.mean(2, keepdims=True)
        tapered[flat] = 0
        tapered *= taper * np.sqrt(2 / (second * (taper**2).sum() + _TINY))
        spectrum = fft.rfft(tapered, second)[..., :63]
        self.values = spectrum.real**2 + spectrum.imag**2

    def between(self, low: int, high: int) -> Signals:
        """The power from `low` to `high` Hz, with both. It is 0 above half the rate."""
        return self.values[..., low : high + 1].sum(2) + _TINY


def _lasting(values: Signals) -> Signals:
    """The running median, which a blink or a jolt does not move."""
    return ndimage.median_filter(values, (1, _RUN_SECONDS), mode="nearest")


def _quartiles(values: Signals, counted: Mask) -> Signals:
    """Each second's lower quartile, median and upper quartile over the counted channels."""
    ordered = np.sort(np.where(counted, values, np.inf), axis=0)
    count = counted.sum(0)
    ranks = np.stack([count // 4, count // 2, (3 * count - 1) // 4]).clip(min=0)
    return np.where(count > 0, np.take_along_axis(ordered, ranks, 0), _TINY)


def _is_mains(power: _Spectra, live: Mask) -> Mask:
    """Hum that leaves nothing of the EEG. What all channels share, the montage removes."""
    hum = np.maximum(power.between(48, 52), power.between(58, 62))
    _, usual, _ = _quartiles(hum, live)
    is_loud = (hum > _MIN_MAINS_MICROVOLTS**2) & (hum > _MIN_MAINS_TO_EEG**2 * power.between(1, 40))
    is_all = hum > _MIN_SHARED_MAINS_TO_EEG**2 * power.between(1, 7)
    return is_loud & (is_all | (hum > _MAX_SIZE_RATIO**2 * usual))


def _is_test_signal(power: _Spectra) -> Mask:
    """A spectrum that stays the same for several seconds, as no brain's does."""
    change = np.abs(np.diff(power.values[..., 1:41], axis=1)).sum(2)
    repeats = change < _MAX_TEST_SIGNAL_CHANGE * power.between(1, 40)[:, 1:]
    repeats = ndimage.binary_opening(repeats, np.ones((1, _RUN_SECONDS - 1), bool))
    return np.pad(repeats, ((0, 0), (1, 0))) | np.pad(repeats, ((0, 0), (0, 1)))


def _is_noise(power: _Spectra, sound: Mask) -> Mask:
    """A flat spectrum, of one size all over the head. A convulsion's muscle varies."""
    fast, slow = (
        ndimage.uniform_filter1d(power.between(*band), _RUN_SECONDS, axis=1).clip(min=_TINY)
        for band in ((30, 44), (1, 15))
    )
    lower, median, upper = _quartiles(np.sqrt(fast), sound)
    _, fast_to_slow, _ = _quartiles(fast / slow, sound)
    is_even = (upper < _MAX_NOISE_SPREAD * lower) & (sound.sum(0) >= _MIN_CHANNELS_TO_COMPARE)
    is_white = fast_to_slow > _MIN_NOISE_FAST_TO_SLOW
    is_noise = is_even & is_white & (median > _MIN_NOISE_MICROVOLTS)
    lasts = ndimage.uniform_filter1d(is_noise.astype(float), _NOISE_SECONDS) > _MIN_NOISE_SHARE
    return sound & lasts


def _is_off_scale(power: _Spectra, sound: Mask) -> Mask:
    """Far larger than most of the head, or far smaller, in slow and in fast activity alike.

    A wrong gain changes all frequencies. Blinks, muscle and a focal seizure change some.
    """
    too_large = sound & (sound.sum(0) >= _MIN_CHANNELS_TO_COMPARE)
    too_small = too_large.copy()
    for band in ((1, 7), (14, 30)):  # Not alpha, whose size differs much over the head.
        sizes = np.sqrt(power.between(*band))
        lower, _, upper = _quartiles(sizes, sound)
        too_large &= _lasting(sizes / upper) > _MAX_SIZE_RATIO
        too_small &= _lasting(sizes / lower) < _MIN_SIZE_RATIO
    return too_large | too_small
