"""An epoch of clips that are planted anew in real recordings."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import fft

from eeg_data.audit.leaks import patient_keys
from eeg_data.datamodules.draws import BalancedDraws, Run
from eeg_data.datamodules.windows import Windows
from eeg_data.errors import DataError
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.montages import mirrored
from eeg_data.simulate.planting import clips
from eeg_data.simulate.planting.scalp import Array, Scalp
from eeg_data.simulate.planting.stage import Stage

# More of `other`, which is what nearly all of a recording is.
_SHARES = {"seizure": 0.15, "lpd": 0.135, "gpd": 0.135, "lrda": 0.135, "grda": 0.135, "other": 0.31}
_REAL_SEIZURES = 0.4
_MICROVOLTS = (4, 60)


class ClipPlanter:
    """Makes clips from background recordings. Those of their events are real seizures.

    Args:
        rows: The recordings' rows of the catalogue.
        prepared: Their signals.
        recipe: What made those.
        n_times: The samples of a clip.
    """

    def __init__(
        self, rows: pd.DataFrame, prepared: Sequence[Prepared], recipe: Recipe, n_times: int
    ) -> None:
        self._recipe = recipe
        self._n_times = n_times
        self._scalp = Scalp(recipe.names)
        self._twins = mirrored(recipe.names)
        self._gain = _pass_band(recipe, n_times)
        step = round(recipe.sfreq / 2)
        self._windows = Windows(rows.index, prepared, [0] * len(rows), recipe, n_times, step)
        owners, _, onsets = self._windows.locate(np.arange(len(self._windows)))
        covered = np.zeros(len(owners))
        seconds = n_times / recipe.sfreq
        for owner, events in enumerate(rows["events"]):
            own = slice(*self._windows.bounds[owner : owner + 2])
            for event in events:
                stop = np.minimum(onsets[own] + seconds, event.end)
                covered[own] += (stop - np.maximum(onsets[own], event.onset)).clip(0) / seconds
        patients = patient_keys(rows).to_numpy()[owners]
        self._backgrounds = _even_draws(covered == 0, patients)
        self._seizures = _even_draws(covered > 0.9, patients)
        if not self._backgrounds.labels:
            raise DataError(f"data.background has no {seconds:g} s without an event.")

    def plan(self, count: int, rng: np.random.Generator) -> list[tuple[str, int]]:
        """For each of so many clips, its class, or `real` for a real seizure, and its window."""
        names = rng.choice(list(_SHARES), count, p=list(_SHARES.values())).astype(object)
        windows = self._backgrounds.draw(count, rng)
        is_real = (names == "seizure") & (rng.random(count) < _REAL_SEIZURES)
        if self._seizures.labels and is_real.any():
            names[is_real] = "real"
            windows[is_real] = self._seizures.draw(int(is_real.sum()), rng)
        return list(zip(names, windows.tolist(), strict=True))

    def clip(self, name: str, window: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A clip's `(channel, time)` signal, with 0 for what is missing, and its votes."""
        stage = Stage(self._scalp, self._n_times, self._recipe.sfreq, rng)
        real = self._windows.signals(np.array([window]))[0].numpy().astype(float)
        if self._twins and stage.chance(0.5):
            rows, signs = self._twins
            real = real[rows] * np.array(signs)[:, None]
        if stage.chance(0.5):
            real = _slowed(real, stage.between(1, 1.2 if name == "real" else 1.5))
        is_live = real.any(1) & _kept_channels(stage)
        clip = clips.real_seizure(stage, real) if name == "real" else clips.plant(stage, name, real)
        x = clip.background + fft.irfft(fft.rfft(clip.added) * self._gain, self._n_times)
        x *= rng.lognormal(0, 0.12, (len(x), 1)) * is_live[:, None]
        size = stage.between(*_MICROVOLTS) * self._recipe.scale * rng.choice([-1, 1])
        return x * (size / clips.typical_size(x)), clip.votes


def _even_draws(is_usable: np.ndarray, patients: np.ndarray) -> BalancedDraws:
    changes = (is_usable[1:] != is_usable[:-1]) | (patients[1:] != patients[:-1])
    edges = np.r_[0, np.flatnonzero(changes) + 1, len(patients)]
    runs = pairwise(edges)
    return BalancedDraws(
        Run(True, patients[first], first, stop) for first, stop in runs if is_usable[first]
    )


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
    """The start of the signal, played so many times as slowly."""
    places = np.arange(x.shape[1]) / factor
    before = places.astype(int).clip(max=x.shape[1] - 2)
    return x[:, before] + (places - before) * (x[:, before + 1] - x[:, before])


def _kept_channels(stage: Stage) -> np.ndarray:
    """Now and then a recording lacks a few electrodes."""
    matrix = stage.scalp.matrix
    if not stage.chance(0.15):
        return np.ones(len(matrix), bool)
    lacking = stage.rng.choice(matrix.shape[1], stage.rng.integers(1, 5), replace=False)
    return np.count_nonzero(matrix[:, lacking], axis=1) == 0
