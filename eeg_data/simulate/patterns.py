"""The ictal and interictal patterns that the HMS raters voted on."""

import numpy as np

from eeg_data.reading.channels import PLACES
from eeg_data.simulate.waves import Array, Waves, bump, field

FOCI = {"left": ("F7", "T3", "T5", "F3", "P3"), "right": ("F8", "T4", "T6", "F4", "P4")}
_FADE_SECONDS = 2


def _place(electrode: str | None) -> Array:
    """One hemisphere's field around an electrode, or a frontal one over both."""
    if electrode is None:
        return field((-0.45, 0.75), 0.6) / 1.4 + field((0.45, 0.75), 0.6) / 1.4
    return field(PLACES[electrode], 0.42)


def _cycles(waves: Waves, hz: Array | float) -> Array:
    """Cycles elapsed at each sample, with the slight irregularity of a living rhythm."""
    return np.cumsum(hz * (1 + 0.05 * waves.rhythm(0.1, 0.1)[0])) / waves.sfreq


def periodic_discharges(waves: Waves, electrode: str | None) -> Array:
    """Sharp waves of three phases at 0.6 to 1.8 Hz with quiet between: LPD, or GPD for None."""
    hz = waves.rng.uniform(0.6, 1.8)
    since_discharge = (_cycles(waves, hz) % 1) / hz
    first = 0.35 * bump(since_discharge, centre=0.06, width=0.02)
    sharp = 1.5 * bump(since_discharge, centre=0.11, width=0.028)
    slow = 0.6 * bump(since_discharge, centre=0.23, width=0.07)
    return _place(electrode) * (first - sharp + slow)


def rhythmic_delta(waves: Waves, electrode: str | None) -> Array:
    """Smooth waves of 1 to 3 Hz with no pause between: LRDA, or GRDA for None."""
    phase = 2 * np.pi * _cycles(waves, waves.rng.uniform(1, 3))
    return 0.55 * _place(electrode) * (np.sin(phase) + 0.12 * np.sin(2 * phase))


def seizure(waves: Waves, electrode: str | None, start: float, stop: float) -> Array:
    """Sharp rhythmic activity that evolves: it slows from about 8 to 3 Hz, grows and spreads."""
    progress = ((waves.times - start) / (stop - start)).clip(0, 1)
    first_hz = waves.rng.uniform(6, 10)
    last_hz = waves.rng.uniform(2.8, 4)
    phase = 2 * np.pi * _cycles(waves, first_hz + (last_hz - first_hz) * progress)
    harmonics = np.sin(phase) - 0.5 * np.cos(2 * phase) + 0.2 * np.sin(3 * phase)
    wave = (0.4 + 0.5 * progress) * harmonics
    return (_place(electrode) + 0.3 * progress * _place(None)) * wave


def pattern(waves: Waves, name: str, electrode: str, start: float, stop: float) -> Array:
    """One class's pattern from `start` to `stop` seconds, of about unit size."""
    if name == "seizure":
        focal = waves.rng.random() < 0.8
        signals = seizure(waves, electrode if focal else None, start, stop)
    elif name == "other":
        # Irregular slowing, which resembles rhythmic delta and is not.
        signals = waves.rng.uniform(0, 0.2) * _place(electrode) * waves.rhythm(2.5, 2.0)
    else:
        make = periodic_discharges if name in ("lpd", "gpd") else rhythmic_delta
        lateralised = name in ("lpd", "lrda")
        signals = make(waves, electrode if lateralised else None)
    seconds_inside = np.minimum(waves.times - start, stop - waves.times)
    return signals * seconds_inside.clip(0, _FADE_SECONDS) / _FADE_SECONDS
