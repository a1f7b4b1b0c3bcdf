"""Fixed-length windows, each with its recording's label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset

from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.errors import DataError, RecordingError, check_positive
from eeg_data.preprocess import Prepared
from eeg_data.recipe import Recipe


class Windows(Dataset[Sample]):
    """All windows that fit into the recordings' segments, so that none spans a gap."""

    def __init__(
        self,
        rows: Sequence[int],
        prepared: Sequence[Prepared],
        labels: Sequence[float],
        recipe: Recipe,
        length: int,
        stride: int,
    ) -> None:
        self.rows, self.prepared, self.recipe = rows, prepared, recipe
        self.labels = np.array(labels, np.float32)
        self.length, self.stride = length, stride
        # One entry a segment, not a window: the index stays small at any stride.
        self.segments = [(i, s) for i, each in enumerate(prepared) for s in each.segments]
        sizes = np.array([s.stop - s.start for _, s in self.segments], np.int64)
        self.counts = np.maximum((sizes - length) // stride + 1, 0)
        self.ends = np.cumsum(self.counts)

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def targets(self) -> torch.Tensor:
        """Every window's label, without reading a signal."""
        return torch.from_numpy(self.labels[[i for i, _ in self.segments]].repeat(self.counts))

    def __getitem__(self, index: int) -> Sample:
        if not 0 <= index < len(self):
            raise IndexError(index)
        at = int(np.searchsorted(self.ends, index, side="right"))
        recording, segment = self.segments[at]
        shift = int(index - self.ends[at] + self.counts[at]) * self.stride
        samples = self.prepared[recording].window(segment.start + shift, self.length)
        x = torch.from_numpy(samples).float().T.contiguous()
        if self.recipe.mask_missing:
            x.nan_to_num_()
        return {
            "x": x.mul_(self.recipe.scale),
            "target": self.labels[recording],
            "index": index,
            "recording": self.rows[recording],
            # Whole milliseconds, which survive any precision that the trainer casts floats to.
            "onset_ms": round(1000 * (segment.onset + shift / self.recipe.sfreq)),
        }


class WindowDataModule(RecordingDataModule):
    """Windows of a fixed length, cut from the cache as they are needed.

    Args:
        window: Length in seconds.
        stride: Seconds from one window to the next. Null means no overlap.
    """

    def __init__(self, window: float = 60.0, stride: float | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.window = self.scored_seconds = window
        self.n_times = self._to_samples("window", window)
        self._stride = self.n_times if stride is None else self._to_samples("stride", stride)

    def _to_samples(self, name: str, seconds: float) -> int:
        check_positive(name, seconds)
        if (count := round(seconds * self.sfreq)) < 1:
            raise DataError(f"{name} is {seconds:g} s, which is less than one sample.")
        return count

    def check(self, prepared: Prepared, row: Any = None) -> None:
        longest = max(stop - start for start, stop, _ in prepared.segments)
        if longest < self.n_times:
            unbroken = " without a gap" if len(prepared.segments) > 1 else ""
            after = f" after the first {self.recipe.start:g} s" if self.recipe.start else ""
            raise RecordingError(
                f"too short: {longest / self.sfreq:g} s of signal{unbroken}{after}, "
                f"and a window needs {self.window:g} s"
            )

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Windows:
        labels = list(rows["label"])
        return Windows(list(rows.index), prepared, labels, self.recipe, self.n_times, self._stride)

    def file_samples(self, prepared: Prepared) -> Windows:
        return self.samples(pd.DataFrame({"label": [np.nan]}), [prepared])
