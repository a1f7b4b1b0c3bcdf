"""Each recording as one sample of handcrafted features."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset

from eeg_data.datamodules.bags import FrameDataModule, FrameStream
from eeg_data.datamodules.base import Sample
from eeg_data.datamodules.windows import Windows
from eeg_data.errors import DataError, RecordingError
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal import bands, features

_OF_BANDS = Recipe(channels=19, start=0, clip=None, highpass=0.5, lowpass=45, frame=4)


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


class SummaryDataModule(FrameDataModule):
    """Each recording as one sample of features, which are cached. A subclass computes them."""

    scored_seconds = None

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self._pipeline.transforms or self.draws_per_epoch:
            raise DataError(
                "Features are computed once for each recording, so data.augment and "
                "data.draws_per_epoch do not apply to them."
            )
        self._features: dict[str, dict[int, Any]] = {}

    @abstractmethod
    def _summary(self, name: str, prepared: Prepared) -> np.ndarray:
        """One of a recording's inputs, as a matrix."""

    def frames(self, row: int, overlap: bool) -> Windows:
        """The frames of one recording of the catalogue: adjacent, or overlapping by half."""
        stride = self.n_times // 2 if overlap else self.n_times
        return Windows([row], [self._prepared[row]], [0], self.recipe, self.n_times, stride)

    def _frames(self, prepared: Prepared, stride: int) -> Iterator[np.ndarray]:
        """A recording's frames, in arrays of `(frame, channel, time)`."""
        frames = Windows([0], [prepared], [0], self.recipe, self.n_times, stride)
        return (part.numpy() for part in FrameStream(frames).split(256))

    def _compute(self, name: str, prepared: Prepared) -> Prepared:
        """One of a recording's inputs, as a cache entry."""
        values = self._summary(name, prepared)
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


class FeatureDataModule(SummaryDataModule):
    """A recording's `covariance` and `spectra`, for the classical models. Both are cached.

    `covariance` is the Riemannian mean over its frames. `spectra` is `(band, channel + pair)`: the
    medians over its frames of multitaper power and coherence.
    """

    offers = ("covariance", "spectra")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not features.can_compute(self.sfreq, self.recipe.frame):
            raise DataError("The features need a rate above 80 Hz, and frames of 2 s or more.")

    def _summary(self, name: str, prepared: Prepared) -> np.ndarray:
        parts = self._frames(prepared, self.n_times)
        if name == "covariance":
            # The models that read this have made sure of the library.
            from pyriemann.geometry.mean import mean_riemann

            return mean_riemann(np.concatenate([features.covariances(x) for x in parts]))
        each = [features.power_and_coherence(x, self.sfreq) for x in parts]
        return np.median(np.concatenate(each), axis=0, overwrite_input=True)


class BandFeatureDataModule(SummaryDataModule):
    """A recording's `band_covariances` and `log_spectra`, from frames that overlap by half.

    For an `Estimator` it also has `band_powers`, the logarithms of their medians over the frames,
    and `covariances`, the sum of the bands'.

    Args:
        recipe: The preprocessing. The features end at its low-pass.
        min_frames: Recordings with fewer good frames are skipped and listed.
    """

    offers = ("band_covariances", "log_spectra", "band_powers", "covariances")

    def __init__(self, recipe: Recipe = _OF_BANDS, min_frames: int = 1, **kwargs: Any) -> None:
        super().__init__(recipe=recipe, min_frames=min_frames, **kwargs)
        self.inputs = self.offers[:2]
        if self.highest_hz < bands.BAND_EDGES[1] or recipe.frame < 1:
            raise DataError("The features need a band up to 4 Hz, and frames of 1 s or more.")

    def _summary(self, name: str, prepared: Prepared) -> np.ndarray:
        parts = self._frames(prepared, self.n_times // 2)
        if name == "log_spectra":
            return bands.log_spectra(parts, self.sfreq, self.highest_hz)
        if name == "band_powers":
            powers = [bands.band_powers(x, self.sfreq, self.highest_hz) for x in parts]
            return bands.log_power(np.median(np.concatenate(powers), axis=0))
        covariances = bands.band_covariances(parts, self.sfreq, self.highest_hz)
        return (
            covariances.sum(0) if name == "covariances" else covariances.reshape(-1, self.n_chans)
        )
