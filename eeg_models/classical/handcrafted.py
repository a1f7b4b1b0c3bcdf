"""What the classical models of Poziomska et al. share: their features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from eeg_metrics.extras import import_extra
from eeg_models.classical.base import ClassicalModel, Samples

_BANDS = "0.5–2 1–3 2–4 3–6 4–8 6–10 8–13 10–15 13–18 15–21 18–24 21–27 24–30 27–40"


def classes_of(samples: Samples) -> np.ndarray:
    """Whether each sample is abnormal. These estimators learn no fractions of raters."""
    return samples.shares[:, 1] >= 0.5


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
        self.channels = list(channels or map(str, range(1, n_chans + 1)))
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

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        size = self.n_chans
        # Each feature's kind, band and two channels.
        rows: list[tuple[Any, ...]] = [
            ("covariance", "", *pair) for pair in zip(*np.triu_indices(size), strict=True)
        ]
        rows *= self._tangent
        for band in _BANDS.split() * ("spectra" in self.inputs):
            pairs = zip(*np.tril_indices(size, -1), strict=True)
            rows += [("power", f"{band} Hz", channel, channel) for channel in range(size)]
            rows += [("coherence", f"{band} Hz", *pair) for pair in pairs]
        kinds, bands, first, second = map(np.array, zip(*rows, strict=True))
        groups = {
            "kind": {str(k): np.flatnonzero(kinds == k) for k in dict.fromkeys(kinds)},
            "band": {str(b): np.flatnonzero(bands == b) for b in dict.fromkeys(bands) if b},
        }
        for kind in groups["kind"].copy():
            groups[f"channel_{kind}"] = {
                name: np.flatnonzero((kinds == kind) & ((first == row) | (second == row)))
                for row, name in enumerate(self.channels)
            }
        return {name: each for name, each in groups.items() if len(each) > 1}
