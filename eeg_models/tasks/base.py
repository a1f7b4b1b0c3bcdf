"""What every task defines."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
import torch
from scipy.special import log_expit

from eeg_metrics.base import TableMetric
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.events import EventRule
from eeg_metrics.outputs import Outputs
from eeg_models.errors import ModelError
from eeg_models.tasks.decisions import Decision, choose_temperature, choose_threshold

MIN_PROBABILITY = 1e-7


class Labelled(Protocol):
    """A DataModule or a stored run, with the user's names for what is predicted."""

    @property
    def classes(self) -> Sequence[str] | None:
        """The names of the classes."""

    @property
    def target(self) -> str | None:
        """The name of the number."""


class Task(ABC):
    """The part of a model that does not depend on its architecture: loss, scores and decisions.

    For a task of your own, subclass one of ours. The answers here are those for classes.

    Attributes:
        scorer: What scores its predictions.
        metrics: Further scores by their names, each a function of the predictions table. Lower
            counts as better where the name ends in `_error` or `_loss`.
        estimator_type: Whether scikit-learn would fit a `classifier` to it, or a `regressor`.
        prepared_on: What `prepare` gets: each training sample's `targets`, or each recording's
            `labels`.
        replaces_default: Whether data that needs it gets it, though no setting names it.
        named_classes: The user's names for its classes, if it has been given any.
        temperature: What its predictions' logits are divided by.
        threshold: The probability from which it calls something abnormal.
    """

    scorer: Any
    metrics: ClassVar[Mapping[str, TableMetric]] = MappingProxyType({})
    estimator_type = "classifier"
    prepared_on = "targets"
    replaces_default = False
    named_classes: tuple[str, ...] | None = None
    temperature = 1.0
    threshold = THRESHOLD

    @classmethod
    def class_path(cls) -> str:
        """The name under which the class is imported."""
        return f"{cls.__module__}.{cls.__qualname__}"

    @classmethod
    def subclass_named(cls, class_path: str | None) -> type[Self] | None:
        """The subclass of this name, as last defined, if there is one. Nothing is imported."""
        for subclass in reversed(cls.__subclasses__()):
            if subclass.class_path() == class_path:
                return subclass
            if found := subclass.subclass_named(class_path):
                return found
        return None

    def with_classes(self, classes: Sequence[str] | None) -> Self:
        """The task for data with these named classes. One that takes no names returns itself."""
        return self

    def with_data(self, data: Labelled) -> Self:
        """The task under the data's names for what is predicted, and with its own `metrics`."""
        task = self.with_classes(data.classes)
        if self.metrics:
            task = copy.copy(task)
            task.scorer = task.scorer.with_metrics(self.metrics)
        return task

    def prepare(self, targets: torch.Tensor) -> None:  # noqa: B027
        """See the training samples' targets before training starts."""

    def state_dict(self) -> dict[str, Any]:
        """What was fitted that evaluation needs, as plain values."""
        state: dict[str, Any] = {
            "name": self.scorer.name,
            "temperature": self.temperature,
            "threshold": self.threshold,
        }
        if self.named_classes:
            state["classes"] = list(self.named_classes)
        return state

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Take over what was fitted from a `state_dict`."""
        self.temperature = state["temperature"]
        self.threshold = state["threshold"]

    def forget_decisions(self) -> None:
        """Go back to the model's own probabilities, and to deciding at 0.5."""
        self.temperature = 1.0
        self.threshold = THRESHOLD

    def check_decision(self, decision: Decision, validation: pd.DataFrame) -> None:
        """Refuse, before training, a decision that these validation recordings could not give."""
        self._check_events(decision, validation)
        self._check_threshold(decision, validation)

    def _check_events(self, decision: Decision, validation: pd.DataFrame) -> None:
        reason = "Only a per-electrode model (the task ElectrodeLabels) finds events"
        if decision.fits_to_events:
            raise ModelError(f"{reason}: decision.threshold cannot be {decision.threshold}.")
        if decision.event_rule != EventRule():
            raise ModelError(f"{reason}: drop decision.smoothing, merge_gap and min_duration.")

    def _check_threshold(self, decision: Decision, validation: pd.DataFrame) -> None:
        if decision.threshold != THRESHOLD and not self.scorer.has_threshold:
            raise ModelError(
                "With votes or several classes the likeliest class is the decision: "
                "drop decision.threshold."
            )
        if decision.fits_threshold and not (validation["label"] >= THRESHOLD).any():
            raise ModelError(
                "decision.threshold is fitted on validation data, which needs "
                f"{self.scorer.classes[1]} cases."
            )

    def fit_decision(
        self, decision: Decision, table: pd.DataFrame | None, monitor: str | None
    ) -> list[str]:
        """Fit the temperature and the threshold, and return remarks for the report.

        Args:
            decision: How they are chosen.
            table: The predictions for the validation set, if there is one.
            monitor: The score that chose the epoch.
        """
        remarks = []
        if decision.calibrate:
            self.temperature, remark = choose_temperature(self.scorer, table, monitor or "val/loss")
            remarks.append(remark)
        if isinstance(decision.threshold, str):
            self.threshold, remark = self._choose_threshold(self.decided(table), decision)
            remarks.append(remark)
        else:
            self.threshold = decision.threshold
        return remarks

    def _choose_threshold(self, table: pd.DataFrame, decision: Decision) -> tuple[float, str]:
        return choose_threshold(self.scorer, table, decision)

    def decided(self, table: pd.DataFrame) -> pd.DataFrame:
        """The result of `tabulate` at the task's temperature, and with its threshold."""
        if self.temperature != 1:
            table = self.scorer.temper(table, self.temperature)
        if self.scorer.has_threshold:
            table = table.assign(threshold=self.threshold)
        return table

    @abstractmethod
    def shares(self, target: torch.Tensor) -> torch.Tensor:
        """The targets as `(sample, class)` distributions."""

    def weights(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """Each training sample's weight."""
        if "weight" in batch:
            return batch["weight"]
        return torch.ones(len(batch["target"]), device=batch["target"].device)

    def estimator_targets(self, shares: np.ndarray) -> np.ndarray:
        """scikit-learn's `y` for the training samples' `shares`: the index of each one's class."""
        classes = likeliest_class(shares)
        if len(np.unique(classes)) < shares.shape[1]:  # An estimator would drop it.
            raise ModelError("Each class needs a training recording.")
        return classes

    def estimator_outputs(self, estimator: Any, features: np.ndarray) -> np.ndarray:
        """A fitted scikit-learn estimator's predictions as `(sample, output)` logits."""
        if hasattr(estimator, "predict_proba"):
            return np.log(estimator.predict_proba(features).clip(MIN_PROBABILITY))
        if not hasattr(estimator, "decision_function"):
            raise ModelError("The classifier needs `predict_proba` or `decision_function`.")
        scores = estimator.decision_function(features)
        return np.c_[log_expit(-scores), log_expit(scores)] if scores.ndim == 1 else scores

    def to_own_unit(self, values: np.ndarray) -> np.ndarray:
        """Targets or outputs without any scaling of the task's, as a user's estimator expects."""
        return values

    def from_own_unit(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `to_own_unit`."""
        return values

    def log_odds(self, logits: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """What explanations follow: each sample's log-odds of class `index` against the rest."""
        count = logits.shape[1]
        if index is None or not 0 <= index < count:
            raise ModelError(f"index is {index}, but must be a class from 0 to {count - 1}.")
        rest = torch.cat([logits[:, :index], logits[:, index + 1 :]], dim=1)
        return logits[:, index] - rest.logsumexp(1)

    @abstractmethod
    def loss(self, logits: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
        """The plain loss, which is reported and is comparable between runs."""

    def keep(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """What `tabulate` needs of a batch."""
        kept = {name: batch[name] for name in ("index", "recording", "onset_ms")}
        return kept | {"logits": logits.float(), "target": batch["target"].float()}

    def overall_loss(self, outputs: Outputs) -> float:
        """The plain loss of a whole validation or test set."""
        return float(self.loss(outputs.logits, outputs.target))

    @abstractmethod
    def training_loss(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        """The loss that is minimised."""

    @abstractmethod
    def tabulate(self, outputs: Outputs) -> pd.DataFrame:
        """The task's columns of the predictions table, indexed by the catalogue's rows."""

    @classmethod
    def report_tables(cls, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Further tables for a run's report by their titles, from its scored predictions."""
        return {}


def likeliest_class(shares: np.ndarray) -> np.ndarray:
    """The index of each sample's class. Half of the raters make the second of two."""
    if shares.shape[1] == 2:
        return (shares[:, 1] >= THRESHOLD).astype(int)
    return shares.argmax(1)
