"""Periodic discharges, rhythmic delta and seizures, each of any size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eeg_data.corpora.targets.votes import VOTED_SECONDS
from eeg_data.simulate.planting.scalp import Array, Source
from eeg_data.simulate.planting.stage import Stage

# No discharge begins earlier than so many seconds before its peak, or lasts longer after it.
_BEFORE, _AFTER = 0.4, 0.9
_STEP = 0.004
_AROUND_PEAK = np.arange(-_BEFORE, _AFTER, _STEP)


class Pattern(NamedTuple):
    """A planted signal, and what a reader would say of it.

    Attributes:
        hz: Its typical frequency.
        cycles: How many of its cycles lie in the judged seconds.
        active: For each sample, whether it is under way there.
        irregularity: The standard deviation of its cycles' lengths, as a share of their mean.
        duty: For discharges, the share of a cycle that each one fills.
    """

    signal: Array
    hz: float
    cycles: float
    active: np.ndarray
    irregularity: float
    duty: float = 1.0


class _Phase(NamedTuple):
    """One deflection of a discharge. Times are seconds from its main peak."""

    centre: float
    width: float
    height: float


def _sharp_and_slow(stage: Stage) -> list[_Phase]:
    width = stage.between(0.012, 0.055)
    slow = stage.between(0.05, 0.15)
    return [
        _Phase(-2.2 * width, 1.2 * width, -stage.uniform(0, 0.6)),
        _Phase(0, width, 1),
        _Phase(2.4 * width, 1.5 * width, -stage.uniform(0.1, 0.9)),
        _Phase(3.5 * width + 1.3 * slow, slow, stage.uniform(-0.3, 0.7)),
    ]


def _triphasic(stage: Stage) -> list[_Phase]:
    """A small sharp phase, a large one of the other sign, and a slow one, each longer."""
    width = stage.between(0.04, 0.085)
    return [
        _Phase(-1.9 * width, 0.55 * width, -stage.uniform(0.25, 0.7)),
        _Phase(0, width, 1),
        _Phase(3 * width, 1.6 * width, -stage.uniform(0.25, 0.6)),
    ]


def _polyphasic(stage: Stage) -> list[_Phase]:
    width = stage.between(0.013, 0.045)
    phases, centre = [], -2 * width
    for number in range(stage.rng.integers(3, 7)):
        phases.append(_Phase(centre, width, (-1) ** number * stage.uniform(0.35, 1)))
        centre += width * stage.uniform(2, 3.2)
        width *= stage.uniform(0.95, 1.4)
    return phases


_SHAPES: list[Callable[[Stage], list[_Phase]]] = [_sharp_and_slow, _triphasic, _polyphasic]


def discharges_at(
    stage: Stage, source: Source, peaks: Array, longest: float, triphasic: float = 0.15
) -> tuple[Array, float]:
    """Discharges of one shape at these times, and the seconds that each lasts.

    Args:
        stage: The clip.
        source: Where they arise.
        peaks: Their times.
        longest: The seconds into which a discharge is squeezed, if it would last longer.
        triphasic: The probability that they are triphasic waves.
    """
    phases = _SHAPES[stage.rng.choice(3, p=[0.75 - triphasic, triphasic, 0.25])](stage)
    seconds = phases[-1].centre + phases[-1].width - phases[0].centre + phases[0].width
    squeeze = min(longest / seconds, 1)
    heights = stage.rng.lognormal(0, stage.uniform(0.05, 0.4), len(peaks))
    stretches = squeeze * stage.rng.lognormal(0, 0.1, len(peaks))
    since = (stage.times - peaks[:, None]) / stretches[:, None]
    # Only the samples near a peak are computed, which is most of the saving.
    number, sample = np.nonzero((since > -_BEFORE) & (since < _AFTER))
    since = since[number, sample]
    signal = np.zeros((len(stage.scalp.sides), len(stage.times)))
    # Parts of the source fire a little apart, as from front to back, and none twice alike.
    for part in range(3):
        lag = stage.uniform(-0.06, 0.06) * bool(part)
        shape = np.zeros(len(_AROUND_PEAK))
        for centre, width, height in phases:
            height *= 1 + 0.35 * bool(part) * stage.rng.standard_normal()
            shape += height * np.exp(-0.5 * ((_AROUND_PEAK - centre - lag) / width) ** 2)
        own = heights * (stage.rng.normal(1, 0.4, len(peaks)) if part else 1)
        values = own[number] * np.interp(since, _AROUND_PEAK, shape)
        size = stage.uniform(0.1, 0.7) if part else 1
        view = stage.view(source, 0.35 * bool(part))
        signal += size * view * np.bincount(sample, values, len(stage.times))
    return signal * stage.rng.choice([-1, 1]), seconds * squeeze


def _span(stage: Stage, partly: float, shortest: float) -> tuple[float, float]:
    """A pattern's start and stop. With this probability, it fills only part of what is judged."""
    start, stop = stage.first - 1, stage.last + 1
    if stage.chance(partly):
        seconds = stage.uniform(min(shortest, VOTED_SECONDS), VOTED_SECONDS)
        start = np.clip(stage.uniform(start - 1, stop + 1 - seconds), start, stop - seconds)
        stop = start + seconds
    # Where it passes an end of those seconds, it goes on into a longer clip.
    before, after = stage.rng.uniform(0, 2 * stage.first, 2)
    return start - before * (start < stage.first), stop + after * (stop > stage.last)


def _evolving(stage: Stage, start: float, stop: float) -> tuple[float, float]:
    """The part of a span in which a frequency changes, so that the judged seconds show it."""
    return max(start, stage.first - 5), min(stop, stage.last + 5)


def periodic_discharges(
    stage: Stage, source: Source, hz: float, last_hz: float | None = None
) -> Pattern:
    """Discharges at nearly regular intervals, whose rate may drift to `last_hz`."""
    last_hz = last_hz or hz
    jitter = stage.between(0.04, 0.33)
    start, stop = _span(stage, 0.25, shortest=max(4, 4.5 / hz))
    peaks = [start + stage.uniform(0, 1 / hz)]
    while peaks[-1] < stop:
        rate = np.interp(peaks[-1], _evolving(stage, start, stop), (hz, last_hz))
        peaks.append(peaks[-1] + max(stage.rng.normal(1, jitter), 0.45) / rate)
    times = np.array(peaks[:-1])
    times = times[stage.rng.random(len(times)) > 0.15 * stage.chance(0.3)]
    is_general = source.twin > 0.7
    longest = stage.uniform(0.55, 1) / max(hz, last_hz)
    signal, seconds = discharges_at(stage, source, times, longest, 0.35 if is_general else 0.1)
    cycles = float(((times > stage.first) & (times < stage.last)).sum())
    typical = (hz + last_hz) / 2
    active = (stage.gate(start, stop, 0.1) > 0) & stage.is_judged
    return Pattern(signal, typical, cycles, active, jitter, seconds * typical)


def rhythm(
    stage: Stage,
    source: Source,
    hz: float,
    last_hz: float | None = None,
    span: tuple[float, float] | None = None,
) -> Pattern:
    """Waves with no interval between them, from nearly a sine to sharply contoured."""
    last_hz = last_hz or hz
    start, stop = span or _span(stage, 0.45, shortest=max(3, 4.5 / hz))
    irregularity = stage.between(0.06, 0.34)
    rate = np.exp(np.interp(stage.times, _evolving(stage, start, stop), np.log([hz, last_hz])))
    rate = rate * np.exp(irregularity * stage.wander(1 / hz))
    phase = 2 * np.pi * (np.cumsum(rate) / stage.sfreq + stage.rng.random())
    sharpness = stage.uniform(0, 0.55)
    skew = stage.uniform(0, 2 * np.pi)
    waxing = stage.uniform(0.15, 0.5)
    envelope = np.exp(waxing * stage.wander(stage.between(1, 4) / hz))
    signal = np.zeros((len(stage.scalp.sides), len(stage.times)))
    # Parts of the source keep only roughly in step, so that no two channels are quite alike.
    for part in range(3):
        own = phase
        size = envelope
        if part:
            own = phase + stage.uniform(-1.5, 1.5) + 0.6 * stage.wander(2 / hz)
            size = envelope * stage.uniform(0.15, 0.8) * (1 + 0.4 * stage.wander(2 / hz))
        wave = np.cos(own) + sharpness * np.cos(2 * own + skew)
        wave += sharpness**2 * np.cos(3 * own + 2 * skew)
        signal += stage.view(source, 0.35 * bool(part)) * (size * wave)
    gate = stage.gate(start, stop, stage.uniform(0.5, 2))
    active = (gate > 0.5) & stage.is_judged
    cycles = float(rate[active].sum() / stage.sfreq)
    return Pattern(signal * gate, float(np.sqrt(hz * last_hz)), cycles, active, irregularity)


def seizure(stage: Stage, source: Source) -> Pattern:
    """Discharges above 2.5 Hz, or a rhythm that evolves in frequency and size. It may spread."""
    if stage.chance(0.4):
        hz = stage.between(2.4, 5.5)
        pattern = periodic_discharges(stage, source, hz, max(hz * stage.between(0.6, 1.2), 2))
    else:
        slow = stage.between(1.4, 6)
        fast = min(slow * stage.between(1.45, 2.6), stage.sfreq / 6.5)
        first, last = (fast, slow) if stage.chance(0.75) else (slow, fast)
        pattern = rhythm(stage, source, first, last, _span(stage, 0.45, shortest=5))
    signal = pattern.signal
    if stage.chance(0.5):
        signal = signal + with_fast_activity(stage, signal, stage.uniform(0.15, 0.7))
    progress = (stage.times - stage.seconds / 2).clip(-10, 10) / VOTED_SECONDS
    # Each region grows at its own pace.
    spread = stage.view(stage.lateral(), 0.5)
    growth = stage.uniform(-0.5, 1.2) + spread / np.abs(spread).max() * stage.uniform(0, 1.5)
    return pattern._replace(signal=signal * np.exp(growth * progress))


def with_fast_activity(stage: Stage, signal: Array, size: float) -> Array:
    """The sharp, fast activity that rides on a signal's waves: the ACNS's "plus F"."""
    fast = stage.band(stage.uniform(7, 18), 3)
    return np.roll(np.abs(signal), round(0.08 * stage.sfreq), 1) * fast * size
