"""Whole recordings as bags of frames, for multiple-instance learning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import DataLoader, Dataset

from eeg_data.datamodules.base import Sample, evenly
from eeg_data.datamodules.draws import BalancedDraws
from eeg_data.datamodules.shared_memory import batch_memory, pooled
from eeg_data.datamodules.windows import (
    STORED,
    CuttingDataModule,
    Windows,
    epoch_rng,
    runs_by_recording,
)
from eeg_data.errors import RecordingError, check_positive
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe

# Poziomska et al. A low-pass of order 10 at 44.6 Hz, run both ways, loses under 1 dB up to 40 Hz
# and over 20 dB from 50 Hz.
RECIPE = Recipe(
    channels=19,
    start=0,
    duration=None,
    clip=None,
    notch=60,
    notch_quality=5,
    highpass=0.1,
    lowpass=44.6,
    filter_order=[1, 10],
    reject_above=800,
    reject_flat=0.1,
)


@dataclass(frozen=True)
class FrameStream:
    """All frames of one recording. It splits like a tensor, but reads each part on demand."""

    windows: Windows
    device: torch.device | str = "cpu"

    def to(self, device: torch.device | str, **_: Any) -> "FrameStream":
        """The same stream, whose parts will be on this device."""
        return replace(self, device=device)

    def split(self, size: int) -> Iterator[torch.Tensor]:
        """`(frame, channel, time)` tensors of at most `size` frames."""
        for start in range(0, len(self.windows), size):
            indices = np.arange(start, min(start + size, len(self.windows)))
            yield self.windows.signals(indices).to(self.device).contiguous()


class RandomBags(Dataset[Sample]):
    """For training: some frames of each recording, drawn anew for each seed.

    Attributes:
        shift: The most seconds by which each frame moves.
        recordings: The recording of each bag. By default each has one.
        targets: The bags' labels, or with drawn recordings, those of the first epoch.
        compact: Give the frames in the cache's order and 16 bits, which is the least to move.
    """

    compact = False

    def __init__(
        self, windows: Windows, frames: int, seed: Sequence[int], shift: float = 0.0
    ) -> None:
        self.windows = windows
        self.frames = frames
        self.seed = seed
        self.bounds = windows.bounds
        self.shift = shift
        self.recordings = np.arange(len(windows.labels))
        self.labels = torch.from_numpy(windows.labels)
        self.targets = self.labels

    def __len__(self) -> int:
        return len(self.recordings)

    def __getitem__(self, index: int) -> Sample:
        recording = self.recordings[index]
        every = np.arange(self.bounds[recording], self.bounds[recording + 1])
        rng = np.random.default_rng([*self.seed, index])
        bag = self.windows.picked(np.sort(rng.permutation(every)[: self.frames]))
        if self.shift:
            bag = bag.shifted(bag.random_shifts(self.shift, rng))
        frames, target = np.arange(len(bag)), self.labels[recording]
        if self.compact:
            return {STORED + "bag": bag.stored(frames), "target": target}
        return {"bag": bag.signals(frames), "target": target}

    @staticmethod
    def collate(samples: Sequence[Sample]) -> Sample:
        """Pad the bags to the largest. `mask` is True for real frames."""
        name = "bag" if "bag" in samples[0] else STORED + "bag"
        bags = [sample[name].numpy() for sample in samples]
        largest = max(bags, key=len)
        padded = batch_memory((len(bags), *largest.shape), largest.dtype)
        mask = torch.zeros(len(bags), len(largest), dtype=torch.bool)
        for row, bag in enumerate(bags):
            padded[row, : len(bag)] = bag
            padded[row, len(bag) :] = 0
            mask[row, : len(bag)] = True
        target = torch.stack([sample["target"] for sample in samples])
        return pooled({name: torch.from_numpy(padded), "mask": mask, "target": target})


class WholeBags(Dataset[Sample]):
    """For evaluation: each sample is a batch of all the frames of one recording."""

    def __init__(self, windows: Windows, name: str) -> None:
        self.windows = windows
        self.name = name
        self.bounds = windows.bounds

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: int) -> Sample:
        every = self.windows
        # The stream holds this recording alone, so its row and label do not matter.
        own = Windows([0], [every.prepared[index]], [0], every.recipe, every.length, every.length)
        indices = np.arange(self.bounds[index], self.bounds[index + 1])
        return {self.name: FrameStream(own), **every.describe(indices)}


class FrameDataModule(CuttingDataModule):
    """Recordings as adjacent frames of `recipe.frame` seconds.

    Args:
        recipe: The preprocessing, by default that of Poziomska et al.
        min_frames: Recordings with fewer good frames are skipped and listed.
    """

    length_option = "data.recipe.frame"

    def __init__(self, recipe: Recipe = RECIPE, min_frames: int = 50, **kwargs: Any) -> None:
        super().__init__(recipe=recipe, **kwargs)
        check_positive("min_frames", min_frames)
        self.min_frames = min_frames
        self.n_times = round(recipe.frame * recipe.sfreq)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        count = sum((stop - start) // self.n_times for start, stop, _ in prepared.segments)
        if count < self.min_frames:
            raise RecordingError(
                f"too short: it has {count} good frames of {self.recipe.frame:g} s, and "
                f"data.min_frames is {self.min_frames}"
            )

    def frames_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        """The frames of these rows of the catalogue."""
        labels = list(rows["label"])
        return Windows(list(rows.index), prepared, labels, self.recipe, self.n_times, self.n_times)


class BagDataModule(FrameDataModule):
    """Bags of random frames in training, and all frames of a recording in evaluation.

    A model that reads `frames` in place of `bag` trains on single frames.

    Args:
        frames: Frames in a training bag. `batch_size` and `draws_per_epoch` count bags. A model of
            single frames gets this many for each draw.
    """

    offers = ("bag", "mask", "frames")

    def __init__(self, frames: int = 64, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_positive("frames", frames)
        self.frames = frames
        self.scored_seconds = self.recipe.frame

    def request(self, inputs: Sequence[str]) -> None:
        super().request(inputs)
        is_drawn = "bag" in inputs or self.draws_per_epoch
        self.differs_by_epoch = bool(is_drawn or self._pipeline.shift)

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> WholeBags:
        return WholeBags(self.frames_of(rows, prepared), self.inputs[0])

    def _windows(self, side: str) -> Windows:
        bags = self.dataset(side)
        assert isinstance(bags, WholeBags)
        return bags.windows

    def n_windows(self, side: str) -> int:
        return len(self._windows(side))

    def training_set(self, epoch: int, seed: int) -> Dataset[Sample]:
        if "bag" in self.inputs:
            return self._bags(epoch, seed)
        if self.draws_per_epoch:
            windows = self._varied_epoch(epoch, seed, self.draws_per_epoch * self.frames)
        elif self._pipeline.shift:
            windows = self._varied_epoch(epoch, seed, None)
        else:
            windows = self._windows("train")
        windows.name = "frames"
        return windows

    def _windows_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        return self.frames_of(rows, prepared)

    def _bags(self, epoch: int, seed: int) -> RandomBags:
        rows, windows, _ = self._training_index()
        bags = RandomBags(windows, self.frames, (seed, epoch), self._pipeline.shift)
        if count := self.draws_per_epoch:
            draws = BalancedDraws(runs_by_recording(rows, np.arange(len(rows) + 1)))
            bags.recordings = self._draw(draws, count, epoch_rng(seed, epoch))
            bags.targets = bags.labels[self._draw(draws, count, epoch_rng(seed, 0))]
        return bags

    def examples(self, row: int, most: int) -> Sample:
        """A batch of at most so many frames, as `x`, from all over one recording."""
        windows = self.frames_of(self.catalogue.loc[[row]], [self._prepared[row]])
        return self._batch_of(windows, evenly(len(windows), most))

    def _loader(self, dataset: Dataset[Sample], **options: Any) -> DataLoader[Sample]:
        if isinstance(dataset, WholeBags):  # Workers would have nothing to read.
            options |= {"batch_size": None, "num_workers": 0}
        return super()._loader(dataset, **options)
