"""Runs of consecutive segments, for a detector that slides along the signal."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import DataLoader, Dataset, default_collate

from eeg_data.augmentation.basic import ChannelsSymmetry, TimeReverse, TimeShift
from eeg_data.augmentation.distortions import SpeedPerturbation
from eeg_data.augmentation.rhythms import PlantedRhythms
from eeg_data.datamodules.base import Sample
from eeg_data.datamodules.segments import SegmentDataModule, Segments
from eeg_data.datamodules.windows import epoch_rng
from eeg_data.errors import DataError, check_positive
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.reading.recording import Segment
from eeg_data.simulate.planting.episodes import KINDS, EpisodePlanter

_EPISODES_PER_EPOCH = 2000
# The most segments that are evaluated in one pass, which bounds the memory.
_SEGMENTS_AT_ONCE = 120
_MOVE_LABELS = (TimeShift, TimeReverse, SpeedPerturbation, ChannelsSymmetry, PlantedRhythms)


class Episodes(Dataset[Sample]):
    """One epoch's episodes, which depend on the seed and the epoch alone.

    Args:
        planter: Makes them.
        kinds: Each one's kind.
        seed: Their random numbers.
        middles: The middle sample of each labelled segment.
        n_chans: Their channels.
        scale: The recipe's.
    """

    def __init__(
        self,
        planter: EpisodePlanter,
        kinds: list[str],
        seed: list[int],
        middles: np.ndarray,
        n_chans: int,
        scale: float,
    ) -> None:
        self._planter = planter
        self._kinds = kinds
        self._seed = seed
        self._middles = middles
        self._scale = scale
        has_seizure = torch.tensor([kind.endswith("seizure") for kind in kinds])
        self.targets = has_seizure[:, None].expand(-1, n_chans)

    def __len__(self) -> int:
        return len(self._kinds)

    def __getitem__(self, index: int) -> Sample:
        rng = np.random.default_rng([*self._seed, index])
        episode = self._planter.episode(self._kinds[index], rng)
        x = (episode.x * self._scale).astype(np.float32)
        return {"x": x, "target": episode.is_seizure[:, self._middles].T}

    @staticmethod
    def collate(samples: list[Sample]) -> Sample:
        """A batch with a signal for each episode, and a target for each of their segments."""
        batch = default_collate(samples)
        return batch | {"target": batch["target"].flatten(0, 1)}


class Passes(Dataset[Sample]):
    """Each item is a batch: consecutive segments, and the one signal that they all lie in."""

    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self._spans: list[tuple[int, int]] = []
        for first, stop in pairwise([0, *segments.ends]):
            self._spans += pairwise([*range(first, stop, _SEGMENTS_AT_ONCE), stop])

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: int) -> Sample:
        numbers = np.arange(*self._spans[index])
        joined = self._segments.picked(numbers[:1])
        joined.length *= len(numbers)
        return {"x": joined.signals(np.zeros(1, int))} | self._segments.describe(numbers)

    @staticmethod
    def collate(batches: list[Sample]) -> Sample:
        """The loader asks for one at a time."""
        return batches[0]


class EpisodeDataModule(SegmentDataModule):
    """Segments with seizures, which a model learns from episodes that are made anew each epoch.

    An episode is an excerpt of the training recordings, changed at random. Some get a synthetic
    seizure, a harmless rhythm or an artefact. `draws_per_epoch` and `batch_size` count episodes.

    Args:
        segments_per_episode: The labelled segments in a row. More than 1 needs a model that
            gives an output for each segment of a longer signal, as `SeizureTCN` does.
    """

    def __init__(self, segments_per_episode: int = 1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_positive("segments_per_episode", segments_per_episode)
        for name, transform in self._pipeline.transforms:
            if isinstance(transform, _MOVE_LABELS):
                raise DataError(f"{name}: episodes are changed in this way already. Remove it.")
        self.segments_per_episode = segments_per_episode
        self.differs_by_epoch = True
        self._planter: EpisodePlanter | None = None

    def setup(self, stage: str) -> None:
        if self.trainer is not None and self.segments_per_episode > 1:
            model = self.trainer.lightning_module
            if getattr(model, "hop", None) != self._length:
                raise DataError(
                    f"{type(model).__name__} gives no output for each {self.segment:g} s of a "
                    "longer signal. Set --data.segments_per_episode 1."
                )
        super().setup(stage)

    def set_sides(self, sides: pd.Series) -> None:
        super().set_sides(sides)
        self._planter = None

    def _all_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        segments = super()._all_of(rows, [self._cut_at_blanks(each) for each in prepared])
        segments.mirrors = True
        return segments

    def _cut_at_blanks(self, prepared: Prepared) -> Prepared:
        """The recording with an edge wherever all signal ends, so that the rest is judged whole."""
        blanks = [(loss.start, loss.stop) for loss in prepared.losses if loss.kind == "all"]
        parts = []
        for start, stop, onset in prepared.segments:
            steps = np.round((np.ravel(blanks) - onset) / self.segment).astype(int)
            edges = np.unique(np.r_[start, stop, (start + steps * self._length).clip(start, stop)])
            for first, last in pairwise(edges.tolist()):
                parts.append(Segment(first, last, onset + (first - start) / self.sfreq))
        return replace(prepared, segments=parts)

    def training_set(self, epoch: int, seed: int) -> Episodes:
        middles = self.n_times // 2 + self._length * np.arange(self.segments_per_episode)
        if self._planter is None:
            rows = self.side("train").sort_values("recording")
            prepared = [self._prepared[row] for row in rows.index]
            n_times = self.n_times + (self.segments_per_episode - 1) * self._length
            self._planter = EpisodePlanter(rows, prepared, self.recipe, n_times)
        count = self.draws_per_epoch or _EPISODES_PER_EPOCH
        kinds = epoch_rng(seed, epoch).choice(list(KINDS), count, p=list(KINDS.values())).tolist()
        scale = self.recipe.scale
        return Episodes(self._planter, kinds, [seed, epoch], middles, self.n_chans, scale)

    def _loader(self, dataset: Dataset[Sample], **options: Any) -> DataLoader[Sample]:
        is_whole = isinstance(dataset, Segments) and "sampler" not in options
        if is_whole and self.segments_per_episode > 1:
            return super()._loader(Passes(dataset), **options | {"batch_size": 1})  # type: ignore[arg-type]
        return super()._loader(dataset, **options)

    def _augmented(self, batch: Sample) -> Sample:
        """Transforms get a label for each episode's channels, and must leave it as it is."""
        labels = batch["target"].unflatten(0, (len(batch["x"]), -1)).any(1)
        changed = super()._augmented(batch | {"target": labels.clone()})
        if not changed["target"].equal(labels):
            raise DataError("A transform in augment has changed the labels of episodes. Remove it.")
        return changed | {"target": batch["target"]}
