"""Gradient boosting on summaries of the HMS inputs, the baseline of Bhatti et al."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch

from eeg_metrics.extras import import_extra
from eeg_models.classical.base import Arrays, ClassicalModel, Samples, seed
from eeg_models.classical.boosting import dump_trees, fit_trees, load_trees
from eeg_models.errors import check_at_least_one
from eeg_models.layers.bin_means import bin_means


def _middle(x: torch.Tensor, share: float) -> torch.Tensor:
    length = max(round(x.shape[-1] * share), 1)
    return x.narrow(-1, (x.shape[-1] - length) // 2, length)


def waveform_features(x: torch.Tensor) -> torch.Tensor:
    """Size, line length, skewness and kurtosis of each channel, whole and in the middle fifth."""
    found = []
    for part in (x, _middle(x, 0.2)):
        size = part.std(-1, keepdim=True) + 1e-6
        z = (part - part.mean(-1, keepdim=True)) / size
        found += [size[..., 0].log(), z.diff().abs().mean(-1), (z**3).mean(-1), (z**4).mean(-1)]
    return torch.cat(found, dim=1)


def spectrogram_features(x: torch.Tensor, middle: float) -> torch.Tensor:
    """In 20 bands of each chain: mean and spread, whole and in the middle; and the asymmetry."""
    bands = bin_means(x, 20, dim=-2)
    found = []
    for part in (bands, _middle(bands, middle)):
        mean = part.mean(-1)
        # Trees would need many splits to find a difference between left and right.
        found += [mean, part.std(-1), (mean[:, ::2] - mean[:, 1::2]).abs()]
    return torch.cat(found, dim=1).flatten(1)


class CatBoost(ClassicalModel):
    """CatBoost on waveform and spectrogram features. It needs the extra `classical`.

    Args:
        reads: The inputs to take features of: `x`, which is the waveform, and the spectrograms.
        iterations: Trees.
        tree_depth: Their depth.
        learning_rate: Their shrinkage.
        feature_share: The share of the features that each split chooses from.
    """

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 10_000,
        n_outputs: int = 6,
        sfreq: float = 200.0,
        reads: Sequence[Literal["x", "spec_lr", "spec_hr"]] = ("x", "spec_lr", "spec_hr"),
        iterations: int = 1000,
        tree_depth: int = 6,
        learning_rate: float = 0.05,
        feature_share: float = 0.2,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(iterations=iterations, tree_depth=tree_depth, reads=len(reads))
        self.inputs = tuple(reads)
        self._options = {
            "iterations": iterations,
            "depth": tree_depth,
            "learning_rate": learning_rate,
            "rsm": feature_share,
        }
        import_extra("catboost", "classical")

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        # The middle is the voted 10 s of the CWT, and the 20 s around them of the 10 minutes.
        return torch.cat(
            [
                waveform_features(x)
                if name == "x"
                else spectrogram_features(x, 1 / 5 if name == "spec_hr" else 1 / 30)
                for name, x in zip(self.inputs, inputs, strict=True)
            ],
            dim=1,
        )

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        sizes = [8 * self.n_chans if name == "x" else 400 for name in self.inputs]
        columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return {"input": dict(zip(self.inputs, columns, strict=True))}

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        # A sample once for each class that it has votes for: the loss is then its cross-entropy.
        rows, classes = np.nonzero(train.shares)
        options = {"loss_function": "MultiClass", "classes_count": self.n_outputs}
        trees = fit_trees(
            self._options | options | {"random_seed": seed()},
            train.features[rows],
            classes,
            sample_weight=train.shares[rows, classes] * train.weights[rows],
        )
        return {"trees": dump_trees(trees)}

    def restore(self) -> None:
        self._trees = load_trees(self.fitted["trees"])

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return np.log(self._trees.predict_proba(features).clip(1e-15))
