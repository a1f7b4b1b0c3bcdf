"""A linear model on the tangent spaces of a filter bank's covariances."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from eeg_models.classical.base import Arrays, ClassicalModel, Samples
from eeg_models.classical.handcrafted import channel_names
from eeg_models.errors import ModelError

_BANDS = ("1–4 Hz", "4–8 Hz", "8–13 Hz", "13–20 Hz", "20–30 Hz", "30–45 Hz")
# In standard deviations. A broken electrode must not outvote all others.
_FURTHEST = 5
_MIN_SPREAD = 1e-6
_RIDGE_FACTORS = np.logspace(-1, 4, 21)
_MODEL_NAMES = {"classifier": "Logistic", "regressor": "Ridge"}


def _of_eigenvalues(
    matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """A function of symmetric matrices, such as their logarithm."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


class TangentLogistic(ClassicalModel):
    """Each band's covariance in the tangent space at its log-Euclidean mean, and a linear model.

    The features are standardised, and scaled so that a recording's have a length of about 1.
    Classes get a logistic regression, and a number a ridge regression.

    Args:
        C: The inverse strength of the penalty on the weights. Ridge regression chooses its penalty
            from 0.1 / C to 10,000 / C, by leaving one training recording out at a time.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("band_covariances",)
    keeps_samples = False

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 400,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        C: float = 30.0,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        if not C > 0:
            raise ModelError("C must be above 0.")
        self.cost = C
        self.channels = channel_names(channels, n_chans)

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        return inputs[0].flatten(1)

    def _covariances(self, summaries: np.ndarray) -> np.ndarray:
        return summaries.reshape(len(summaries), -1, self.n_chans, self.n_chans).astype(float)

    def _tangent_vectors(self, summaries: np.ndarray) -> np.ndarray:
        whitening = self.fitted["whitening"]
        logarithms = _of_eigenvalues(whitening @ self._covariances(summaries) @ whitening, np.log)
        rows, columns = np.triu_indices(self.n_chans)
        return logarithms[..., rows, columns].reshape(len(summaries), -1)

    def fit_transform(self, summaries: np.ndarray) -> None:
        mean_logarithm = _of_eigenvalues(self._covariances(summaries), np.log).mean(0)
        self.fitted["whitening"] = _of_eigenvalues(-mean_logarithm / 2, np.exp)
        vectors = self._tangent_vectors(summaries)
        self.fitted["mean"] = vectors.mean(0)
        self.fitted["spread"] = vectors.std(0) + _MIN_SPREAD

    def transform(self, summaries: np.ndarray) -> np.ndarray:
        standard = (self._tangent_vectors(summaries) - self.fitted["mean"]) / self.fitted["spread"]
        features = standard.clip(-_FURTHEST, _FURTHEST) / np.sqrt(standard.shape[1])
        return features.astype(np.float32)

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        n_bands = len(self.fitted["whitening"])
        rows, columns = np.triu_indices(self.n_chans)
        numbers = np.arange(n_bands * len(rows)).reshape(n_bands, -1)
        by_channel = {}
        for index, channel in enumerate(self.channels):
            by_channel[channel] = numbers[:, (rows == index) | (columns == index)].ravel()
        return {"band": dict(zip(_BANDS, numbers, strict=False)), "channel_covariance": by_channel}

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        linear = self._linear_models()[self.task.estimator_type]
        linear.fit(train.features, self.task.estimator_targets(train.shares), train.weights)
        return {
            "coefficients": np.atleast_2d(linear.coef_),
            "intercepts": np.atleast_1d(linear.intercept_),
        }

    def _linear_models(self) -> dict[str, Any]:
        from sklearn.linear_model import LogisticRegression, RidgeCV

        return {
            "classifier": LogisticRegression(C=self.cost, max_iter=2000),
            "regressor": RidgeCV(_RIDGE_FACTORS / self.cost),
        }

    def display_name(self) -> str:
        name = super().display_name()
        return name.replace("Logistic", _MODEL_NAMES[self.task.estimator_type])

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return features @ self.fitted["coefficients"].T + self.fitted["intercepts"]
