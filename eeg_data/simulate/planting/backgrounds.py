"""What a sick or sleeping brain does that is none of the harmful patterns.

Each function takes a background of about unit size, and returns another.
"""

import numpy as np
from scipy import fft

from eeg_data.simulate.planting.patterns import discharges_at, rhythm
from eeg_data.simulate.planting.scalp import Array, Source
from eeg_data.simulate.planting.stage import Stage


def typical_size(x: Array) -> float:
    """The median channel's standard deviation, among those with a signal."""
    sizes = x.std(1)
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def scaled(x: Array, size: float) -> Array:
    """The signal with this standard deviation in its three largest channels."""
    return x * (size / (np.sort(x.std(1))[-3:].mean() + 1e-12))


def recoloured(stage: Stage, x: Array) -> Array:
    """Another person's spectrum: each octave is louder or softer."""
    octaves = np.log2([0.5, 1, 2, 4, 6.5, 10, 16, 32])
    gains = stage.rng.normal(0, 0.4, len(octaves))
    gain = np.exp(np.interp(np.log2(stage.hz + 0.01), octaves, gains))
    return fft.irfft(fft.rfft(x) * gain, x.shape[1])


def _slow_noise(stage: Stage, rows: int) -> Array:
    corner = stage.between(1, 6)
    gain = 1 / np.sqrt((1 + (stage.hz / corner) ** stage.uniform(3, 6)) * (1 + stage.hz))
    if stage.chance(0.4):  # A hump of theta.
        hump = np.exp(-0.5 * ((stage.hz - stage.uniform(3.5, 7.5)) / stage.uniform(0.8, 2)) ** 2)
        gain += stage.between(0.1, 0.6) * hump
    waxing = np.exp(stage.uniform(0, 0.45) * stage.wander(stage.between(0.7, 3)))
    return stage.noise(gain * (stage.hz > 0.35), rows) * waxing


def diffuse_slowing(stage: Stage, x: Array) -> Array:
    """Less fast activity, and irregular delta and theta everywhere."""
    x = fft.irfft(fft.rfft(x) * (1 + stage.hz / 2) ** -stage.uniform(0, 1.2), x.shape[1])
    spread = stage.scalp.spread(stage.uniform(0.3, 0.7))
    slowing = spread @ _slow_noise(stage, spread.shape[1])
    if stage.chance(0.5):  # Some of it is the same on both sides.
        slowing += scaled(stage.view(stage.general()) * _slow_noise(stage, 1), slowing.std() * 1.3)
    x = x / typical_size(x) + slowing * (stage.between(0.45, 3) / typical_size(slowing))
    return x / typical_size(x)


def focal_slowing(stage: Stage, x: Array) -> Array:
    """Irregular delta over one region."""
    source = stage.lateral()
    views = np.hstack([stage.view(source, 0.35) for _ in range(4)])
    return x + scaled(views @ _slow_noise(stage, 4), stage.between(0.5, 2.5))


def attenuation(stage: Stage, x: Array) -> Array:
    """One hemisphere is weaker."""
    side = stage.side if stage.chance(0.5) else -stage.side
    return x * np.where(stage.scalp.sides == side, stage.uniform(0.35, 0.85), 1)[:, None]


def breach_rhythm(stage: Stage, x: Array) -> Array:
    """Over a gap in the skull all is larger, faster and sharper."""
    source = Source(stage.side * stage.uniform(0.4, 1), stage.uniform(-0.5, 0.5), 0.3, 0.35, 0)
    view = stage.view(source)
    wave = stage.band(stage.uniform(6, 11), stage.uniform(0.5, 1.5))
    arches = wave + stage.uniform(0, 0.35) * (wave**2 - 1) + 0.6 * stage.band(19, 5)
    louder = 1 + stage.uniform(0.3, 1.8) * np.abs(view) / np.abs(view).max()
    return x * louder + scaled(view * arches, stage.between(0.7, 2.5))


def resting_rhythm(stage: Stage, x: Array) -> Array:
    """Large alpha, mu, theta or spindles, which wax and wane and never evolve."""
    kinds = [(-0.9, 7, 12), (-0.9, 7, 12), (0, 8, 12), (0.3, 11, 16), (0.2, 4.5, 7.5)]
    y, lowest, highest = kinds[stage.rng.integers(len(kinds))]
    hz, width = stage.uniform(lowest, highest), stage.between(0.2, 0.9)
    waves = stage.band(hz, width, 3)
    waves += stage.uniform(-0.25, 0.25) * (waves**2 - 1)  # Arches, and not sines.
    signal = np.zeros_like(x)
    for side, own in zip((-1, 1), waves[1:], strict=True):
        source = Source(side * 0.4, y, 0.5, stage.uniform(0.4, 0.8), 0)
        signal += stage.view(source, 0.15) * (waves[0] + 0.7 * own)
    return x + scaled(signal, stage.between(0.8, 6))


def burst_suppression(stage: Stage, x: Array) -> Array:
    """Bursts of over half a second, with next to nothing between."""
    envelope = np.full(len(stage.times), stage.between(0.03, 0.25))
    start = stage.uniform(-2, 5)
    while start < stage.seconds:
        seconds = stage.between(0.8, 4)
        envelope = np.maximum(envelope, stage.gate(start, start + seconds, 0.2))
        start += seconds + stage.between(1.8, 10)
    return x * envelope / np.sqrt(np.mean(envelope**2))


def sporadic_discharges(stage: Stage, x: Array) -> Array:
    """Up to three discharges in ten seconds, at any times."""
    source = stage.lateral() if stage.chance(0.65) else stage.general()
    count = stage.rng.integers(1, max(round(0.3 * stage.seconds), 1) + 1)
    signal, _ = discharges_at(stage, source, stage.rng.uniform(0, stage.seconds, count), 1)
    return x + signal * (stage.between(3, 12) / (np.abs(signal).max() + 1e-12))


def brief_rhythm(stage: Stage, x: Array) -> Array:
    """Two or three delta waves, which are too few for a pattern."""
    hz = stage.uniform(1, 3)
    start = stage.uniform(stage.first, stage.last - 1)
    source = stage.lateral() if stage.chance(0.5) else stage.general()
    signal = rhythm(stage, source, hz, span=(start, start + stage.uniform(1.5, 3) / hz)).signal
    return x + signal * (stage.between(2, 7) / (np.abs(signal).max() + 1e-12))


def hypnagogic_slowing(stage: Stage, x: Array) -> Array:
    """A drowsy child's bursts of large theta or delta over both sides, at one frequency."""
    bursts = (stage.wander(stage.between(1.5, 5)) + stage.uniform(-0.3, 0.8)).clip(0, 1)
    waves = stage.band(stage.uniform(2.5, 5.5), stage.uniform(0.4, 1), 3)
    source = stage.general()
    views = np.hstack([stage.view(source), *(0.5 * stage.view(source, 0.35) for _ in range(2))])
    return x + scaled(views @ waves * bursts, stage.between(0.7, 3))


def spindles(stage: Stage, x: Array) -> Array:
    """Sleep: bursts of 11 to 16 Hz around the vertex, of a second or two."""
    centres = stage.rng.uniform(0, stage.seconds, round(stage.seconds / stage.uniform(3, 8)) + 1)
    envelope = sum(stage.bump(centre, stage.uniform(0.2, 0.6)) for centre in centres)
    source = Source(0.25, stage.uniform(-0.3, 0.5), 0.5, 0.5, 1)
    wave = stage.band(stage.uniform(11, 16), 0.4)
    return x + scaled(stage.view(source, 0.1) * wave * envelope, stage.between(0.5, 2))
