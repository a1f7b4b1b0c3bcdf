"""The RG of Poziomska et al., after Gemein et al."""

from collections.abc import Sequence

import numpy as np
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.svm import SVC

from eeg_models.classical.base import Arrays, Samples, seed
from eeg_models.classical.handcrafted import HandcraftedModel, classes_of
from eeg_models.classical.kernel import as_arrays, kernel_logits, platt
from eeg_models.errors import ModelError


class RiemannianSVC(HandcraftedModel):
    """A Gaussian support vector machine in the tangent space. It needs the extra `classical`.

    Args:
        C: The cost of a training error.
        gamma: The kernel's sharpness. Null means one over the number of features.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("covariance",)

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        C: float = 10.0,
        gamma: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq, channels)
        self.cost = C
        self.gamma = 2 / (n_chans * (n_chans + 1)) if gamma is None else gamma
        if min(self.cost, self.gamma) <= 0:
            raise ModelError("C and gamma must be above 0.")

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        x, truth = train.features.astype(float), classes_of(train)
        machine, weighted = SVC(C=self.cost, gamma=self.gamma), {"sample_weight": train.weights}
        line = np.array([1.0, 0.0])
        if (folds := min(5, truth.sum(), (~truth).sum())) > 1:
            parts = StratifiedKFold(folds, shuffle=True, random_state=seed())
            held_out = cross_val_predict(
                machine, x, truth, cv=parts, method="decision_function", params=weighted
            )
            line = platt(held_out, truth, train.weights)
        return as_arrays(machine.fit(x, truth, **weighted), x, self.gamma, line)

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return kernel_logits(self.fitted, features)[:, None]
