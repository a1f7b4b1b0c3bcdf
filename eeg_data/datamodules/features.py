"""Each recording as one sample of handcrafted features."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset

from eeg_data.datamodules.augment import Augment
from eeg_data.datamodules.bags import FrameDataModule, FrameStream
from eeg_data.datamodules.base import Sample
from eeg_data.errors import DataError, RecordingError
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.signal import features


class Summaries(Dataset[Sample]):
    """One sample for each recording, which stands for all of its frames."""

    def __init__(
        self, rows: pd.DataFrame, onsets: Sequence[float], inputs: dict[str, list[Prepared]]
    ) -> None:
        self.rows = rows.index.to_numpy()
        self.labels = rows["label"].to_numpy(np.float32)
        self.targets = torch.tensor(self.labels)
        self.onsets = onsets
        self.inputs = inputs

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Sample:
        sample: Sample = {}
        for name, entries in self.inputs.items():
            entry = entries[index]
            sample[name] = entry.window(0, entry.shape[0])
        return sample | {
            "target": self.labels[index],
            "index": index,
            "recording": self.rows[index],
            "onset_ms": round(1000 * self.onsets[index]),
        }


class FeatureDataModule(FrameDataModule):
    """A recording's `covariance` and `spectra`, for the classical models. Both are cached.

    `covariance` is the Riemannian mean over its frames. `spectra` is `(band, channel + pair)`: the
    medians over its frames of multitaper power and coherence.
    """

    offers = ("covariance", "spectra")
    scored_seconds = None

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self.sfreq <= 2 * features.BANDS[-1][1] or self.recipe.frame < 2:
            raise DataError("The features need a rate above 80 Hz, and frames of 2 s or more.")
        if self.augment != Augment() or self.draws_per_epoch:
            raise DataError(
                "Features are computed once for each recording, so data.augment and "
                "data.draws_per_epoch do not apply to them."
            )
        self._features: dict[str, dict[int, Any]] = {}

    def _compute(self, name: str, prepared: Prepared) -> Prepared:
        """One recording's `covariance` or `spectra`, as a cache entry."""
        frames = self.frames_of(pd.DataFrame({"label": [0]}), [prepared])
        parts = FrameStream(frames).split(256)
        if name == "covariance":
            # The models that read this have made sure of the library.
            from pyriemann.geometry.mean import mean_riemann

            values = mean_riemann(np.concatenate([features.covariances(x.numpy()) for x in parts]))
        else:
            each = [features.power_and_coherence(x.numpy(), self.sfreq) for x in parts]
            values = np.median(np.concatenate(each), axis=0, overwrite_input=True)
        return Prepared(values.astype("<f4", order="C"), values.shape, [], "", [], dtype="<f4")

    def load(self, rank: int = 0, world_size: int = 1, labelled: bool = True) -> None:
        super().load(rank, world_size, labelled)
        rows = self.catalogue.loc[list(self._prepared)]
        for name in set(self.inputs) - set(self._features):
            key = f"{name} {self.recipe.scale:g}"  # The signals are cached unscaled.
            compute = partial(self._compute, name)
            cache_of = partial(Cache.derived, name=key, compute=compute)
            entries = self._entries(rows, cache_of, rank, world_size)
            for entry in entries:
                if isinstance(entry, RecordingError):
                    raise entry
            self._features[name] = dict(zip(rows.index, entries, strict=True))

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Summaries:
        inputs = {}
        for name in self.inputs:
            inputs[name] = [self._features[name][row] for row in rows.index]
        return Summaries(rows, [each.segments[0].onset for each in prepared], inputs)

    def file_samples(self, prepared: Prepared) -> Summaries:
        inputs = {name: [self._compute(name, prepared)] for name in self.inputs}
        return Summaries(pd.DataFrame({"label": [np.nan]}), [prepared.segments[0].onset], inputs)
