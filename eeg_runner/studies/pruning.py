"""Stopping a trial that has fallen behind.

Optuna's pruners take one objective only, and would need every DDP rank to reach the study. Here a
trial is handed the curves to beat when it starts.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from lightning.pytorch import Callback, Trainer

# How many trials must have finished before their median means something.
STARTUP_TRIALS = 5
WARMUP_EPOCHS = 2


def best_so_far(history: pd.DataFrame, signs: Mapping[str, int]) -> pd.DataFrame:
    """For each epoch and objective the best value yet, turned so that higher is better."""
    return (history.reindex(columns=list(signs)) * pd.Series(signs)).cummax().ffill()


def median_curves(histories: Sequence[pd.DataFrame], signs: Mapping[str, int]) -> list[list[float]]:
    """For each epoch that enough trials reached, their median of `best_so_far`."""
    if not histories:
        return []
    epochs = pd.concat(best_so_far(history, signs) for history in histories).groupby(level=0)
    enough = epochs.size() >= STARTUP_TRIALS
    return epochs.median()[enough].fillna(-1e30).to_numpy().tolist()


def is_behind(
    history: pd.DataFrame, signs: Mapping[str, int], medians: Sequence[Sequence[float]]
) -> bool:
    """Whether a trial with this history is now below the median in every objective."""
    if not WARMUP_EPOCHS <= len(history) <= len(medians):
        return False
    return bool(np.all(best_so_far(history, signs).iloc[-1] < medians[len(history) - 1]))


class StopIfBehind(Callback):
    """Ends a training early under `is_behind`.

    Args:
        signs: For each objective, 1 if higher is better and -1 if lower is.
        medians: The result of `median_curves`.
    """

    def __init__(self, signs: dict[str, int], medians: list[list[float]]) -> None:
        self.signs = signs
        self.medians = medians
        self.rows: list[dict[str, float]] = []

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.rows = state_dict["rows"]

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        # Every rank has the same scores, and so comes to the same decision.
        self.rows.append({f"val/{name}": value for name, value in pl_module.scores.items()})
        trainer.should_stop |= is_behind(pd.DataFrame(self.rows), self.signs, self.medians)
