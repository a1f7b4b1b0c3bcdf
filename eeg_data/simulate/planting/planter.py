"""Clips of each class, which are planted anew in real recordings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.targets.votes import VOTED_SECONDS
from eeg_data.errors import DataError
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.montages import mirrored
from eeg_data.simulate.planting import backgrounds, clips, excerpts
from eeg_data.simulate.planting.excerpts import Excerpts, Span
from eeg_data.simulate.planting.scalp import Array, Scalp
from eeg_data.simulate.planting.stage import Stage

# More of `other`, which is what nearly all of a recording is.
SHARES = {"seizure": 0.15, "lpd": 0.11, "gpd": 0.11, "lrda": 0.12, "grda": 0.11, "other": 0.4}
_REAL_SEIZURES = 0.35
_MICROVOLTS = (4, 60)


class Planted(NamedTuple):
    """`(channel, time)` microvolts with 0 for a missing channel, their votes, and whose EEG."""

    x: Array
    votes: Array
    person: str


class ClipPlanter:
    """Makes clips, whose votes are for their middle 10 s, from background recordings.

    Args:
        rows: The recordings' rows of the catalogue. Their events are taken for seizures.
        prepared: Their signals.
        recipe: What made those.
        seconds: A clip's length.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        prepared: Sequence[Prepared],
        recipe: Recipe,
        seconds: float = VOTED_SECONDS,
    ) -> None:
        self.scalp = Scalp(recipe.names)
        self._sfreq = recipe.sfreq
        self._n_times = round(seconds * recipe.sfreq)
        self._twins = mirrored(recipe.names)
        self._gain = _pass_band(recipe, self._n_times)
        margin = round((seconds - VOTED_SECONDS) / 2 * recipe.sfreq)
        quiet, seizures = [], []
        for person, signal, events in zip(
            patient_keys(rows), prepared, rows["events"], strict=True
        ):
            where = (events, signal, self._n_times, recipe.sfreq)
            quiet += [Span(person, signal, *run) for run in excerpts.starts_without(*where)]
            seizures += [
                Span(person, signal, *run) for run in excerpts.starts_within(*where, margin)
            ]
        self._quiet = Excerpts(quiet, self._n_times)
        self._seizures = Excerpts(seizures, self._n_times)
        with_seizures = {span.person for span in seizures}
        between = [span for span in quiet if span.person in with_seizures]
        self._between_seizures = Excerpts(between, self._n_times)
        if not self._quiet:
            raise DataError(f"The background has no {seconds:g} s in a row without an event.")

    def clip(self, name: str, rng: np.random.Generator) -> Planted:
        """A clip of this class. Its votes say how clear it has come out."""
        stage = Stage(self.scalp, self._n_times, self._sfreq, rng)
        is_real = name == "seizure" and bool(self._seizures) and stage.chance(_REAL_SEIZURES)
        pool = self._seizures if is_real else self._quiet
        # Or looking like one of those patients would be a sign of a seizure.
        if name == "other" and self._between_seizures and stage.chance(0.4):
            pool = self._between_seizures
        person, real = pool.draw(rng)
        if self._twins and stage.chance(0.5):
            rows, signs = self._twins
            real = real[rows] * np.array(signs)[:, None]
        if stage.chance(0.5):
            real = _slowed(real, stage.between(1, 1.2 if is_real else 1.5))
        if stage.chance(0.5):
            real = backgrounds.recoloured(stage, real)
        is_live = real.any(1) & _kept_channels(stage)
        clip = clips.real_seizure(stage, real) if is_real else clips.plant(stage, name, real)
        x = clip.background + fft.irfft(fft.rfft(clip.added) * self._gain, self._n_times)
        x *= rng.lognormal(0, 0.12, (len(x), 1)) * is_live[:, None]
        size = stage.between(*_MICROVOLTS) * rng.choice([-1, 1])
        return Planted(x * (size / clips.typical_size(x)), clip.votes, person)


def _pass_band(recipe: Recipe, n_times: int) -> Array:
    """About what the recipe's filter leaves of each frequency."""
    hz = fft.rfftfreq(n_times, 1 / recipe.sfreq) + 1e-6
    gain = np.ones(len(hz))
    if recipe.highpass:
        gain /= 1 + (recipe.highpass / hz) ** 8
    if recipe.lowpass:
        gain /= 1 + (hz / recipe.lowpass) ** 8
    return gain


def _slowed(x: Array, factor: float) -> Array:
    """The middle of the signal, played so many times as slowly."""
    middle = (x.shape[1] - 1) / 2
    places = middle + (np.arange(x.shape[1]) - middle) / factor
    before = places.astype(int).clip(max=x.shape[1] - 2)
    return x[:, before] + (places - before) * (x[:, before + 1] - x[:, before])


def _kept_channels(stage: Stage) -> np.ndarray:
    """Now and then a recording lacks a few electrodes."""
    matrix = stage.scalp.matrix
    if not stage.chance(0.15):
        return np.ones(len(matrix), bool)
    lacking = stage.rng.choice(matrix.shape[1], stage.rng.integers(1, 5), replace=False)
    return np.count_nonzero(matrix[:, lacking], axis=1) == 0
