"""Fixed-length windows, each with its recording's label."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.trainer.states import TrainerStatus
from numpy.typing import DTypeLike
from torch.utils.data import DataLoader, Dataset

from eeg_data.audit.leaks import patient_keys
from eeg_data.augmentation.base import SignalBatch, SignalInfo
from eeg_data.augmentation.pipeline import Augmentations, Pipeline
from eeg_data.augmentation.shorthand import Augment
from eeg_data.corpora.targets import target_of
from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.datamodules.draws import BalancedDraws, Run
from eeg_data.datamodules.shared_memory import batch_memory, pooled
from eeg_data.errors import DataError, RecordingError, check_positive
from eeg_data.preprocessing.prepared import SAMPLE, Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal import bands, features

# Starts the name of an input that is still as the cache stores it.
STORED = "stored "
_SIGNALS = ("x", "frames", "bag")
# Keeps the random numbers of an epoch's draws apart from those of its bags.
_DRAWS_STREAM = 2**31


def to_samples(name: str, seconds: float, sfreq: float) -> int:
    """A setting in seconds as a number of samples."""
    check_positive(name, seconds)
    if (count := round(seconds * sfreq)) < 1:
        raise DataError(f"{name} is {seconds:g} s, which is less than one sample.")
    return count


def require_window(prepared: Prepared, length: int, recipe: Recipe) -> None:
    """Refuse a recording into which no window of this many samples fits."""
    longest = max(segment.stop - segment.start for segment in prepared.segments)
    if longest < length:
        unbroken = " without a gap" if len(prepared.segments) > 1 else ""
        after = f" after the first {recipe.start:g} s" if recipe.start else ""
        raise RecordingError(
            f"too short: {longest / recipe.sfreq:g} s of signal{unbroken}{after}, "
            f"and a window needs {length / recipe.sfreq:g} s"
        )


def _scaled(x: torch.Tensor, recipe: Recipe) -> torch.Tensor:
    """The signals with 0 for what is missing, and scaled. This changes `x` itself."""
    if recipe.mask_missing:
        x.nan_to_num_()
    return x if recipe.scale == 1 else x.mul_(recipe.scale)


def _fill(out: np.ndarray, prepared: Prepared, start: int, stop: int) -> None:
    """Read from `start` on. A signal that ends too soon, at `stop`, is continued in a mirror."""
    if (lacking := start + len(out) - stop) <= 0:
        prepared.read_into(out, start)
    else:
        out[:] = np.pad(prepared.window(start, stop - start), ((0, lacking), (0, 0)), "reflect")


class Windows(Dataset[Sample]):
    """All windows that fit into the recordings' segments, so that none spans a gap.

    Attributes:
        name: What batches call the signals.
        owners: For each unbroken segment, the index of its recording.
        starts: Its first sample.
        limits: The first sample and the end of the unbroken signal around it.
        onsets: Its time in the file, in seconds.
        counts: How many windows it has.
        ends: How many windows there are up to its end.
        margin: The samples of context that are read to either side of each window.
        compact: Give batches in the cache's order and 16 bits, which is the least to move.
        usual_targets: What `targets` gives in place of one epoch's own labels, so that class
            weights do not depend on the epoch at which a training starts or resumes.
    """

    name = "x"
    margin = 0
    compact = False
    usual_targets: torch.Tensor | None = None

    def __init__(
        self,
        rows: Sequence[int],
        prepared: Sequence[Prepared],
        labels: Sequence[float],
        recipe: Recipe,
        length: int,
        stride: int,
    ) -> None:
        self.rows = np.array(rows, np.int64)
        self.prepared = prepared
        self.recipe = recipe
        self.labels = np.array(labels, np.float32)
        self.length = length
        self.stride = stride
        # One entry a segment, not a window: the index stays small at any stride.
        spans = []
        for owner, recording in enumerate(prepared):
            for segment in recording.segments:
                spans.append((owner, segment.start, segment.stop, segment.onset))
        table = np.array(spans, float).reshape(-1, 4).T
        self.owners, self.starts, stops = table[:3].astype(np.int64)
        self.limits = np.stack([self.starts, stops], axis=1)
        self.onsets = table[3]
        self.counts = np.maximum((stops - self.starts - length) // stride + 1, 0)
        self.ends = np.cumsum(self.counts)

    def __len__(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0

    @property
    def targets(self) -> torch.Tensor:
        """Every window's label, without reading a signal."""
        if self.usual_targets is not None:
            return self.usual_targets
        return torch.from_numpy(self._own_targets())

    def _own_targets(self) -> np.ndarray:
        return self.labels[self.owners].repeat(self.counts)

    @property
    def bounds(self) -> np.ndarray:
        """The number of each recording's first window, and then that of all windows."""
        counts = np.bincount(self.owners, self.counts, len(self.prepared))
        return np.r_[0, counts.cumsum()].astype(np.int64)

    def locate(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each window: its recording, its first sample there, and its time in the file."""
        segments = np.searchsorted(self.ends, indices, side="right")
        first_windows = self.ends[segments] - self.counts[segments]
        shifts = (indices - first_windows) * self.stride
        onsets = self.onsets[segments] + shifts / self.recipe.sfreq
        return self.owners[segments], self.starts[segments] + shifts, onsets

    def picked(self, indices: np.ndarray) -> Self:
        """These windows alone, in this order. Each is then a segment of its own."""
        picked = copy.copy(self)
        picked.owners, picked.starts, picked.onsets = self.locate(indices)
        picked.limits = self.limits[np.searchsorted(self.ends, indices, side="right")]
        picked.counts = np.ones(len(indices), np.int64)
        picked.ends = np.cumsum(picked.counts)
        return picked

    def random_shifts(self, seconds: float, rng: np.random.Generator) -> np.ndarray:
        """For `picked` windows: samples to move each by, which keep it within unbroken signal."""
        most = round(seconds * self.recipe.sfreq)
        earliest = np.maximum(self.limits[:, 0] - self.starts, -most)
        latest = np.minimum(self.limits[:, 1] - self.length - self.starts, most)
        return rng.integers(earliest, latest, endpoint=True)

    def shifted(self, shifts: np.ndarray) -> Self:
        """These `picked` windows, each later by so many samples."""
        shifted = copy.copy(self)
        shifted.starts = self.starts + shifts
        shifted.onsets = self.onsets + shifts / self.recipe.sfreq
        return shifted

    def _read(self, indices: np.ndarray, kind: DTypeLike, empty: Any = np.empty) -> torch.Tensor:
        """These windows in the cache's order, `(window, time, channel)`, in memory from `empty`."""
        # NumPy asks for huge pages, without which getting the memory takes longest.
        length = self.length + 2 * self.margin
        x = empty((len(indices), length, self.prepared[0].shape[1]), kind)
        owners, starts, _ = self.locate(indices)
        firsts, stops = self.limits[np.searchsorted(self.ends, indices, side="right")].T
        # At an edge the context moves inward. Padding would tell a model where in the file it is.
        starts = np.maximum(np.minimum(starts - self.margin, stops - length), firsts)
        places = zip(owners.tolist(), starts.tolist(), stops.tolist(), strict=True)
        scratch = np.empty(x.shape[1:], SAMPLE)
        for out, (owner, start, stop) in zip(x, places, strict=True):
            if kind == SAMPLE:
                _fill(out, self.prepared[owner], start, stop)
            else:
                _fill(scratch, self.prepared[owner], start, stop)
                torch.from_numpy(out).copy_(torch.from_numpy(scratch))
        return torch.from_numpy(x)

    def signals(self, indices: np.ndarray) -> torch.Tensor:
        """These windows as `(window, channel, time)`. Reordering memory is left to the device."""
        return _scaled(self._read(indices, np.float32).mT, self.recipe)

    def stored(self, indices: np.ndarray) -> torch.Tensor:
        """These windows as the cache holds them: `(window, time, channel)`, in 16 bits."""
        return self._read(indices, SAMPLE)

    def describe(self, indices: np.ndarray) -> Sample:
        """All of a batch but its signals."""
        owners, _, onsets = self.locate(indices)
        return {
            "target": torch.from_numpy(self.labels[owners]),
            "index": torch.from_numpy(indices),
            "recording": torch.from_numpy(self.rows[owners]),
            # Whole milliseconds, which survive any precision that the trainer casts floats to.
            "onset_ms": torch.from_numpy(np.round(1000 * onsets).astype(np.int64)),
        }

    # A loader asks for a whole batch at once, which saves copying it together.
    def __getitems__(self, indices: Sequence[int]) -> Sample:
        chosen = np.array(indices, np.int64)
        if self.compact:
            signals = {STORED + self.name: self._read(chosen, SAMPLE, batch_memory)}
        else:
            x = self._read(chosen, np.float32, batch_memory)
            signals = {self.name: _scaled(x.mT, self.recipe)}
        return signals | self.describe(chosen)

    @staticmethod
    def collate(batch: Sample) -> Sample:
        """What `__getitems__` returns is a batch already."""
        return pooled(batch)

    def __getitem__(self, index: int) -> Sample:
        if not 0 <= index < len(self):
            raise IndexError(index)
        return {name: values[0] for name, values in self.__getitems__([index]).items()}


class TrainingIndex(NamedTuple):
    """The training set's rows of the catalogue, their windows, and the way to draw from those."""

    rows: pd.DataFrame
    windows: Windows
    draws: BalancedDraws


def epoch_rng(seed: int, epoch: int) -> np.random.Generator:
    """The random numbers for an epoch's draws and shifts, which are the same on every rank."""
    return np.random.default_rng([seed, epoch, _DRAWS_STREAM])


def runs_by_recording(rows: pd.DataFrame, bounds: np.ndarray) -> Iterator[Run]:
    """A run for each row of the catalogue, whose samples lie between two of these bounds."""
    return map(Run, target_of(rows).classes(rows), patient_keys(rows), bounds[:-1], bounds[1:])


class CuttingDataModule(RecordingDataModule):
    """Recordings as `Windows`. A running trainer gets them compact, to finish on its device.

    Args:
        augment: Random changes to training samples: a list of transforms, or an `Augment`.
        draws_per_epoch: Train each epoch on so many samples, drawn equally from each class and
            within it from each patient. Null means every sample once.
    """

    def __init__(
        self,
        augment: Augmentations = Augment(),  # noqa: B008
        draws_per_epoch: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_positive("draws_per_epoch", draws_per_epoch)
        self.augment = augment
        info = SignalInfo(self.sfreq, tuple(self.channels), self.recipe.scale, self.task)
        self._pipeline = Pipeline(augment, info)
        self.draws_per_epoch = draws_per_epoch
        self.differs_by_epoch = bool(draws_per_epoch or self._pipeline.shift)
        self._index: TrainingIndex | None = None

    def set_sides(self, sides: pd.Series) -> None:
        super().set_sides(sides)
        self._index = None

    def _training_index(self) -> TrainingIndex:
        """What epochs are drawn from. It is made once for a split."""
        if self._index is None:
            rows = self.side("train").sort_values("recording")
            windows = self._windows_of(rows, [self._prepared[row] for row in rows.index])
            self._index = TrainingIndex(rows, windows, BalancedDraws(self._runs(rows, windows)))
        return self._index

    def _windows_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        """Every window of these recordings."""
        windows = self.samples(rows, prepared)
        assert isinstance(windows, Windows)
        return windows

    def _runs(self, rows: pd.DataFrame, windows: Windows) -> Iterator[Run]:
        """The windows that can be drawn, with their classes and patients."""
        return runs_by_recording(rows, windows.bounds)

    def _draw(self, draws: BalancedDraws, count: int, rng: np.random.Generator) -> np.ndarray:
        if count < len(draws.labels):
            raise DataError(
                f"draws_per_epoch is {count}, which is less than one for each of the "
                f"{len(draws.labels)} classes."
            )
        return draws.draw(count, rng)

    def _epoch_windows(self, rng: np.random.Generator, count: int | None) -> Windows:
        """So many drawn windows of the training set, or all of them, not yet shifted."""
        index = self._training_index()
        if count is None:
            return index.windows.picked(np.arange(len(index.windows)))
        return index.windows.picked(self._draw(index.draws, count, rng))

    def _shift(self, windows: Windows, rng: np.random.Generator) -> Windows:
        return windows.shifted(windows.random_shifts(self._pipeline.shift, rng))

    def _varied_epoch(self, epoch: int, seed: int, count: int | None) -> Windows:
        """One epoch's drawn and shifted windows, which depend on seed and epoch alone."""
        rng = epoch_rng(seed, epoch)
        windows = self._epoch_windows(rng, count)
        first = self._epoch_windows(epoch_rng(seed, 0), count) if count and epoch else windows
        windows.usual_targets = first.targets
        return self._shift(windows, rng) if self._pipeline.shift else windows

    def training_set(self, epoch: int, seed: int) -> Dataset[Sample]:
        if self.draws_per_epoch or self._pipeline.shift:
            return self._varied_epoch(epoch, seed, self.draws_per_epoch)
        return super().training_set(epoch, seed)

    def train_dataloader(self) -> DataLoader[Sample]:
        devices = self.trainer.world_size if self.trainer else 1
        # The sampler would make up the difference with repeats.
        if self.draws_per_epoch and self.draws_per_epoch % devices:
            raise DataError(
                f"draws_per_epoch is {self.draws_per_epoch}, which {devices} devices cannot share "
                "evenly. Set --data.draws_per_epoch to a multiple of their number."
            )
        return super().train_dataloader()

    def _loader(self, dataset: Dataset[Sample], **options: Any) -> DataLoader[Sample]:
        if hasattr(dataset, "compact") and self.trainer is not None:
            dataset.compact = self.trainer.state.status == TrainerStatus.RUNNING
        return super()._loader(dataset, **options)

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        finished = {}
        for name, x in batch.items():
            if name.startswith(STORED):
                x = x.mT.to(torch.float32, memory_format=torch.contiguous_format)
                x = _scaled(x, self.recipe)
            finished[name.removeprefix(STORED)] = x.contiguous() if torch.is_tensor(x) else x
        return self._augmented(finished) if training and self._pipeline.transforms else finished

    def _augmented(self, batch: Sample) -> Sample:
        """A training batch with its random changes. The shift was made when it was read."""
        name = next(name for name in _SIGNALS if name in batch)
        signals = SignalBatch(batch[name], batch["target"], self._pipeline.info)
        signals, undistorted = self._pipeline(signals)
        changed = {name: signals.x.contiguous(), "target": signals.target}
        if undistorted is not None:  # For a part of a model that learns better without distortions.
            changed[f"undistorted_{name}"] = undistorted
        return batch | changed


class WindowDataModule(CuttingDataModule):
    """Windows of a fixed length, cut from the cache as they are needed.

    For an `Estimator` it also has each window's `band_powers`, as logarithms, and `covariances`.

    Args:
        window: Length in seconds.
        stride: Seconds from one window to the next. Null means no overlap.
    """

    offers = ("x", "band_powers", "covariances")
    length_option = "data.window"

    def __init__(self, window: float = 60.0, stride: float | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.inputs = ("x",)
        self.window = window
        self.scored_seconds = window
        self.n_times = to_samples("window", window, self.sfreq)
        self._stride = self.n_times if stride is None else to_samples("stride", stride, self.sfreq)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self.n_times, self.recipe)

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        labels = list(rows["label"])
        return Windows(list(rows.index), prepared, labels, self.recipe, self.n_times, self._stride)

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        batch = super().model_input(batch, training)
        for name in self.inputs:
            if name != "x":
                values = self._features_of(name, batch["x"].float().cpu().numpy())
                batch[name] = torch.from_numpy(values).float().to(batch["x"].device)
        return batch

    def _features_of(self, name: str, x: np.ndarray) -> np.ndarray:
        if name == "covariances":
            return features.covariances(x)
        return bands.log_power(bands.band_powers(x, self.sfreq, self.highest_hz))
