"""Fixed-length windows, each with its recording's label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset

from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.errors import DataError, RecordingError, check_positive
from eeg_data.prepared import Prepared
from eeg_data.recipe import Recipe


def to_samples(name: str, seconds: float, sfreq: float) -> int:
    """A setting in seconds as a number of samples."""
    check_positive(name, seconds)
    if (count := round(seconds * sfreq)) < 1:
        raise DataError(f"{name} is {seconds:g} s, which is less than one sample.")
    return count


def require_window(prepared: Prepared, length: int, recipe: Recipe) -> None:
    """Refuse a recording into which no window of this many samples fits."""
    if (longest := max(stop - start for start, stop, _ in prepared.segments)) < length:
        unbroken = " without a gap" if len(prepared.segments) > 1 else ""
        after = f" after the first {recipe.start:g} s" if recipe.start else ""
        raise RecordingError(
            f"too short: {longest / recipe.sfreq:g} s of signal{unbroken}{after}, "
            f"and a window needs {length / recipe.sfreq:g} s"
        )


class Windows(Dataset[Sample]):
    """All windows that fit into the recordings' segments, so that none spans a gap."""

    name = "x"

    def __init__(
        self,
        rows: Sequence[int],
        prepared: Sequence[Prepared],
        labels: Sequence[float],
        recipe: Recipe,
        length: int,
        stride: int,
    ) -> None:
        self.rows, self.prepared, self.recipe = np.array(rows, np.int64), prepared, recipe
        self.labels = np.array(labels, np.float32)
        self.length, self.stride = length, stride
        # One entry a segment, not a window: the index stays small at any stride.
        spans = [(i, *segment) for i, each in enumerate(prepared) for segment in each.segments]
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
        at = np.searchsorted(self.ends, indices, side="right")
        shifts = (indices - self.ends[at] + self.counts[at]) * self.stride
        onsets = self.onsets[at] + shifts / self.recipe.sfreq
        return self.owners[at], self.starts[at] + shifts, onsets

    def signals(self, indices: np.ndarray) -> torch.Tensor:
        """These windows as `(window, channel, time)`."""
        x = torch.empty(len(indices), self.prepared[0].shape[1], self.length)
        owners, starts, _ = self.locate(indices)
        for out, owner, start in zip(x, owners.tolist(), starts.tolist(), strict=True):
            out.copy_(torch.from_numpy(self.prepared[owner].window(start, self.length)).T)
        if self.recipe.mask_missing:
            x.nan_to_num_()
        return x if self.recipe.scale == 1 else x.mul_(self.recipe.scale)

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
        return {self.name: self.signals(chosen), **self.describe(chosen)}

    @staticmethod
    def collate(batch: Sample) -> Sample:
        """What `__getitems__` returns is a batch already."""
        return batch

    def __getitem__(self, index: int) -> Sample:
        if not 0 <= index < len(self):
            raise IndexError(index)
        return {name: values[0] for name, values in self.__getitems__([index]).items()}


class WindowDataModule(RecordingDataModule):
    """Windows of a fixed length, cut from the cache as they are needed.

    Args:
        window: Length in seconds.
        stride: Seconds from one window to the next. Null means no overlap.
    """

    def __init__(self, window: float = 60.0, stride: float | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.window = self.scored_seconds = window
        self.n_times = to_samples("window", window, self.sfreq)
        self._stride = self.n_times if stride is None else to_samples("stride", stride, self.sfreq)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self.n_times, self.recipe)

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        labels = list(rows["label"])
        return Windows(list(rows.index), prepared, labels, self.recipe, self.n_times, self._stride)
