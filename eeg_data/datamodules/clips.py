"""Ten seconds at a time, with their raters' votes, and clips that are planted to train on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset

from eeg_data.audit.leaks import refuse_leaks
from eeg_data.augmentation.base import SignalBatch, SignalInfo
from eeg_data.augmentation.pipeline import Augmentations, Pipeline
from eeg_data.augmentation.shorthand import Augment
from eeg_data.corpora.background import with_background
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.votes import CLASSES, VOTED_FROM, VOTED_SECONDS, VOTES
from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.datamodules.windows import epoch_rng, require_window
from eeg_data.errors import DataError, RecordingError, check_positive
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.montages import CHAIN_PAIRS, side_of
from eeg_data.simulate.planting.planter import SHARES, ClipPlanter

RECIPE = Recipe(
    montage=list(CHAIN_PAIRS),
    least_pairs=6,
    mask_missing=True,
    start=0,
    duration=None,
    clip=None,
    remove_offset=True,
    notch=[50, 60],
    highpass=0.5,
    lowpass=25,
    sfreq=64,
    clip_filtered=2000,
)
# With fewer, a pattern on one side could not be told from one on both.
MIN_PAIRS_A_SIDE = 3
_PLANTED_PER_EPOCH = 10_000
_WINDOWS_AT_ONCE = 360


class Clips(Dataset[Sample]):
    """A sample for each row, and after those, one for each planted clip.

    Args:
        rows: The rows' votes and EEGs, by their numbers in the catalogue.
        prepared: Each row's recording.
        places: Each one's first sample there, and its time in the file.
        recipe: What made the recordings.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        prepared: Sequence[Prepared],
        places: Sequence[tuple[int, float]],
        recipe: Recipe,
    ) -> None:
        self.rows = rows.index.to_numpy()
        self.prepared = prepared
        self.places = places
        self.recipe = recipe
        self.votes = rows[VOTES].to_numpy(np.float32, copy=True)
        self.targets = torch.from_numpy(self.votes)
        self.eeg_numbers, _ = pd.factorize(rows["session"])
        self._planter: ClipPlanter | None = None
        self._plan: list[str] = []
        self._seed: list[int] = []

    def plant(self, planter: ClipPlanter, count: int, seed: int, epoch: int) -> None:
        """Add so many planted clips, which depend on the seed and the epoch alone."""
        self._planter = planter
        self._plan = (
            epoch_rng(seed, epoch).choice(list(SHARES), count, p=list(SHARES.values())).tolist()
        )
        self._seed = [seed, epoch]
        planned = torch.eye(len(CLASSES))[[CLASSES.index(name) for name in self._plan]]
        self.targets = torch.cat([self.targets, planned])

    def __len__(self) -> int:
        return len(self.rows) + len(self._plan)

    def __getitem__(self, index: int) -> Sample:
        if index >= len(self.rows):
            return self._planted(index)
        start, onset = self.places[index]
        window = self.prepared[index].window(start, round(VOTED_SECONDS * self.recipe.sfreq))
        return {
            "x": np.nan_to_num(window.T.astype(np.float32, order="C"))
            * np.float32(self.recipe.scale),
            "target": self.votes[index],
            "index": index,
            "recording": self.rows[index],
            "eeg_number": self.eeg_numbers[index],
            "onset_ms": round(1000 * onset),
        }

    def _planted(self, index: int) -> Sample:
        assert self._planter is not None
        rng = np.random.default_rng([*self._seed, index])
        clip = self._planter.clip(self._plan[index - len(self.rows)], rng)
        x = (clip.x * self.recipe.scale).astype(np.float32)
        sample = {"x": x, "target": clip.votes.astype(np.float32), "index": index}
        return sample | dict.fromkeys(("recording", "eeg_number", "onset_ms"), 0)


class ClipDataModule(RecordingDataModule):
    """The voted 10 s of the HMS layout's rows, or of a table of votes, as the waveform `x`.

    Args:
        recipe: The preprocessing. Its channels must lie on both sides of the head.
        background: Real recordings in which patterns are planted, anew for each epoch: a folder,
            a table or a corpus, or a list of these. Their events are taken for seizures. They
            only ever train.
        event_labels: Those of the background's events that are seizures. Null takes all.
        planted_per_epoch: The number of such clips. Null means 10,000, if there is a background.
        rows_per_eeg: The source's rows that an epoch draws from each EEG, or null for all.
        augment: Random changes to training samples: a list of transforms, or an `Augment`.
    """

    task = "vote_distribution"
    scored_seconds = VOTED_SECONDS
    differs_by_epoch = True

    def __init__(
        self,
        recipe: Recipe = RECIPE,
        background: str | list[str] | None = None,
        event_labels: list[str] | None = None,
        planted_per_epoch: int | None = None,
        rows_per_eeg: int | None = 1,
        augment: Augmentations = Augment(),  # noqa: B008
        **kwargs: Any,
    ) -> None:
        super().__init__(recipe=recipe, **kwargs)
        check_positive("planted_per_epoch", planted_per_epoch)
        check_positive("rows_per_eeg", rows_per_eeg)
        self.background = background
        self.event_labels = event_labels
        self.planted_per_epoch = planted_per_epoch
        self.rows_per_eeg = rows_per_eeg
        self.augment = augment
        self.n_times = round(VOTED_SECONDS * self.sfreq)
        self.n_outputs = len(CLASSES)
        self._sides = np.array([side_of(channel) for channel in self.channels])
        info = SignalInfo(self.sfreq, tuple(self.channels), recipe.scale, self.task)
        self._pipeline = Pipeline(augment, info)
        self._planter: ClipPlanter | None = None

    def _list(self, labelled: bool) -> pd.DataFrame:
        catalogue = super()._list(labelled).assign(is_background=False)
        if not (self.background and labelled):
            return catalogue
        self._refuse_cache_in(self.background)
        labels = Labels({}, None, self.event_labels, reading=self.recipe.reading)
        joined = with_background(catalogue, self.background, labels, keep_events=True)
        joined.loc[joined["is_background"], "label"] = np.nan
        joined["events"] = [*[()] * len(catalogue), *joined["events"][len(catalogue) :]]
        return joined

    def _can_be_judged(self, windows: np.ndarray) -> np.ndarray:
        """For `(window, time, channel)`: whether enough channels of each side have a signal."""
        is_live = (np.abs(windows) > 0).mean(1) > 0.5  # Dead is NaN, and lacking is 0.
        counts = [is_live[:, self._sides == side].sum(1) for side in ("left", "right")]
        return np.minimum(*counts) >= MIN_PAIRS_A_SIDE

    def _place(self, prepared: Prepared, onset: float, shift: float = 0) -> tuple[int, float]:
        """The first sample and the time of a row's voted seconds. Without an onset, the middle.

        The sample is moved by `shift` seconds, as far as the unbroken signal allows.
        """
        last = prepared.segments[-1]
        end = last.onset + (last.stop - last.start) / self.sfreq
        time = (end - VOTED_SECONDS) / 2 if np.isnan(onset) else onset + VOTED_FROM
        for segment in prepared.segments:
            start = segment.start + round((time - segment.onset) * self.sfreq)
            latest = segment.stop - self.n_times
            if segment.start <= start <= latest:
                return int(np.clip(start + round(shift * self.sfreq), segment.start, latest)), time
        raise RecordingError(f"it has no {VOTED_SECONDS} s of unbroken signal from {time:g} s on")

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self.n_times, self.recipe)
        if row is None or row.is_background:
            return
        if sum(getattr(row, name) for name in VOTES) == 0:
            raise RecordingError("it has no votes")
        start, _ = self._place(prepared, row.onset)
        if not self._can_be_judged(prepared.window(start, self.n_times)[None]):
            raise RecordingError(f"fewer than {MIN_PAIRS_A_SIDE} pairs of one side have a signal")

    @property
    def splittable(self) -> pd.DataFrame:
        self.load()
        rows = self.catalogue[self.catalogue["readable"] & ~self.catalogue["is_background"]]
        if rows["label"][rows["reason"].isna()].isna().any():
            raise DataError(
                "These rows have no votes, so only `predict` and `screen` can use them."
            )
        return rows

    def set_sides(self, sides: pd.Series) -> None:
        super().set_sides(sides)
        self._planter = None

    def check_training_set(self) -> None:
        if self.planted_per_epoch and not self.background:
            raise DataError("data.planted_per_epoch needs recordings to plant in: data.background.")
        if not self.background:
            super().check_training_set()

    def _with_training_only(self, sides: pd.Series) -> pd.Series:
        sides = sides.reindex(self.catalogue.index).mask(self.catalogue["is_background"], "train")
        if self.background:
            refuse_leaks(self.catalogue.assign(split=sides), "split")
        return sides.dropna()

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Clips:
        shifts = rows.get("shift", [0] * len(rows))
        places = [self._place(*each) for each in zip(prepared, rows["onset"], shifts, strict=True)]
        return Clips(rows, prepared, places, self.recipe)

    def training_set(self, epoch: int, seed: int) -> Clips:
        rows = self.side("train").sort_values("recording")
        background = rows[rows["is_background"]]
        rng = epoch_rng(seed, epoch)
        shuffled = rows[~rows["is_background"]].sample(frac=1, random_state=rng)
        voted = shuffled.groupby("path").head(self.rows_per_eeg or len(rows))
        voted = voted.assign(shift=self._pipeline.shift * rng.uniform(-1, 1, len(voted)))
        clips = self.samples(voted, [self._prepared[row] for row in voted.index])
        if len(background):
            if self._planter is None:
                prepared = [self._prepared[row] for row in background.index]
                self._planter = ClipPlanter(background, prepared, self.recipe)
            clips.plant(self._planter, self.planted_per_epoch or _PLANTED_PER_EPOCH, seed, epoch)
        return clips

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        if not (training and self._pipeline.transforms):
            return batch
        changed, _ = self._pipeline(SignalBatch(batch["x"], batch["target"], self._pipeline.info))
        tensors = {"x": changed.x, "target": changed.target}
        for transform in self._pipeline.on_inputs:
            tensors = transform.on_inputs(tensors)
        return batch | tensors

    def file_samples(self, prepared: Prepared) -> Clips:
        places, n_windows = [], 0
        for first, stop, onset in prepared.segments:
            starts = np.arange(first, stop - self.n_times + 1, self.n_times)
            n_windows += len(starts)
            for at in range(0, len(starts), _WINDOWS_AT_ONCE):
                some = starts[at : at + _WINDOWS_AT_ONCE]
                signal = prepared.window(some[0], len(some) * self.n_times)
                for start in some[self._can_be_judged(signal.reshape(len(some), self.n_times, -1))]:
                    places.append((start, onset + (start - first) / self.sfreq))
        needed = f"{MIN_PAIRS_A_SIDE} pairs of the double banana with a signal on each side"
        if not places:
            raise RecordingError(f"it lacks {needed}")
        if lost := n_windows - len(places):
            prepared.notes.append(f"{lost * VOTED_SECONDS} s get no result, for want of {needed}")
        rows = pd.DataFrame(np.nan, [0] * len(places), VOTES).assign(session="")
        return Clips(rows, [prepared] * len(places), places, self.recipe)
