"""What the scorers share that decide by a threshold."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eeg_metrics.base import count_patients, thresholds
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.scorers.probabilities import ProbabilityScorer


class TwoClassScorer(ProbabilityScorer):
    """A case is taken for the second class, the positive one, from its row's threshold on."""

    classes: Sequence[str] = ("normal", "abnormal")
    has_threshold = True

    def decide(self, table: pd.DataFrame) -> np.ndarray:
        return (table["probability"] >= thresholds(table)).to_numpy(int)

    @staticmethod
    def _with_positives(table: pd.DataFrame) -> pd.DataFrame:
        """The rows that hold positive cases."""
        return table[table["label"] >= THRESHOLD]

    @abstractmethod
    def _with_negatives(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that hold negative cases."""

    def patients_behind(self, table: pd.DataFrame) -> dict[str, int]:
        """For each score, the patients of the class that it is about, or of the rarer one."""
        positive = count_patients(self._with_positives(table))
        negative = count_patients(self._with_negatives(table))
        counts = super().patients_behind(table)
        for score in counts:
            if score.endswith("specificity"):
                counts[score] = negative
            elif score.endswith(("auroc", "balanced_accuracy")):
                counts[score] = min(negative, positive)
            elif score.endswith(("sensitivity", "precision", "f1", "f2")):
                counts[score] = positive
        return counts
