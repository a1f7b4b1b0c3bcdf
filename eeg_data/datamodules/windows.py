"""Fixed-length windows, each with its recording's label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.trainer.states import TrainerStatus
from numpy.typing import DTypeLike
from torch.utils.data import DataLoader, Dataset

from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.errors import DataError, RecordingError, check_positive
from eeg_data.preprocessing.prepared import SAMPLE, Prepared
from eeg_data.preprocessing.recipe import Recipe

# Starts the name of an input that is still as the cache stores it.
_STORED = "stored "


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


class Windows(Dataset[Sample]):
    """All windows that fit into the recordings' segments, so that none spans a gap.

    Attributes:
        name: What batches call the signals.
        owners: For each unbroken segment, the index of its recording.
        starts: Its first sample.
        onsets: Its time in the file, in seconds.
        counts: How many windows it has.
        ends: How many windows there are up to its end.
        compact: Give batches in the cache's order and 16 bits, which is the least to move.
    """

    name = "x"
    compact = False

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
        self.onsets = table[3]
        self.counts = np.maximum((stops - self.starts - length) // stride + 1, 0)
        self.ends = np.cumsum(self.counts)

    def __len__(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0

    @property
    def targets(self) -> torch.Tensor:
        """Every window's label, without reading a signal."""
        return torch.from_numpy(self.labels[self.owners].repeat(self.counts))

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

    def _read(self, indices: np.ndarray, kind: DTypeLike) -> torch.Tensor:
        """These windows in the cache's order, `(window, time, channel)`."""
        # NumPy asks for huge pages, without which getting the memory takes longest.
        x = np.empty((len(indices), self.length, self.prepared[0].shape[1]), kind)
        owners, starts, _ = self.locate(indices)
        scratch = np.empty(x.shape[1:], SAMPLE)
        for out, owner, start in zip(x, owners.tolist(), starts.tolist(), strict=True):
            if kind == SAMPLE:
                self.prepared[owner].read_into(out, start)
            else:
                self.prepared[owner].read_into(scratch, start)
                torch.from_numpy(out).copy_(torch.from_numpy(scratch))
        return torch.from_numpy(x)

    def signals(self, indices: np.ndarray) -> torch.Tensor:
        """These windows as `(window, channel, time)`. Reordering memory is left to the device."""
        return _scaled(self._read(indices, np.float32).mT, self.recipe)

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
            return {_STORED + self.name: self._read(chosen, SAMPLE), **self.describe(chosen)}
        return {self.name: self.signals(chosen), **self.describe(chosen)}

    @staticmethod
    def collate(batch: Sample) -> Sample:
        """What `__getitems__` returns is a batch already."""
        return batch

    def __getitem__(self, index: int) -> Sample:
        if not 0 <= index < len(self):
            raise IndexError(index)
        return {name: values[0] for name, values in self.__getitems__([index]).items()}


class CuttingDataModule(RecordingDataModule):
    """Recordings as `Windows`. A running trainer gets them compact, to finish on its device."""

    def _loader(self, dataset: Dataset[Sample], **options: Any) -> DataLoader[Sample]:
        if isinstance(dataset, Windows) and self.trainer is not None:
            dataset.compact = self.trainer.state.status == TrainerStatus.RUNNING
        return super()._loader(dataset, **options)

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        finished = {}
        for name, x in batch.items():
            if name.startswith(_STORED):
                x = x.mT.to(torch.float32, memory_format=torch.contiguous_format)
                x = _scaled(x, self.recipe)
            finished[name.removeprefix(_STORED)] = x.contiguous() if torch.is_tensor(x) else x
        return finished


class WindowDataModule(CuttingDataModule):
    """Windows of a fixed length, cut from the cache as they are needed.

    Args:
        window: Length in seconds.
        stride: Seconds from one window to the next. Null means no overlap.
    """

    def __init__(self, window: float = 60.0, stride: float | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.window = window
        self.scored_seconds = window
        self.n_times = to_samples("window", window, self.sfreq)
        self._stride = self.n_times if stride is None else to_samples("stride", stride, self.sfreq)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self.n_times, self.recipe)

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        labels = list(rows["label"])
        return Windows(list(rows.index), prepared, labels, self.recipe, self.n_times, self._stride)
