"""The Gaussian support vector machine of Shoji et al. They name no features; these are ours."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from eeg_models.classical.base import Arrays, ClassicalModel, Samples, seed
from eeg_models.classical.kernel import as_arrays, kernel_logits, platt
from eeg_models.errors import ModelError, check_at_least_one
from eeg_models.layers.basic import at_least_float32

_EDGES = (0.5, 2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40)
_NAMES = [f"{low:g}–{high:g} Hz" for low, high in pairwise(_EDGES)]


class _Drawn(NamedTuple):
    """Some electrode-seconds: their features, their labels, and how many each stands for."""

    rows: np.ndarray
    truth: np.ndarray
    weights: np.ndarray


class ElectrodeSVM(ClassicalModel):
    """One machine for all electrodes, on the log band power of each and of their median.

    Of the grid, the pair with the best F1 on the validation set is taken.

    Args:
        C: The costs of a training error to choose from.
        gamma: The kernel's sharpnesses to choose from.
        max_samples: The most electrode-seconds to fit on, and to choose on. Up to a third of them
            are abnormal; the probabilities are then fitted to the true share.
    """

    tunes = True

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        C: Sequence[float] = (0.1, 1, 5, 10, 50, 100, 500, 1000),
        gamma: Sequence[float] = (0.01, 0.1, 1, 5, 10, 100),
        max_samples: int = 3000,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(max_samples=max_samples // 3)
        if n_outputs != n_chans or min(C, default=0) <= 0 or min(gamma, default=0) <= 0:
            raise ModelError(
                "ElectrodeSVM needs a label for each channel, and C and gamma above 0."
            )
        self.costs = C
        self.gammas = gamma
        self.max_samples = max_samples
        hz = torch.fft.rfftfreq(n_times, 1 / sfreq)[:, None]
        bands = (hz >= torch.tensor(_EDGES[:-1])) & (hz < torch.tensor(_EDGES[1:]))
        self.bands: torch.Tensor
        self.register_buffer("bands", bands.float(), persistent=False)

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        spectrum = torch.fft.rfft(at_least_float32(inputs[0]), norm="ortho")
        power = spectrum.abs().square() @ self.bands
        return (power + 1e-9).log().flatten(1)

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        columns = np.arange(self.n_chans * len(_NAMES)).reshape(self.n_chans, -1)
        return {"band": dict(zip(_NAMES, columns.T, strict=True))}

    def _rows(self, features: np.ndarray) -> np.ndarray:
        """A row for each electrode-second."""
        own = features.reshape(len(features), self.n_chans, -1)
        median = np.broadcast_to(np.median(own, axis=1, keepdims=True), own.shape)
        return np.concatenate([own, median], axis=2).reshape(-1, 2 * len(_NAMES))

    def _draw(self, samples: Samples) -> _Drawn:
        """At most `max_samples` random electrode-seconds, of which up to a third are abnormal."""
        truth = samples.shares.ravel()
        if not 0 < truth.sum() < len(truth):
            raise ModelError(
                "ElectrodeSVM needs events among the training and validation segments."
            )
        rng = np.random.default_rng(seed())
        picks = []
        weights = []
        for label, limit in ((True, self.max_samples // 3), (False, 2 * self.max_samples // 3)):
            every = np.flatnonzero(truth == label)
            count = min(limit, len(every))
            picks.append(rng.choice(every, count, replace=False))
            weights.append(np.full(count, len(every) / count))
        chosen = np.concatenate(picks)
        segments, channels = np.divmod(chosen, self.n_chans)
        of_all_channels = self._rows(samples.features[segments])
        rows = of_all_channels[np.arange(len(chosen)) * self.n_chans + channels]
        return _Drawn(rows.astype(float), truth[chosen], np.concatenate(weights))

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        from sklearn.metrics import f1_score
        from sklearn.metrics.pairwise import euclidean_distances
        from sklearn.svm import SVC

        if val is None:
            raise ModelError("ElectrodeSVM chooses C and gamma on a validation set: keep one.")
        fitting = self._draw(train)
        held = self._draw(val)
        # At a mean squared distance of about 2 between rows, which is where the grid fits.
        centre = fitting.rows.mean(0)
        scale = (fitting.rows.std(0) + 1e-6) * np.sqrt(fitting.rows.shape[1])
        x = (fitting.rows - centre) / scale
        distances = euclidean_distances(x, x, squared=True)
        held_distances = euclidean_distances((held.rows - centre) / scale, x, squared=True)
        best_f1 = -1.0
        best: Arrays = {}
        for gamma in self.gammas:
            kernel = np.exp(-gamma * distances)
            held_kernel = np.exp(-gamma * held_distances)
            for cost in self.costs:
                machine = SVC(C=cost, kernel="precomputed").fit(kernel, fitting.truth)
                scores = machine.decision_function(held_kernel)
                line = platt(scores, held.truth, held.weights)
                called = line[0] * scores + line[1] >= 0
                f1 = f1_score(held.truth, called, sample_weight=held.weights)
                if f1 > best_f1:
                    best_f1 = f1
                    best = as_arrays(machine, x, gamma, line) | {"cost": np.array(cost)}
        return best | {"centre": centre, "scale": scale}

    def estimate(self, features: np.ndarray) -> np.ndarray:
        rows = (self._rows(features) - self.fitted["centre"]) / self.fitted["scale"]
        return kernel_logits(self.fitted, rows).reshape(len(features), -1)
