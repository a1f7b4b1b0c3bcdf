"""Flat, clipped and implausible signals, found while a recording is preprocessed."""

import numpy as np

from eeg_data.errors import RecordingError, listing
from eeg_data.parallel import map_parts
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading import units
from eeg_data.signal.filters import Signals


def _extremes(x: Signals) -> Signals:
    """The lowest and highest number of each row. Row by row, the second pass is in the cache."""
    return np.array([(np.fmin.reduce(row), np.fmax.reduce(row)) for row in x])


class Faults:
    """What is wrong with the signals as recorded, gathered over their pieces.

    Attributes:
        n_clipped: For each channel, the samples so far that lie beyond the recipe's clip.
    """

    def __init__(self, names: list[str], recipe: Recipe, is_reference: np.ndarray) -> None:
        self.n_clipped = np.zeros(len(names))
        self._names = np.array(names)
        self._recipe = recipe
        self._is_reference = is_reference
        self._lowest = np.full(len(names), np.inf)
        self._highest = np.full(len(names), -np.inf)
        self._n_samples = 0
        self._amplitudes: list[float] = []
        self._lengths: list[int] = []

    def add(self, piece: Signals, left_out: np.ndarray | None = None) -> None:
        """Take the next piece of `(channel, time)` microvolts, and a mask of what is not used."""
        parts = map_parts(lambda rows: _extremes(piece[rows]), len(piece), piece.size)
        lowest, highest = np.concatenate(parts).T
        self._lowest = np.fmin(self._lowest, lowest)
        self._highest = np.fmax(self._highest, highest)
        clip = self._recipe.clip
        if clip:
            for row in np.flatnonzero(np.fmax(-lowest, highest) > clip):
                self.n_clipped[row] += np.count_nonzero(np.abs(piece[row]) > clip)
        self._n_samples += piece.shape[1]
        length = piece.shape[1]
        if left_out is not None and left_out.all():
            length = 1  # It counts only if nothing else is left.
        elif left_out is not None and left_out.any():
            rows, times = ~left_out.all(1), ~left_out.all(0)
            piece = np.where(left_out, np.nan, piece)[rows].compress(times, 1)
            length = piece.shape[1]
        self._amplitudes.append(units.typical_amplitude(piece))
        self._lengths.append(length)

    def judge(self) -> list[str]:
        """Refuse a signal that the recipe turns into nonsense; return notes on lesser faults."""
        typical = np.quantile(self._amplitudes, 0.5, weights=self._lengths, method="inverted_cdf")
        if doubt := units.doubt(float(typical)):
            raise RecordingError(doubt)
        clipped_share = self.n_clipped / self._n_samples
        if clipped_share.mean() > 0.5:
            raise RecordingError(
                f"{clipped_share.mean():.0%} of the samples lie beyond the recipe's clip of "
                f"{self._recipe.clip:g} µV, as with a DC amplifier; such files need a recipe with "
                "`remove_offset: true`, or `clip: null` and a `highpass`"
            )
        notes = []
        flat = self._names[(self._lowest == self._highest) & ~self._is_reference]
        if len(flat) and not self._recipe.mask_missing:
            notes.append(f"flat throughout: {listing(flat)}")
        clipped = self._names[clipped_share > 0.5]
        if len(clipped):
            notes.append(f"clipped most of the time: {listing(clipped)}")
        return notes
