"""How much of a recording is flat, clipped or noisy, as it was recorded."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eeg_data.preprocessing.prepared import Prepared
from eeg_data.reading.read import Reader
from eeg_data.signal import bad_channels
from eeg_data.signal.filters import Signals

FAULTS = ("flat", "clipped", "noisy")
# In microvolts.
_FLAT_SPAN = 0.5
_CLIPPED_SPAN = 200
_NOISY_STD = 600
_NOISY_FAST_RMS = 40
# The muscle of a convulsion passes that limit too, but the seizure's rhythm stays far above it.
# Noise has about as much power in each fast hertz as in each slow one.
_NOISY_FAST_TO_SLOW = 0.5
_SECONDS_AT_ONCE = 120


@dataclass
class Quality:
    """The faults of a recording's channels, judged second by second.

    Attributes:
        channels: Their names.
        shares: `(channel, fault)`: the share of seconds with each of `faults`. NaN counts as flat.
        usable: The share of seconds in which most channels have no fault.
        seconds: The length of what was judged.
        faults: Their names.
    """

    channels: list[str]
    shares: np.ndarray
    usable: float
    seconds: float
    faults: tuple[str, ...] = FAULTS

    @classmethod
    def of_masks(cls, prepared: Prepared, sfreq: float) -> "Quality":
        """From what a recipe with `mask_faults` has left out. A second is usable if any is left."""
        seconds = prepared.shape[0] / sfreq
        blank = sum(loss.stop - loss.start for loss in prepared.losses if loss.kind == "all")
        shares = np.array(list(prepared.faults.values())) / max(int(seconds), 1)
        usable = max(1 - blank / seconds, 0)
        return cls(list(prepared.faults), shares, usable, seconds, bad_channels.FAULTS)


def _faults(x: Signals, sfreq: float) -> np.ndarray:
    """Boolean `(fault, channel, second)` flags for `(channel, second, sample)` microvolts."""
    low, high = x.min(2, keepdims=True), x.max(2, keepdims=True)
    span = (high - low)[..., 0]
    flat = ~(span >= _FLAT_SPAN)  # Written so that it holds for NaN.
    share_at_limit = np.maximum((x == low).mean(2), (x == high).mean(2))
    clipped = (share_at_limit > 0.1) & (span > _CLIPPED_SPAN)
    x = np.nan_to_num(x - x.mean(2, keepdims=True))
    if len(x) > 8:  # What all channels share is the reference's, and montages remove it.
        x -= np.sort(x, axis=0)[len(x) // 2]
    noisy = (x.std(2) > _NOISY_STD) | _is_broadband(x, sfreq)
    return np.stack([flat, clipped, noisy & ~flat & ~clipped])


def _is_broadband(x: Signals, sfreq: float) -> np.ndarray:
    """Whether each `(channel, second)` has strong fast activity with no rhythm above it."""
    hz = fft.rfftfreq(x.shape[2], 1 / sfreq)
    power = 2 * np.abs(fft.rfft(x, norm="forward")) ** 2
    fast = power[..., (hz >= 30) & (hz <= 45)]  # Between the rhythms and the mains.
    slow = power[..., (hz >= 1) & (hz <= 12)]
    if fast.size == 0:  # The rate is too low to hold any.
        return np.zeros(x.shape[:2], bool)
    strong = fast.sum(2) > _NOISY_FAST_RMS**2
    return strong & (fast.mean(2) > _NOISY_FAST_TO_SLOW * slow.mean(2))


def _usable(faults: np.ndarray, without_flat: bool) -> np.ndarray:
    """For each second of `(fault, channel, second)` flags, whether most channels are sound."""
    n_sound = (~faults.any(0)).sum(0)
    n_judged = (~faults[FAULTS.index("flat")]).sum(0) if without_flat else faults.shape[1]
    return n_sound > n_judged / 2


def assess(reader: Reader, without_flat: bool = False) -> Quality:
    """The quality of all whole seconds that the reader spans.

    With `without_flat`, a second is usable if most of its channels that are not flat are sound.
    """
    second = round(reader.sfreq)
    step = max(reader.samples_in(_SECONDS_AT_ONCE) // second, 1) * second
    counts = np.zeros((len(FAULTS), len(reader.names)))
    n_usable = 0
    n_judged = 0
    for first, last, _ in reader.spans:
        for start in range(first, last - second + 1, step):
            seconds_left = (last - start) // second
            x = reader.read(start, start + min(step, seconds_left * second))
            faults = _faults(x.reshape(len(x), -1, second), reader.sfreq)
            faults[:, reader.is_reference] = False
            counts += faults.sum(2)
            n_usable += int(_usable(faults, without_flat).sum())
            n_judged += faults.shape[2]
    return Quality(
        channels=reader.names,
        shares=counts.T / max(n_judged, 1),
        usable=n_usable / n_judged if n_judged else 1,
        seconds=sum(span.stop - span.start for span in reader.spans) / reader.sfreq,
    )
