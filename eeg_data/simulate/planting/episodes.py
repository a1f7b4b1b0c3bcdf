"""Half a minute of real EEG with a label for each moment, to train a seizure detector on."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from eeg_data.errors import DataError
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.montages import mirrored
from eeg_data.simulate.planting import artefacts, backgrounds, clips, patterns
from eeg_data.simulate.planting.backgrounds import typical_size
from eeg_data.simulate.planting.excerpts import Excerpts, find_spans
from eeg_data.simulate.planting.planter import kept_channels, pass_band, slowed
from eeg_data.simulate.planting.scalp import Array, Scalp, Source
from eeg_data.simulate.planting.stage import Stage

# With their shares of the episodes.
KINDS = {"real seizure": 0.32, "planted seizure": 0.22, "patient": 0.2, "anyone": 0.26}
_MIN_EXCERPT_SECONDS = 3
_MAX_SPEED = 1.4
# A planted seizure labels the channels in which it has this share of its largest size.
_SHOWING = 0.35


class Episode(NamedTuple):
    """`(channel, time)` microvolts with 0 for a missing channel, and where a seizure is marked."""

    x: Array
    is_seizure: np.ndarray


def _rhythmic_delta(stage: Stage, x: Array) -> Array:
    """A run of delta waves that keeps its frequency."""
    source = stage.general() if stage.chance(0.85) else stage.lateral()
    start = stage.uniform(0, stage.seconds - 3)
    span = (start, start + stage.between(2, 8))
    pattern = patterns.rhythm(stage, source, stage.uniform(0.8, 2.5), span=span)
    return x + clips.sized(pattern, x, stage.between(0.7, 3), clips.deviation).signal


# What is most easily taken for a seizure.
_MIMICS: tuple[Callable[[Stage, Array], Array], ...] = (
    *[backgrounds.resting_rhythm] * 4,
    backgrounds.hypnagogic_slowing,
    backgrounds.spindles,
    backgrounds.diffuse_slowing,
    backgrounds.focal_slowing,
    backgrounds.breach_rhythm,
    backgrounds.sporadic_discharges,
    _rhythmic_delta,
)
_FAULTS: tuple[Callable[[Stage], Array], ...] = (
    *[artefacts.chewing] * 2,
    artefacts.calibration_signal,
    artefacts.amplifier_noise,
    *[clips.mimicking_artefact] * 4,
)


class EpisodePlanter:
    """Makes episodes from recordings whose events are seizures.

    Args:
        rows: The recordings' rows of the catalogue.
        prepared: Their signals.
        recipe: What made those.
        n_times: The samples in an episode.
    """

    def __init__(
        self, rows: pd.DataFrame, prepared: Sequence[Prepared], recipe: Recipe, n_times: int
    ) -> None:
        self._scalp = Scalp(recipe.names)
        self._sfreq = recipe.sfreq
        self._n_times = n_times
        self._twins = mirrored(recipe.names)
        self._gain = pass_band(recipe, n_times)
        shortest = round(_MIN_EXCERPT_SECONDS * recipe.sfreq)
        longest = round(_MAX_SPEED * n_times)
        quiet, seizures = find_spans(rows, prepared, shortest, recipe.sfreq)
        patients = {span.person for span in seizures}
        self._seizures = Excerpts(seizures, shortest, longest)
        self._quiet = Excerpts(quiet, shortest, longest)
        own = [span for span in quiet if span.person in patients]
        self._of_patients = Excerpts(own, shortest, longest) or self._quiet
        if not (self._seizures and self._quiet):
            raise DataError(
                f"Planting needs {_MIN_EXCERPT_SECONDS} s in a row within an event, and as many "
                "outside one. See --data.event_labels and --data.background."
            )

    def episode(self, kind: str, rng: np.random.Generator) -> Episode:
        """An episode of one of `KINDS`."""
        seconds = self._n_times / self._sfreq
        stage = Stage(self._scalp, self._n_times, self._sfreq, rng, judged=seconds)
        is_seizure = np.zeros((len(self._scalp.sides), self._n_times), bool)
        if kind == "real seizure":
            real, is_seizure[:] = self._real_seizure(stage)
        else:
            is_patient = kind == "patient" or (kind == "planted seizure" and stage.chance(0.4))
            real = self._background(stage, self._of_patients if is_patient else self._quiet)
        if self._twins and stage.chance(0.5):
            rows, signs = self._twins
            real = real[rows] * np.array(signs)[:, None]
        if stage.chance(0.6):
            real = backgrounds.recoloured(stage, real)
        is_live = real.any(1) & kept_channels(stage) & _kept_region(stage)
        size = typical_size(real)
        x = real / size
        added = clips.random_artefacts(stage, x) * stage.uniform(0, 1) * _now_and_then(stage)
        if kind == "anyone" or (kind != "real seizure" and stage.chance(0.3)):
            x = _with_mimic(stage, x)
        if kind == "planted seizure":
            signal, is_seizure = _planted_seizure(stage, x)
            added += signal
            if stage.chance(0.3):  # People chew and tense up in a seizure too.
                artefact = artefacts.chewing if stage.chance(0.3) else artefacts.muscle
                added += artefact(stage) * _now_and_then(stage)
        elif kind != "real seizure" and stage.chance(0.3):
            added += _FAULTS[rng.integers(len(_FAULTS))](stage) * _now_and_then(stage)
        x = x + fft.irfft(fft.rfft(added) * self._gain, self._n_times)
        x *= _channel_gains(stage) * is_live[:, None]
        if stage.chance(0.15):  # As when an electrode is left out for a while.
            lost = ~kept_channels(stage, probability=1)
            x[lost] *= stage.gate(*_random_span(stage, 2), 0.01) == 0
        return Episode(x * size * rng.choice([-1, 1]), is_seizure)

    def _at_random_speed(self, stage: Stage, x: Array) -> Array:
        """The excerpt played faster or slower, and cut to an episode's length."""
        if stage.chance(0.04):  # As between two gaps.
            x = x[:, : round(stage.uniform(1, 6) * self._sfreq)]
        factor = stage.between(1 / _MAX_SPEED, _MAX_SPEED) if stage.chance(0.7) else 1
        return slowed(x, factor, min(int((x.shape[1] - 1) * factor), self._n_times))

    def _filled(self, stage: Stage, x: Array) -> Array:
        """A short excerpt, continued in a mirror to both sides as a short file is."""
        lacking = self._n_times - x.shape[1]
        before = stage.rng.integers(lacking + 1)
        return np.pad(x, ((0, 0), (before, lacking - before)), "reflect")

    def _excerpt(self, stage: Stage, pool: Excerpts, person: str | None) -> tuple[str, Array]:
        person, x = pool.draw(stage.rng, person)
        return person, self._filled(stage, self._at_random_speed(stage, x))

    def _background(self, stage: Stage, pool: Excerpts) -> Array:
        """EEG without a seizure. It is joined too, or a join would be a sign of one."""
        person, x = self._excerpt(stage, pool, None)
        if stage.chance(0.7):
            return x
        _, other = self._excerpt(stage, pool, person)
        gate = stage.gate(*_random_span(stage), stage.between(0.5, 4))
        return _joined(x, other * stage.between(0.5, 2), gate)

    def _real_seizure(self, stage: Stage) -> tuple[Array, np.ndarray]:
        """A seizure alone, or fading in and out of background; and the samples that it fills."""
        person, x = self._seizures.draw(stage.rng)
        x = self._at_random_speed(stage, x)
        length = x.shape[1] / self._sfreq
        x = np.pad(x, ((0, 0), (0, self._n_times - x.shape[1])), "reflect")
        gate = np.ones(self._n_times)
        if stage.chance(0.5):
            start = stage.uniform(0, 0.6 * stage.seconds)
            x = np.roll(x, round(start * self._sfreq), 1)
            gate = stage.gate(start, start + length, stage.between(0.5, 3))
            if stage.chance(0.3):
                x, gate = x[:, ::-1], gate[::-1]
            owner, around = self._excerpt(stage, self._of_patients, person)
            if owner != person:
                around *= stage.between(0.3, 1) * typical_size(x) / typical_size(around)
            x = _joined(around, x, gate)
        if stage.chance(0.3):  # A fainter seizure, in someone else's head.
            _, other = self._excerpt(stage, self._quiet, None)
            size = stage.between(0.3, 1) * typical_size(x) / typical_size(other)
            x = x + other * size * x.any(1, keepdims=True)
        return x, gate > 0.5


def _joined(outer: Array, inner: Array, gate: Array) -> Array:
    """`inner` where the gate is open, and `outer` elsewhere, in the channels that both have."""
    in_both = outer.any(1, keepdims=True) & inner.any(1, keepdims=True)
    return (outer * np.sqrt(1 - gate) + inner * np.sqrt(gate)) * in_both


def _random_span(stage: Stage, shortest: float = 10) -> tuple[float, float]:
    """A start and a stop, of which either may lie beyond the episode."""
    seconds = stage.between(shortest, 7 * shortest)
    middle = stage.seconds / 2 + stage.uniform(-0.5, 0.5) * max(seconds, stage.seconds / 2)
    return middle - seconds / 2, middle + seconds / 2


def _now_and_then(stage: Stage) -> Array | float:
    """The envelope of an artefact, which may come and go."""
    return stage.gate(*_random_span(stage), stage.between(0.1, 2)) if stage.chance(0.5) else 1.0


def _with_mimic(stage: Stage, x: Array) -> Array:
    if stage.chance(0.3):
        return x
    mimic = _MIMICS[stage.rng.integers(len(_MIMICS))](stage, x)
    if stage.chance(0.3):  # As when the eyes close.
        return x + (mimic - x) * stage.gate(*_random_span(stage), stage.between(0.5, 3))
    return mimic


def _planted_seizure(stage: Stage, x: Array) -> tuple[Array, np.ndarray]:
    """Its signal for this background, and the channels and samples that show it."""
    source = stage.lateral() if stage.chance(0.8) else stage.general()
    size = stage.between(0.8, 5)
    if stage.chance(0.3):
        pattern = _regular_seizure(stage, source)
        size = stage.between(2, 25)
    elif stage.chance(0.5):
        pattern = patterns.seizure(stage, source, _random_span(stage))
    else:
        pattern = _temporal_seizure(stage)
    pattern = clips.sized(pattern, x, size, clips.deviation)
    sizes = pattern.signal.std(1)
    return pattern.signal, (sizes >= _SHOWING * sizes.max())[:, None] & pattern.active


def _regular_seizure(stage: Stage, source: Source) -> patterns.Pattern:
    """One that slows down smoothly. Without these, being regular would be a sign of a machine."""
    hz = stage.between(3, 11)
    last_hz = max(hz / stage.between(1.2, 3), 2.2)
    return patterns.rhythm(
        stage, source, hz, last_hz, _random_span(stage), stage.between(0.03, 0.5)
    )


def _temporal_seizure(stage: Stage) -> patterns.Pattern:
    """An adult's commonest: delta or theta over one temporal lobe, which evolves slowly."""
    place = (stage.side * stage.uniform(0.8, 1.1), stage.uniform(-0.3, 0.7))
    source = Source(*place, stage.uniform(0.3, 0.7), stage.uniform(0.4, 0.9), stage.uniform(0, 0.8))
    hz = stage.between(1.3, 8)
    change = stage.between(1.15, 1.7) ** stage.rng.choice([-1, 1])
    return patterns.rhythm(stage, source, hz, hz * change, _random_span(stage, 15))


def _kept_region(stage: Stage) -> np.ndarray:
    """Some montages lack the forehead, the occiput or the midline."""
    rows = np.ones(len(stage.scalp.sides), bool)
    for names in (("Fp1", "Fp2"), ("O1", "O2"), ("Fz", "Cz", "Pz")):
        if stage.chance(0.15):
            rows &= ~stage.scalp.touching(names)
    return rows


def _channel_gains(stage: Stage) -> Array:
    """`(channel, 1)`. Now and then one channel's is far too high."""
    gains = stage.rng.lognormal(0, 0.15, (len(stage.scalp.sides), 1))
    if stage.chance(0.05):
        gains[stage.rng.integers(len(gains))] *= stage.between(2, 20)
    return gains
