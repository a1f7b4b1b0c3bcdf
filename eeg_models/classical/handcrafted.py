"""What the classical models of Poziomska et al. share: their features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from scipy.special import logit

from eeg_metrics.extras import import_extra
from eeg_models.classical.base import ClassicalModel, Samples
from eeg_models.tasks.base import MIN_PROBABILITY, likeliest_class

_BANDS = "0.5–2 1–3 2–4 3–6 4–8 6–10 8–13 10–15 13–18 15–21 18–24 21–27 24–30 27–40"


def has_every_class(samples: Samples) -> bool:
    """Whether each class has a sample."""
    return len(np.unique(likeliest_class(samples.shares))) == samples.shares.shape[1]


def binary_logit(probability: np.ndarray) -> np.ndarray:
    """The finite `(sample, 1)` logit of each probability of the positive class."""
    return logit(probability.clip(MIN_PROBABILITY, 1 - MIN_PROBABILITY))[:, None]


def class_logits(probabilities: np.ndarray) -> np.ndarray:
    """Finite logits whose softmax is these `(sample, class)` probabilities."""
    return np.log(probabilities.clip(MIN_PROBABILITY))


def channel_names(channels: Sequence[str] | None, n_chans: int) -> list[str]:
    """These names, or for want of any, the channels' numbers."""
    return list(channels or map(str, range(1, n_chans + 1)))


class _Feature(NamedTuple):
    """What a feature measures, in which band, and between the channels of which indices."""

    kind: str
    band: str
    first: int | np.integer
    second: int | np.integer


class HandcraftedModel(ClassicalModel):
    """Reads a recording's `covariance`, its `spectra`, or both in this order.

    The covariance is mapped to the tangent space at the mean of the training recordings.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        channels: Sequence[str] | None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.channels = channel_names(channels, n_chans)
        self._tangent = "covariance" in self.inputs
        if self._tangent:
            import_extra("pyriemann", "classical")

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        return torch.cat([x.flatten(1) for x in inputs], dim=1)

    def _covariances(self, summaries: np.ndarray) -> np.ndarray:
        size = self.n_chans
        return summaries[:, : size**2].reshape(-1, size, size).astype(float)

    def fit_transform(self, summaries: np.ndarray) -> None:
        if self._tangent:
            from pyriemann.geometry.mean import mean_riemann

            self.fitted["reference"] = mean_riemann(self._covariances(summaries))

    def transform(self, summaries: np.ndarray) -> np.ndarray:
        if not self._tangent:
            return summaries
        from pyriemann.geometry.tangentspace import tangent_space

        vectors = tangent_space(self._covariances(summaries), self.fitted["reference"])
        return np.c_[vectors.astype(np.float32), summaries[:, self.n_chans**2 :]]

    def _describe_features(self) -> list[_Feature]:
        """The features in the order of their columns."""
        features = []
        if self._tangent:
            for first, second in zip(*np.triu_indices(self.n_chans), strict=True):
                features.append(_Feature("covariance", "", first, second))
        if "spectra" in self.inputs:
            for edges in _BANDS.split():
                band = f"{edges} Hz"
                for channel in range(self.n_chans):
                    features.append(_Feature("power", band, channel, channel))
                for first, second in zip(*np.tril_indices(self.n_chans, -1), strict=True):
                    features.append(_Feature("coherence", band, first, second))
        return features

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        features = pd.DataFrame(self._describe_features())
        by_kind = {}
        for kind in features["kind"].unique():
            by_kind[kind] = np.flatnonzero(features["kind"] == kind)
        by_band = {}
        for band in features["band"].unique():
            if band:
                by_band[band] = np.flatnonzero(features["band"] == band)
        groupings = {"kind": by_kind, "band": by_band}
        for kind in by_kind:
            by_channel = {}
            for index, channel in enumerate(self.channels):
                involved = (features["first"] == index) | (features["second"] == index)
                by_channel[channel] = np.flatnonzero(involved & (features["kind"] == kind))
            groupings[f"channel_{kind}"] = by_channel
        return {name: groups for name, groups in groupings.items() if len(groups) > 1}
