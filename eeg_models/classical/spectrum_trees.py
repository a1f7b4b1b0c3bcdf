"""Extremely randomised trees on each channel's log spectrum."""

from collections.abc import Sequence

import numpy as np
import torch

from eeg_models.classical.base import Arrays, ClassicalModel, Samples, seed
from eeg_models.classical.forest import extra_trees, forest_arrays, forest_logits
from eeg_models.classical.handcrafted import channel_names
from eeg_models.errors import check_at_least_one

_BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45))


class SpectrumTrees(ClassicalModel):
    """Extra trees on the log density at each hertz, as it is and less its channel's mean.

    Args:
        n_trees: Trees.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("log_spectra",)
    keeps_samples = False

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 400,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_trees: int = 500,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_trees=n_trees)
        self.n_trees = n_trees
        self.channels = channel_names(channels, n_chans)

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        (spectra,) = inputs
        # The relative spectrum does not depend on the skull or on the amplifier's gain.
        relative = spectra - spectra.mean(1, keepdim=True)
        return torch.stack([spectra, relative], 1).flatten(1)

    def fit_transform(self, summaries: np.ndarray) -> None:
        self.fitted["n_features"] = np.array(summaries.shape[1])

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        numbers = np.arange(int(self.fitted["n_features"])).reshape(2, -1, self.n_chans)
        by_band = {}
        for low, high in _BANDS:
            if low <= numbers.shape[1]:
                by_band[f"{low}–{high} Hz"] = numbers[:, low - 1 : high - 1].ravel()
        by_channel = {name: numbers[..., row].ravel() for row, name in enumerate(self.channels)}
        return {"band": by_band, "channel_power": by_channel}

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        forest = extra_trees(self.task, self.n_trees, random_state=seed(), max_features="sqrt")
        forest.fit(train.features, self.task.estimator_targets(train.shares), train.weights)
        return forest_arrays(forest)

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return forest_logits(self.fitted, features)
