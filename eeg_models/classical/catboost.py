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

# The middle is the voted 10 s of the CWT, and the 20 s around them of the 10 minutes.
_MIDDLE_SHARES = {"spec_hr": 1 / 5, "spec_lr": 1 / 30}


def _middle(x: torch.Tensor, share: float) -> torch.Tensor:
    """This share of the time axis, from its middle."""
    length = max(round(x.shape[-1] * share), 1)
    return x.narrow(-1, (x.shape[-1] - length) // 2, length)


def waveform_features(x: torch.Tensor) -> torch.Tensor:
    """Size, line length, skewness and kurtosis of each channel, whole and in the middle fifth."""
    found = []
    for part in (x, _middle(x, 0.2)):
        size = part.std(-1, keepdim=True) + 1e-6
        z = (part - part.mean(-1, keepdim=True)) / size
        line_length = z.diff().abs().mean(-1)
        skewness = (z**3).mean(-1)
        kurtosis = (z**4).mean(-1)
        found += [size[..., 0].log(), line_length, skewness, kurtosis]
    return torch.cat(found, dim=1)


def spectrogram_features(x: torch.Tensor, middle: float) -> torch.Tensor:
    """In 20 bands of each chain: mean and spread, whole and in the middle; and the asymmetry."""
    bands = bin_means(x, 20, dim=-2)
    found = []
    for part in (bands, _middle(bands, middle)):
        mean = part.mean(-1)
        # Trees would need many splits to find a difference between left and right.
        asymmetry = (mean[:, ::2] - mean[:, 1::2]).abs()
        found += [mean, part.std(-1), asymmetry]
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

    keeps_samples = False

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
        features = []
        for name, x in zip(self.inputs, inputs, strict=True):
            if name == "x":
                features.append(waveform_features(x))
            else:
                features.append(spectrogram_features(x, _MIDDLE_SHARES[name]))
        return torch.cat(features, dim=1)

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
