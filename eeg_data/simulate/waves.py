"""The parts of simulated EEG. Each is `(electrode, time)` in microvolts, over the 21 electrodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.reading.channels import ELECTRODES_21, PLACES

Array = NDArray[np.float64]

_XY = np.array([PLACES[name] for name in ELECTRODES_21])


class Planted(NamedTuple):
    """A row of an event table, without its path. Times are seconds; spaces part the channels."""

    onset: float
    duration: float
    channels: str
    label: str


def bump(x: Array, centre: float, width: float) -> Array:
    """A Gaussian of height 1 over `x`, which falls to 1/e at `width` from its centre."""
    return np.exp(-(((x - centre) / width) ** 2))


def field(centre: tuple[float, float], width: float) -> Array:
    """How much of a source at `centre` each electrode sees, as a column that peaks at 1."""
    weights = np.exp(-((_XY - centre) ** 2).sum(axis=1, keepdims=True) / (2 * width**2))
    return weights / weights.max()


class Waves:
    """Draws signals of one length and rate from one random generator.

    Every `size` is an amplitude in microvolts, and every burst a slice of samples.
    """

    def __init__(self, rng: np.random.Generator, seconds: float, sfreq: float) -> None:
        self.rng = rng
        self.sfreq = sfreq
        self.seconds = seconds
        self.times = np.arange(round(seconds * sfreq)) / sfreq
        self._hz = np.fft.rfftfreq(len(self.times), 1 / sfreq)

    def _noise(self, gain: Array, rows: int = 1) -> Array:
        """`(row, time)` noise of unit variance, whose spectrum is shaped by `gain`."""
        white = np.fft.rfft(self.rng.standard_normal((rows, len(self.times))))
        noise = np.fft.irfft(white * gain, len(self.times))
        return noise / noise.std(axis=1, keepdims=True)

    def rhythm(self, hz: float, width: float) -> Array:
        """A waxing and waning oscillation of unit size, as one row."""
        width = max(width, 1 / self.seconds)
        return self._noise(np.exp(-((self._hz - hz) ** 2) / (2 * width**2)))

    def bursts(
        self, per_minute: float, shortest: float, longest: float, least: int = 0
    ) -> list[slice]:
        """At least `least` random stretches, each from `shortest` to `longest` seconds long."""
        count = max(self.rng.poisson(per_minute * self.seconds / 60), least)
        lengths = np.minimum(self.rng.uniform(shortest, longest, count), self.seconds)
        starts = self.rng.uniform(0, self.seconds - lengths)
        return [
            slice(int(start * self.sfreq), int((start + length) * self.sfreq))
            for start, length in zip(starts, lengths, strict=True)
        ]

    def planted(self, bursts: list[slice], channels: Sequence[str], label: str) -> list[Planted]:
        """Bursts as events. No channel means all."""
        return [
            Planted(
                onset=round(burst.start / self.sfreq, 3),
                duration=int(1000 * (burst.stop - burst.start) / self.sfreq) / 1000,
                channels=" ".join(channels),
                label=label,
            )
            for burst in sorted(bursts, key=lambda burst: burst.start)
        ]

    def envelope(self, bursts: list[slice]) -> Array:
        """Zero, with a smooth bump of height 1 in each burst."""
        envelope = np.zeros(len(self.times))
        for burst in bursts:
            envelope[burst] = np.maximum(envelope[burst], np.hanning(burst.stop - burst.start))
        return envelope

    def background(self, size: float, exponent: float) -> Array:
        """Noise whose power falls as 1/f^exponent, and which neighbours share."""
        gain = self._hz / (self._hz + 0.3) * (self._hz + 1.0) ** (-exponent / 2)
        mixing = np.hstack([field(tuple(place), 0.35) for place in _XY])
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        return size * mixing @ self._noise(gain, len(_XY))

    def alpha(self, size: float, hz: float) -> Array:
        """The posterior rhythm, with a source in each hemisphere."""
        shared = self.rhythm(hz, 0.4)
        left = field((-0.4, -0.9), 0.45) * (0.8 * shared + 0.6 * self.rhythm(hz, 0.4))
        right = field((0.4, -0.9), 0.45) * (0.8 * shared + 0.6 * self.rhythm(hz, 0.4))
        return size * (left + right) / 1.3

    def blinks(self, size: float, per_minute: float) -> Array:
        """Positive bumps over the eyes."""
        return size * field((0.0, 1.2), 0.42) * self.envelope(self.bursts(per_minute, 0.3, 0.5))

    def muscle(self, size: float, per_minute: float) -> Array:
        """Fast bursts over one temple."""
        place = field((self.rng.choice([-1.0, 1.0]), 0.2), 0.3)
        return size * place * self.envelope(self.bursts(per_minute, 0.5, 3)) * self.rhythm(45, 18)

    def mains(self, size: float, hz: float) -> Array:
        """Hum, which depends on each electrode's contact."""
        contact = self.rng.lognormal(0, 0.5, (len(_XY), 1))
        return size * contact * np.sin(2 * np.pi * hz * self.times)

    def slowing(self, size: float, electrode: str, hz: float, bursts: list[slice] | None) -> Array:
        """Delta or theta activity around one electrode, in bursts or all the time."""
        envelope = 1.0 if bursts is None else np.sqrt(self.envelope(bursts))
        return size * field(PLACES[electrode], 0.4) * self.rhythm(hz, 0.7) * envelope

    def spike_waves(self, size: float, electrode: str | None, bursts: list[slice]) -> Array:
        """Negative spikes, each with a slow wave, at about 3 Hz; focal, or general for None."""
        wave = np.zeros(len(self.times))
        for burst in bursts:
            hz = self.rng.uniform(2.7, 3.4)
            phase = ((self.times[burst] - self.times[burst.start]) * hz) % 1
            spike = bump(phase, centre=0.12, width=0.05)
            trough = bump(phase, centre=0.25, width=0.07)
            slow = bump(phase, centre=0.6, width=0.18)
            wave[burst] = 0.2 - spike + 0.3 * trough - 0.6 * slow
        place = field((0.0, 0.45), 0.8) if electrode is None else field(PLACES[electrode], 0.35)
        return size * place * wave
