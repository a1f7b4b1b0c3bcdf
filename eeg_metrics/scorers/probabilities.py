"""What the scorers share whose models give a probability for each class."""

from abc import abstractmethod
from collections.abc import Sequence
from types import MappingProxyType

import numpy as np
import pandas as pd

from eeg_metrics.base import Scorer
from eeg_metrics.binary import Array
from eeg_metrics.blending import blend_weights
from eeg_metrics.calibration import Cases, calibration_scores


class ProbabilityScorer(Scorer):
    """Its predictions can be calibrated, and lead to decisions."""

    output = "probability"
    plots = MappingProxyType({"confusion_matrix": "Confusion matrix", "roc": "ROC curve"})

    @abstractmethod
    def probabilities(self, table: pd.DataFrame) -> Array:
        """The predicted `(row, class)` distributions."""

    @abstractmethod
    def targets(self, table: pd.DataFrame) -> Array:
        """The raters' `(row, class)` distributions."""

    @abstractmethod
    def temper(self, table: pd.DataFrame, temperature: float) -> pd.DataFrame:
        """The table with the logits of its cases divided by the temperature."""

    @abstractmethod
    def enough_to_calibrate(self, table: pd.DataFrame) -> bool:
        """Whether these validation rows hold enough patients to fit a temperature."""

    def cases(self, table: pd.DataFrame) -> Cases:
        """What curves are drawn from, and decisions fitted to."""
        return Cases(self.probabilities(table), self.targets(table), np.ones(len(table)))

    def decide(self, table: pd.DataFrame) -> np.ndarray:
        """The index of the class that each row is taken for: by default the likeliest."""
        return self.probabilities(table).argmax(1)

    def confusion(self, table: pd.DataFrame) -> Array:
        """How many cases of each class, as rows, got each decision."""
        cases = self.cases(table)
        decided = self.decide(table)
        size = len(self.classes)
        return np.array([np.bincount(decided[cases.truth(n)], minlength=size) for n in range(size)])

    def best_weights(self, tables: Sequence[pd.DataFrame], counts: Array | None = None) -> Array:
        predictions = np.stack([self.probabilities(table) for table in tables])
        return blend_weights(self.targets(tables[0]), predictions, counts)

    def summary(self, table: pd.DataFrame) -> dict[str, float]:
        """What every scorer sums up, and the calibration."""
        return super().summary(table) | calibration_scores(self.cases(table))
