"""One clip for training: real EEG, made to look like intensive care, with or without a pattern."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eeg_data.simulate.planting import artefacts, backgrounds, patterns, votes
from eeg_data.simulate.planting.backgrounds import typical_size
from eeg_data.simulate.planting.patterns import Pattern
from eeg_data.simulate.planting.scalp import Array
from eeg_data.simulate.planting.stage import Stage

# With their probabilities. Each comes with every class, so that none gives a class away.
_ARTEFACTS: dict[Callable[[Stage], Array], float] = {
    artefacts.muscle: 0.3,
    artefacts.blinks: 0.14,
    artefacts.bad_electrode: 0.2,
    artefacts.eye_movements: 0.08,
    artefacts.ecg: 0.07,
    artefacts.movement: 0.08,
    artefacts.interference: 0.03,
    artefacts.chewing: 0.015,
}
# What is most easily taken for a harmful pattern, with the votes that it gets for those.
_MIMICS: list[tuple[Callable[[Stage, Array], Array], dict[str, float]]] = [
    (backgrounds.focal_slowing, {"lrda": 0.35}),
    (backgrounds.sporadic_discharges, {"lpd": 0.08, "gpd": 0.04}),
    (backgrounds.burst_suppression, {"gpd": 0.12}),
    (backgrounds.brief_rhythm, {"lrda": 0.08, "grda": 0.08}),
    (backgrounds.breach_rhythm, {}),
    (backgrounds.resting_rhythm, {}),
]
_ARTEFACT_MIMICS = (
    *(artefacts.blinks, artefacts.eye_movements, artefacts.ecg, artefacts.bad_electrode),
    *(artefacts.chewing, artefacts.bad_electrode, artefacts.muscle, artefacts.interference),
)


class Clip(NamedTuple):
    """What has been planted.

    Attributes:
        background: The real EEG, changed, and of about unit size.
        added: The pattern and the artefacts, which no filter has met yet.
        votes: Each class's share.
        pattern: The harmful pattern alone, if there is one.
    """

    background: Array
    added: Array
    votes: Array
    pattern: Pattern | None = None


def plant(stage: Stage, name: str, real: Array) -> Clip:
    """A clip of the class `name` in this background. Its votes say how clear it has come out."""
    x = real / typical_size(real)
    if name == "other":
        return _other(stage, x)
    is_lateral = name in ("lpd", "lrda") or (name == "seizure" and stage.chance(0.65))
    # Rhythmic delta and periodic discharges are rare in a healthy background. Seizures are not.
    x = _sick(stage, x, 0.8 if name == "seizure" else 0.96, focal=0.4 if is_lateral else 0.08)
    source = stage.lateral() if is_lateral else stage.general()
    sides = stage.scalp.sides
    if name in ("lpd", "gpd"):
        hz = stage.between(0.45, 2.6) if stage.chance(0.5) else stage.between(0.7, 1.8)
        pattern = patterns.periodic_discharges(stage, source, hz)
        size = stage.between(2.2, 9) if stage.chance(0.7) else stage.between(6, 30)
        pattern = sized(pattern, x, size, _peak)
        shares = votes.of_discharges(pattern, size, sides)
        if stage.chance(0.2):
            x = x + patterns.with_fast_activity(stage, pattern.signal, stage.uniform(0.1, 0.4))
    elif name == "seizure":
        size = stage.between(1, 10)
        pattern = sized(patterns.seizure(stage, source), x, size, deviation)
        shares = votes.of_seizure(pattern, size, sides)
    else:
        hz = stage.between(0.7, 3.6) if stage.chance(0.5) else stage.uniform(1, 2.5)
        size = stage.between(0.55, 2) if stage.chance(0.7) else stage.between(1.5, 5)
        pattern = sized(patterns.rhythm(stage, source, hz), x, size, deviation)
        shares = votes.of_rhythm(pattern, size, sides)
    return Clip(x, pattern.signal + _artefacts(stage, x + pattern.signal), shares, pattern)


def real_seizure(stage: Stage, real: Array) -> Clip:
    """A clip of a marked seizure. Not each ten seconds of one show it."""
    x = real / typical_size(real)
    shares = votes.shares(seizure=0.82, lpd=0.02, gpd=0.02, lrda=0.03, grda=0.03)
    return Clip(x, 0.6 * _artefacts(stage, x), shares)


def _other(stage: Stage, x: Array) -> Clip:
    if stage.chance(0.52):
        return _healthy(stage, x)
    x = _sick(stage, x, slowed=0.9, focal=0.05)
    added = _artefacts(stage, x)
    shares: dict[str, float] = {}
    if stage.chance(0.6):
        mimic, shares = _MIMICS[stage.rng.integers(len(_MIMICS))]
        x = mimic(stage, x)
    if stage.chance(0.4):
        added += _mimicking_artefact(stage)
    return Clip(x, added, votes.shares(**shares))


def _healthy(stage: Stage, x: Array) -> Clip:
    """No slowing is added, and often nothing at all."""
    added = np.zeros_like(x)
    if stage.chance(0.3):
        x = backgrounds.resting_rhythm(stage, x)
    if stage.chance(0.6):
        added += _artefacts(stage, x)
    if stage.chance(0.4):
        added += _mimicking_artefact(stage)
    return Clip(x, added, votes.shares())


def _mimicking_artefact(stage: Stage) -> Array:
    return _ARTEFACT_MIMICS[stage.rng.integers(len(_ARTEFACT_MIMICS))](stage)


def _sick(stage: Stage, x: Array, slowed: float, focal: float) -> Array:
    """The background, with diffuse and focal slowing by these probabilities."""
    changes = {
        backgrounds.diffuse_slowing: slowed,
        backgrounds.focal_slowing: focal,
        backgrounds.attenuation: 0.08 + focal / 3,
        backgrounds.breach_rhythm: focal / 5,
        backgrounds.resting_rhythm: 0.02,
    }
    for change, probability in changes.items():
        if stage.chance(probability):
            x = change(stage, x)
    return x


def _artefacts(stage: Stage, x: Array) -> Array:
    added = np.zeros_like(x)
    for artefact, probability in _ARTEFACTS.items():
        if stage.chance(probability):
            added += artefact(stage)
    return added * typical_size(x)


def _peak(x: Array) -> Array:
    """Each channel's usual peak, which one large discharge does not set."""
    return np.quantile(np.abs(x), 0.99, axis=1)


def deviation(x: Array) -> Array:
    return x.std(1)


def sized(
    pattern: Pattern, background: Array, size: float, measure: Callable[[Array], Array]
) -> Pattern:
    """The pattern at `size` times the background's deviation, in its three best channels."""
    if not pattern.active.any():
        return pattern
    own = measure(pattern.signal[:, pattern.active])
    best = np.argsort(own)[-3:]
    # A channel that the recording lacks has no background of its own.
    noise = np.maximum(background[best].std(1), 0.5 * typical_size(background)).mean()
    return pattern._replace(signal=pattern.signal * (size * noise / (own[best].mean() + 1e-12)))
