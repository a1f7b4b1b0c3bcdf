"""Labels that are raters' votes for the classes of harmful brain activity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.base import Target

CLASSES = ["seizure", "lpd", "gpd", "lrda", "grda", "other"]
VOTES = [f"{name}_vote" for name in CLASSES]
# Raters judge so many seconds, which begin so long after a row's `onset`.
VOTED_SECONDS = 10
VOTED_FROM = 20


class Votes(Target):
    """The catalogue has a column of votes for each class. A row's class is the one with most."""

    def is_asked_for(self, labels: Labels) -> bool:
        return False  # The layout brings them.

    def describes(self, catalogue: pd.DataFrame) -> bool:
        return has_votes(catalogue)

    def _class_names(self, rows: pd.DataFrame) -> np.ndarray:
        return np.array(CLASSES)[rows[VOTES].fillna(0).to_numpy().argmax(1)]

    def _order(self, rows: pd.DataFrame) -> Sequence[str]:
        return CLASSES


def has_votes(catalogue: pd.DataFrame) -> bool:
    """Whether the recordings are HMS rows."""
    return VOTES[0] in catalogue
