"""From the unit that a file states, or omits, to microvolts."""

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import RecordingError

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

_SPELLINGS = {
    **{unit.casefold(): factor for unit, factor in MICROVOLTS.items()},
    "μv": 1.0,
    "\x83êv": 1.0,  # Shift JIS, read as Latin-1
    "nanovolt": 1e-3,
    "microv": 1.0,
    "microvol": 1.0,  # cut to EDF's eight characters
    "microvolt": 1.0,
    "millivol": 1e3,
    "millivolt": 1e3,
    "volt": 1e6,
}
_NOT_VOLTAGES = {"%", "bpm", "degc", "°c", "boolean", "mmhg", "ohm", "kohm", "hz", "not a voltage"}
# Scalp EEG lies in this range, in microvolts. It spans under a factor of 1000, so one unit fits.
_PLAUSIBLE = (2.0, 200.0)
# The interquartile range of a normal distribution, in standard deviations.
_NORMAL_IQR = 1.349


def stated_factor(unit: str, label: str) -> float | None:
    """Microvolts per stated unit, or None if the unit is blank or garbled."""
    spelling = unit.strip(" \0").casefold()
    if spelling in _NOT_VOLTAGES:
        raise RecordingError(f"channel {label} does not hold a voltage")
    return _SPELLINGS.get(spelling.removesuffix("s"))


def typical_amplitude(signals: NDArray[np.float32]) -> float:
    """The median over `(channel, time)` of each channel's spread, in the signals' own unit.

    The spread is a standard deviation from the quartiles, which offsets and artefacts do not move.
    """
    # Not evenly spaced samples, which could all meet a mains hum at the same phase.
    times = np.sort(np.random.default_rng(0).integers(signals.shape[1], size=2000))
    picks = signals[:, times]
    values = np.sort(np.where(np.isfinite(picks), picks, np.nan))  # NaN comes last.
    n_finite = np.isfinite(values).sum(1, keepdims=True)
    quartile_ranks = n_finite * np.array([1, 3]) // 4
    lower, upper = np.nan_to_num(np.take_along_axis(values, quartile_ranks, 1)).T.astype(float)
    return float(np.median(upper - lower) / _NORMAL_IQR)


def doubt(amplitude: float) -> str | None:
    """Why a typical amplitude, in microvolts, cannot be that of EEG, if it cannot."""
    if amplitude == 0:
        return "most channels are flat or missing most of the time"
    if not 0.05 <= amplitude <= 10_000:
        return (
            f"a typical amplitude of {amplitude:.3g} µV is not EEG; the stated unit may be wrong, "
            "and an option overrides it, as in --data.recipe.force_unit uV"
        )
    return None


def infer_unit(signals: NDArray[np.float32]) -> str:
    """The one unit in which these signals look like EEG."""
    amplitude = typical_amplitude(signals)
    # Not nanovolts: values that large are as likely to be the converter's raw counts.
    for unit in ("uV", "mV", "V"):
        if _PLAUSIBLE[0] <= amplitude * MICROVOLTS[unit] <= _PLAUSIBLE[1]:
            return unit
    raise RecordingError(
        f"the header gives no usable unit, and an amplitude of {amplitude:.3g} fits none clearly; "
        f"set the option `unit` (--data.recipe.unit) to one of {', '.join(MICROVOLTS)}"
    )
