"""The RG of Poziomska et al., after Gemein et al."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_expit, log_softmax

from eeg_models.classical.base import Arrays, Samples, seed
from eeg_models.classical.handcrafted import HandcraftedModel
from eeg_models.classical.kernel import as_arrays, kernel_logits, platt
from eeg_models.errors import ModelError


class RiemannianSVC(HandcraftedModel):
    """A Gaussian support vector machine in the tangent space. It needs the extra `classical`.

    Three or more classes get a machine each, against the rest. Their probabilities are scaled to
    a sum of 1.

    Args:
        C: The cost of a training error.
        gamma: The kernel's sharpness. Null means one over the number of features.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("covariance",)
    estimator_types = ("classifier",)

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

    def _fit_machine(self, train: Samples, truth: np.ndarray) -> Arrays:
        """One machine for the samples that `truth` marks, calibrated on held-out folds."""
        from sklearn.model_selection import StratifiedKFold, cross_val_predict
        from sklearn.svm import SVC

        x = train.features.astype(float)
        machine = SVC(C=self.cost, gamma=self.gamma)
        weighted = {"sample_weight": train.weights}
        line = np.array([1.0, 0.0])
        folds = min(5, truth.sum(), (~truth).sum())
        if folds > 1:
            parts = StratifiedKFold(folds, shuffle=True, random_state=seed())
            held_out = cross_val_predict(
                machine, x, truth, cv=parts, method="decision_function", params=weighted
            )
            line = platt(held_out, truth, train.weights)
        machine.fit(x, truth, **weighted)
        return as_arrays(machine, x, self.gamma, line)

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        classes = self.task.estimator_targets(train.shares)
        if self.n_outputs <= 2:
            return self._fit_machine(train, classes == 1)
        fitted = {}
        for index in range(self.n_outputs):
            for name, values in self._fit_machine(train, classes == index).items():
                fitted[f"class_{index}_{name}"] = values
        return fitted

    def _machine_of(self, index: int) -> Arrays:
        """The arrays of one class's machine, under the names that `as_arrays` gave them."""
        prefix = f"class_{index}_"
        return {
            name.removeprefix(prefix): values
            for name, values in self.fitted.items()
            if name.startswith(prefix)
        }

    def estimate(self, features: np.ndarray) -> np.ndarray:
        if self.n_outputs <= 2:
            return kernel_logits(self.fitted, features)[:, None]
        machines = [self._machine_of(index) for index in range(self.n_outputs)]
        against_rest = np.column_stack([kernel_logits(each, features) for each in machines])
        return log_softmax(log_expit(against_rest), axis=1)
