"""What a recipe with `mask_missing` leaves out of a recording, and the record of it."""

from typing import Literal

import numpy as np

from eeg_data.errors import listing
from eeg_data.preprocessing.prepared import Loss
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal import bad_channels, missing
from eeg_data.signal.bad_channels import FAULTS, Mask
from eeg_data.signal.filters import Signals

# Fewer seconds of a fault are in the report's table, and get no note.
_MIN_NOTED_SECONDS = 5
_IN_WORDS = {"mains": "mains hum", "test signal": "a test signal", "off scale": "far off scale"}


class Masks:
    """Finds the masks of one file, piece by piece.

    Args:
        names: The recorded channels.
        recipe: Says what is left out.
        sfreq: The file's rate in Hz.
        montage: The `(pair, channel)` matrix of a bipolar montage, or None.
        is_reference: For each of `names`, whether it is the reference, and so rightly flat.

    Attributes:
        reach: The samples to either side of a piece on which its masks depend.
        losses: Those so far.
    """

    def __init__(
        self,
        names: list[str],
        recipe: Recipe,
        sfreq: float,
        montage: Signals | None,
        is_reference: Mask,
    ) -> None:
        self._names = names
        self._recipe = recipe
        self._sfreq = sfreq
        self._montage = montage
        self._is_reference = is_reference
        self._second = round(sfreq)
        self._fault_seconds = np.zeros((len(names), len(FAULTS)), int)
        self.reach = self._second * (bad_channels.REACH if recipe.mask_faults else 1)
        self.losses: list[Loss] = []

    def find(self, x: Signals, inner: slice, onset: float) -> tuple[Mask, Mask]:
        """The samples to leave out: of the recorded channels `x`, and of the recipe's channels.

        The losses within the samples `inner`, which begin at `onset` seconds, are noted.
        """
        nan = np.isnan(x)
        dead = self._faulty(x, inner) if self._recipe.mask_faults else missing.dead(x, self._second)
        dead[self._is_reference] = False
        recorded = nan | dead
        if not recorded.any():
            return recorded, recorded
        lost = recorded
        if self._montage is not None:
            lost = np.stack([recorded[weights != 0].any(0) for weights in self._montage])
        is_blank = self._too_few(lost)
        lost = lost | is_blank
        self._note(nan[:, inner], dead[:, inner], lost[:, inner], is_blank[inner], onset)
        return recorded, lost

    def _faulty(self, x: Signals, inner: slice) -> Mask:
        faults = bad_channels.find_faults(x, self._second, self._is_reference)
        own = faults[:, inner.start // self._second : max(inner.stop // self._second, 1)]
        self._fault_seconds += (own[..., None] == np.arange(len(FAULTS))).sum(1)
        starts = self._second * np.arange(faults.shape[1])
        return np.repeat(faults >= 0, np.diff(starts, append=x.shape[1]), axis=1)

    def _too_few(self, lost: Mask) -> Mask:
        """The times at which `mask_faults` leaves too few channels to judge by."""
        if not self._recipe.mask_faults:
            return np.zeros(lost.shape[1], bool)
        present = lost if self._montage is None else lost[self._montage.any(1)]
        return (~present).sum(0) < (self._recipe.least_pairs or 1)

    def _note(self, nan: Mask, dead: Mask, lost: Mask, is_blank: Mask, onset: float) -> None:
        """Add to `losses` from masks that begin at `onset` seconds."""
        # Second by second, which keeps the list short however scattered the values are.
        starts = np.arange(0, nan.shape[1], self._second)
        all_nan = nan.all(1)  # Such a channel counts as a dead electrode.
        flags: dict[Literal["nan", "dead", "most", "all"], Mask] = {
            "nan": np.logical_or.reduceat(nan[~all_nan].any(0), starts),
            "dead": np.logical_or.reduceat(dead.any(0), starts) | all_nan.any(),
            "most": np.add.reduceat(lost.mean(0), starts) > self._second / 2,
            "all": np.logical_or.reduceat(is_blank, starts),
        }
        seconds = self._second / self._sfreq
        for kind, flag in flags.items():
            for first, last in missing.runs(flag):
                self.losses.append(Loss(kind, onset + first * seconds, onset + last * seconds))

    def faults(self) -> dict[str, list[int]]:
        """With `mask_faults`, each recorded channel's seconds with each of `FAULTS`."""
        if not self._recipe.mask_faults:
            return {}
        return dict(zip(self._names, self._fault_seconds.tolist(), strict=True))

    def notes(self) -> list[str]:
        """A remark for each kind of fault, with its channels."""
        notes = []
        for fault, seconds in zip(FAULTS, self._fault_seconds.T, strict=True):
            rows = np.flatnonzero(seconds >= _MIN_NOTED_SECONDS)
            if not len(rows):
                continue
            channels = listing([self._names[row] for row in rows])
            if len(rows) == np.count_nonzero(~self._is_reference):
                channels = "all channels"
            up_to = "up to " if np.ptp(seconds[rows]) else ""
            words = _IN_WORDS.get(fault, fault)
            notes.append(f"left out as {words} for {up_to}{seconds.max()} s: {channels}")
        return notes
