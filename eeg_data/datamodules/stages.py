"""Stages of one training, each on its own rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from eeg_data.errors import DataError, check_positive

MANY_VOTES = 10


@dataclass(frozen=True)
class Stage:
    """Some epochs with a cosine schedule of their own.

    Args:
        epochs: Its length. Stages that do not add up to trainer.max_epochs are scaled to fit.
        min_votes: Train on the rows with at least this many votes.
        few_vote_weight: The weight of rows with under 10 votes, in its first and its last epoch.
        lr_factor: Its peak learning rate, as a multiple of the optimiser's.
    """

    epochs: int = 1
    min_votes: int = 1
    few_vote_weight: list[float] = field(default_factory=lambda: [1.0, 1.0])
    lr_factor: float = 1.0

    def __post_init__(self) -> None:
        if len(self.few_vote_weight) != 2:
            raise DataError("few_vote_weight must be two numbers, for the first and last epoch.")
        for name in ("epochs", "min_votes", "lr_factor"):
            check_positive(f"A stage's {name}", getattr(self, name))
        check_positive("few_vote_weight", min(self.few_vote_weight))


class Position(NamedTuple):
    """Where an epoch lies in its stage."""

    stage: Stage
    epoch: int
    epochs: int

    def weights(self, votes: pd.Series) -> pd.Series:
        """The weight of rows with these numbers of votes."""
        first, last = self.stage.few_vote_weight
        low = np.linspace(first, last, self.epochs)[self.epoch]
        return pd.Series(np.where(votes >= MANY_VOTES, 1.0, low), votes.index)


def locate(stages: Sequence[Stage], epoch: int, max_epochs: int) -> Position:
    """The stage of an epoch. Every stage gets an epoch if there are enough, the last ones first."""
    ends = np.cumsum([stage.epochs for stage in stages])
    ends = np.round(ends * max_epochs / ends[-1]).astype(int)
    start = 0
    for index, planned in enumerate(ends):
        later = len(stages) - 1 - index
        end = max(int(planned), start + 1)  # An epoch at least,
        end = min(end, max_epochs - later)  # unless the later stages need it,
        end = max(end, start)  # and then none.
        if epoch < end or not later:
            break
        start = end
    return Position(stages[index], min(epoch, end - 1) - start, end - start)
