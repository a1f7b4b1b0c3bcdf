"""Patterns planted in real EEG, in the layout of the HMS competition."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.background import read_background
from eeg_data.corpora.catalogue import Source
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.votes import CLASSES
from eeg_data.errors import DataError, DataWarning, listing
from eeg_data.files import cache_root
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal import spectrogram
from eeg_data.simulate import hms_files
from eeg_data.simulate.planting.planter import ClipPlanter, Planted
from eeg_data.simulate.planting.scalp import Array

_SECONDS = 50
_RECIPE = Recipe(
    montage="double_banana",
    least_pairs=10,
    mask_missing=True,
    start=0,
    duration=None,
    clip=None,
    remove_offset=True,
    notch=[50, 60],
    highpass=0.5,
    lowpass=45,
    sfreq=spectrogram.SFREQ,
    clip_filtered=2000,
)
# A split needs a person for each of its sides.
_MIN_PEOPLE = 3


class PlantedEegs:
    """EEGs of 50 s with one row each. A row's patient is the person whose background it has.

    Args:
        background: Real recordings, whose events are taken for seizures.
        most_people: If they are of more people, so many are drawn.
        rng: Draws those, and the people's ids.
    """

    def __init__(
        self, background: Source | Sequence[Source], most_people: int, rng: np.random.Generator
    ) -> None:
        rows = read_background(background, Labels({}, None), keep_events=True)
        people = patient_keys(rows)
        chosen = rng.permutation(people.unique())[:most_people]
        rows, prepared = _readable(rows[people.isin(chosen)])
        if (count := patient_keys(rows).nunique()) < _MIN_PEOPLE:
            raise DataError(
                f"The background has usable EEG of {count} people, and a split needs {_MIN_PEOPLE}."
            )
        self._planter = ClipPlanter(rows, prepared, _RECIPE, _SECONDS)
        self._patient_ids = {person: hms_files.new_id(rng) for person in chosen}

    def write(self, root: Path, part: str, name: str, rng: np.random.Generator) -> dict[str, Any]:
        """Write an EEG of this class for `train` or `test`, and return its row of train.csv."""
        clip = self._planter.clip(name, rng)
        electrodes = self._electrodes(clip)
        ids = {"eeg_id": hms_files.new_id(rng), "spectrogram_id": hms_files.new_id(rng)}
        power = _ten_minutes(hms_files.chain_power(electrodes), rng)
        hms_files.write(root, part, ids, electrodes, power)
        raters = hms_files.n_raters(rng, usually_many=rng.random() < 0.5)
        votes = rng.multinomial(raters, clip.votes)
        return hms_files.row(ids, self._patient_ids[clip.person], votes, rng)

    def write_patient(
        self, root: Path, rng: np.random.Generator, number: int
    ) -> list[dict[str, Any]]:
        """Write two EEGs, as for a simulated patient. In turn they go through the classes."""
        names = [CLASSES[(2 * number + visit) % len(CLASSES)] for visit in range(2)]
        return [self.write(root, "train", name, rng) for name in names]

    def _electrodes(self, clip: Planted) -> dict[str, Array]:
        """The electrodes whose differences come closest to the pairs. A missing one is flat."""
        is_live = clip.x.any(1)
        matrix = self._planter.scalp.matrix[is_live]
        signals = np.linalg.pinv(matrix) @ clip.x[is_live]
        return dict(zip(ELECTRODES_19, signals * np.abs(matrix).max(0)[:, None], strict=True))


def _readable(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Prepared]]:
    entries = Cache.of_recipe(cache_root(), _RECIPE).fill(rows["path"].tolist())
    is_read = np.array([isinstance(entry, Prepared) for entry in entries])
    if not is_read.all():
        pairs = zip(rows["recording"], entries, strict=True)
        reasons = [f"{name} ({entry})" for name, entry in pairs if not isinstance(entry, Prepared)]
        warnings.warn(f"Left out of the background: {listing(reasons, 3)}", DataWarning, 2)
    return rows[is_read], [entry for entry in entries if isinstance(entry, Prepared)]


def _ten_minutes(power: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The EEG's own frames, mirrored again and again to either side, or with nothing there."""
    before = (hms_files.SPECTROGRAM_SECONDS - _SECONDS) // 2 // spectrogram.STEP
    after = hms_files.SPECTROGRAM_SECONDS // spectrogram.STEP - before - len(power)
    widths = ((before, after), (0, 0), (0, 0))
    if rng.random() < 0.3:  # As for a short file that is screened.
        return np.pad(power, widths, constant_values=np.nan)
    return np.pad(power, widths, "reflect")
