"""The task of predicting a number for each recording."""

import copy
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import torch
import torch.nn.functional as F

from eeg_metrics.outputs import Outputs
from eeg_metrics.scorers import RegressionScorer
from eeg_models.errors import ModelError
from eeg_models.tasks.base import Labelled
from eeg_models.tasks.decisions import Decision
from eeg_models.tasks.one_label import OneLabelTask

_LOSSES: dict[str, Callable[..., torch.Tensor]] = {
    "mse": F.mse_loss,
    "mae": F.l1_loss,
    "huber": F.huber_loss,
}


class Regression(OneLabelTask):
    """Every window learns its recording's number; a recording's prediction is their mean.

    `data.target` chooses this task by itself. A model's one output, and so the loss, is in
    standard deviations from the mean of the training recordings.

    Args:
        loss: The squared error, the absolute error, or Huber's loss with a bend at 1.

    Attributes:
        mean: That of the training recordings' values.
        std: Their standard deviation.
    """

    scorer = RegressionScorer()
    estimator_type = "regressor"
    prepared_on = "labels"
    replaces_default = True
    mean = 0.0
    std = 1.0
    kind = "mse"

    def __init__(self, loss: Literal["mse", "mae", "huber"] = "mse") -> None:
        if loss not in _LOSSES:
            raise ModelError(f"loss is {loss!r}, but must be one of {', '.join(_LOSSES)}.")
        self.kind = loss

    def with_data(self, data: Labelled) -> Self:
        task = copy.copy(self)
        task.scorer = RegressionScorer(data.target or self.scorer.target).with_metrics(self.metrics)
        return task

    def prepare(self, targets: torch.Tensor) -> None:
        self.mean = float(targets.double().mean())
        self.std = float(targets.double().std(correction=0)) or 1.0

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"mean": self.mean, "std": self.std}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.mean = state["mean"]
        self.std = state["std"]

    def _check_threshold(self, decision: Decision, validation: pd.DataFrame) -> None:
        if decision.threshold != Decision.threshold:
            raise ModelError("A number has no threshold: drop decision.threshold.")

    def fit_decision(
        self, decision: Decision, table: pd.DataFrame | None, monitor: str | None
    ) -> list[str]:
        """Nothing is calibrated, or corrected for the pull towards the mean."""
        return []

    def shares(self, target: torch.Tensor) -> torch.Tensor:
        """The targets as a model should give them: standardised, and `(sample, 1)`."""
        return ((target.float() - self.mean) / self.std)[:, None]

    def estimator_targets(self, shares: np.ndarray) -> np.ndarray:
        """scikit-learn's `y`: standardised, as the outputs are."""
        return shares[:, 0].astype(float)

    def estimator_outputs(self, estimator: Any, features: np.ndarray) -> np.ndarray:
        return estimator.predict(features).reshape(-1, 1)

    def to_own_unit(self, values: np.ndarray) -> np.ndarray:
        return values * self.std + self.mean

    def from_own_unit(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.std

    def _one_output(self, logits: torch.Tensor) -> torch.Tensor:
        if logits.ndim != 2 or logits.shape[1] != 1:
            raise ModelError(
                f"Expected one output a window, not {tuple(logits.shape)}. Give the model "
                "n_outputs=1."
            )
        return logits.float()

    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        return _LOSSES[self.kind](self._one_output(logits), self.shares(target))

    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.loss(logits, batch["target"])

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """Each sample's standardised prediction, whatever `index` is."""
        return logits[:, 0]

    def predictions(self, logits: torch.Tensor) -> np.ndarray:
        """Each sample's prediction in the target's unit."""
        return self.to_own_unit(self._one_output(logits)[:, 0].double().numpy())

    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        return super().tabulate(outputs).assign(training_mean=self.mean)
