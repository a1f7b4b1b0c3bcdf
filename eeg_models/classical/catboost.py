"""Gradient boosting on summaries of the HMS inputs, the baseline of Bhatti et al."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.classical.base import ClassicalModel
from eeg_models.errors import ModelError, check_at_least_one
from eeg_models.extras import import_extra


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
    bands = F.adaptive_avg_pool2d(x, (20, x.shape[-1]))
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
        self._trees: Any = import_extra("catboost", "classical").CatBoostClassifier()

    def features(self, *inputs: torch.Tensor) -> torch.Tensor:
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

    def fit_estimator(self, features: np.ndarray, shares: np.ndarray, weights: np.ndarray) -> None:
        catboost = import_extra("catboost", "classical")
        # A sample once for each class that it has votes for: the loss is then its cross-entropy.
        rows, classes = np.nonzero(shares)
        try:
            self._trees = catboost.CatBoostClassifier(
                **self._options,
                loss_function="MultiClass",
                classes_count=self.n_outputs,
                random_seed=torch.initial_seed() % 2**31,
                thread_count=torch.get_num_threads(),
                allow_writing_files=False,
                silent=True,
            ).fit(features[rows], classes, sample_weight=shares[rows, classes] * weights[rows])
        except catboost.CatBoostError as error:
            raise ModelError(f"CatBoost could not be fitted: {error}") from None

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return np.asarray(self._trees.predict_proba(features))

    def dump_estimator(self) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            self._trees.save_model(str(file := Path(folder, "trees.cbm")))
            return file.read_bytes()

    def load_estimator(self, content: bytes) -> None:
        self._trees.load_model(blob=content)
