"""What is not the brain's. Each function returns a signal for a background of unit size."""

import numpy as np

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.simulate.planting.backgrounds import scaled
from eeg_data.simulate.planting.scalp import Array, X, Y
from eeg_data.simulate.planting.stage import Stage


def _peaking_at(signal: Array, size: float) -> Array:
    return signal * (size / (np.abs(signal).max() + 1e-12))


def _beats(stage: Stage, hz: float, jitter: float) -> Array:
    """Times from before the clip to after it, at nearly regular intervals."""
    count = int(hz * (stage.seconds + 2)) + 2
    intervals = stage.rng.lognormal(0, jitter, count) / hz
    return np.cumsum(intervals) - stage.uniform(1, 2) / hz


def _bumps(stage: Stage, times: Array, rise: float, fall: float, scatter: float) -> Array:
    """A bump at each time, whose flanks have these standard deviations."""
    since = stage.times - times[:, None]
    shapes = np.exp(-0.5 * np.minimum((since / np.where(since < 0, rise, fall)) ** 2, 60))
    return stage.rng.lognormal(0, scatter, len(times)) @ shapes


def _eyes(stage: Stage) -> Array:
    """The field of a vertical eye movement, which falls steeply behind the forehead."""
    near, beside = stage.uniform(0.2, 0.45), stage.uniform(0.15, 0.5)
    sizes = {"Fp1": 1, "Fp2": 1, "F3": near, "F4": near, "Fz": near, "F7": beside, "F8": beside}
    sizes |= dict.fromkeys(("C3", "C4", "Cz"), 0.3 * near) | dict.fromkeys(
        ("T3", "T4"), 0.25 * beside
    )
    return stage.scalp.at({name: size * stage.uniform(0.85, 1.15) for name, size in sizes.items()})


def blinks(stage: Stage) -> Array:
    """A few blinks, or a run of them that mimics periodic discharges."""
    if stage.chance(0.35):
        times = _beats(stage, stage.between(0.5, 3), stage.uniform(0.15, 0.6))
    else:
        times = stage.rng.uniform(0, stage.seconds, stage.rng.integers(1, 5))
    rise = stage.between(0.035, 0.09)
    wave = _bumps(stage, times, rise, rise * stage.between(1.2, 3.5), 0.3)
    return _peaking_at(_eyes(stage)[:, None] * wave, stage.between(3, 18))


def eye_movements(stage: Stage) -> Array:
    """Slow roving or quick glances, up and down or from side to side. They mimic GRDA."""
    sizes = {"F7": 1.0, "Fp1": stage.uniform(0.2, 0.6), "T3": 0.35, "F3": 0.25}
    twins = {"F7": "F8", "Fp1": "Fp2", "T3": "T4", "F3": "F4"}
    sideways = stage.scalp.at(sizes | {twins[name]: -size for name, size in sizes.items()})
    waves = stage.band(stage.between(0.25, 1.1), stage.uniform(0.1, 0.4), 2)
    if stage.chance(0.35):
        waves = np.tanh(4 * waves)
    angle = stage.uniform(0, np.pi / 2)
    views = np.c_[np.cos(angle) * sideways, np.sin(angle) * _eyes(stage)]
    return scaled(views @ waves, stage.between(0.8, 4))


def ecg(stage: Stage) -> Array:
    """Narrow and very regular complexes, with a field that slopes across the whole head."""
    times = _beats(stage, stage.uniform(0.85, 2.2), stage.between(0.005, 0.04))
    width = stage.uniform(0.011, 0.02)
    wave = _bumps(stage, times, width, width, 0.05)
    wave -= stage.uniform(0, 0.7) * _bumps(stage, times + 2.2 * width, width, width, 0.05)
    wave += stage.uniform(0, 0.2) * _bumps(stage, times + 0.25, 0.05, 0.04, 0.05)
    slope = stage.rng.standard_normal(2)
    field = slope[0] * X + slope[1] * Y + 0.3 * stage.rng.standard_normal(len(X))
    return _peaking_at((stage.scalp.matrix @ field)[:, None] * wave, stage.between(1.2, 6))


def _muscle_noise(stage: Stage) -> Array:
    """Fast noise that differs from one electrode to the next, over the temples and forehead."""
    weights = np.abs(X) ** 3 + Y.clip(0) ** 3 * stage.rng.random() + 0.05
    weights *= stage.rng.lognormal(0, 0.6, len(X)) * np.exp(stage.uniform(-1, 1) * X)
    gain = (stage.hz / 25).clip(max=1) ** stage.uniform(0.8, 2)
    return (stage.scalp.matrix * weights) @ stage.noise(gain, len(X))


def muscle(stage: Stage) -> Array:
    """Steady tension, or bursts."""
    envelope = np.exp(stage.uniform(0.1, 1) * stage.wander(stage.between(0.4, 3)))
    return scaled(_muscle_noise(stage) * envelope, stage.between(0.4, 3.5))


def chewing(stage: Stage) -> Array:
    """Regular bursts of muscle, with the tongue's slow waves beneath."""
    width = stage.uniform(0.06, 0.14)
    envelope = _bumps(stage, _beats(stage, stage.uniform(0.8, 2), 0.15), width, width, 0.3)
    start = stage.uniform(-stage.seconds, stage.seconds / 2)
    envelope *= stage.gate(start, start + stage.uniform(1, 2) * stage.seconds, 0.3)
    field = np.abs(X) ** 3 * stage.rng.lognormal(0, 0.4, len(X))
    tongue = scaled((stage.scalp.matrix @ field)[:, None] * envelope, stage.uniform(0, 0.6))
    return stage.between(1.5, 6) * (scaled(_muscle_noise(stage) * envelope, 1) + tongue)


def bad_electrode(stage: Stage) -> Array:
    """One electrode that pops, sways with a ventilator or a pulse, or is just noisy."""
    kind = stage.rng.integers(5)
    if kind == 0:
        times = stage.rng.uniform(0, stage.seconds, stage.rng.integers(1, 9))
        wave = _bumps(stage, times, 0.012, stage.between(0.03, 0.4), 0.6)
    elif kind == 1:
        wave = stage.band(stage.between(0.3, 1.6), stage.uniform(0.05, 0.4))[0]
    elif kind == 2:
        times = _beats(stage, stage.uniform(0.9, 2.2), stage.between(0.005, 0.06))
        wave = _bumps(stage, times, stage.between(0.02, 0.1), stage.between(0.05, 0.25), 0.1)
    else:
        wave = stage.noise((1 + stage.hz) ** -stage.uniform(0, 1.5))[0]
        wave *= np.exp(stage.uniform(0, 1) * stage.wander(1))
    view = stage.scalp.matrix[:, stage.rng.integers(len(ELECTRODES_19)), None]
    return view * wave * (stage.between(0.7, 20) / (wave.std() + 1e-12))


def movement(stage: Stage) -> Array:
    """A jolt, which every electrode feels in its own way."""
    envelope = stage.bump(stage.uniform(0, stage.seconds), stage.between(0.15, 1.2))
    weights = stage.rng.lognormal(0, 0.9, len(X))
    noise = stage.noise((0.5 + stage.hz) ** -stage.uniform(1, 2), len(X))
    return _peaking_at((stage.scalp.matrix * weights) @ noise * envelope, stage.between(5, 40))


def interference(stage: Stage) -> Array:
    """A machine's steady hum, which is as loud as each electrode's contact is poor."""
    hz = stage.uniform(12, 0.48 * stage.sfreq)
    view = stage.scalp.matrix @ stage.rng.lognormal(0, 0.8, len(X))
    return scaled(view[:, None] * np.sin(2 * np.pi * hz * stage.times), stage.between(0.5, 10))


def calibration_signal(stage: Stage) -> Array:
    """An amplifier's test sine or square wave. A larger one is masked before a model sees it."""
    wave = np.sin(2 * np.pi * (stage.between(0.5, 20) * stage.times + stage.rng.random()))
    if stage.chance(0.3):
        wave = np.tanh(8 * wave)
    view = np.ones(len(stage.scalp.sides))
    if stage.chance(0.6):
        view = stage.scalp.matrix @ (stage.rng.standard_normal(len(X)) * _some_electrodes(stage))
    return scaled(view[:, None] * wave, stage.between(0.7, 6))


def _some_electrodes(stage: Stage) -> Array:
    """1 for all electrodes, or for a random few."""
    return (stage.rng.random(len(X)) < stage.uniform(0.1, 2)).astype(float)
