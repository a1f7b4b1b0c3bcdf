"""The checkpoints that a path stands for, and how their predictions become one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_runner.checkpoints import find_checkpoint
from eeg_runner.run_folder import RunFolder


class Ensemble:
    """One checkpoint, or those of a study, a blend or a stack.

    Their predictions are averaged by `weight`. In a stack over several runs, each `fold` of
    members has a logistic regression instead, and those are averaged.
    """

    def __init__(self, path: Path) -> None:
        run = RunFolder(path)
        members: dict[str, dict[str, Any]] = run.about().get("members", {}) if run.started else {}
        if members:
            run.check_finished()
        self.files = [find_checkpoint(path / name) for name in members] or [find_checkpoint(path)]
        self._facts = list(members.values()) or [{}]
        self.weights = [facts.get("weight", 1 / len(self.files)) for facts in self._facts]
        self.regresses = "coefficient" in self._facts[0]

    def combine(self, scorer: Scorer, tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        """The result from these members' predictions for the same rows, by member number."""
        if not self.regresses:
            return scorer.average(list(tables.values()), [self.weights[n] + 1e-12 for n in tables])
        logits: dict[int, np.ndarray] = {}
        for number, facts in enumerate(self._facts):
            term = facts["coefficient"] * tables[number]["probability"].to_numpy()
            logits[facts["fold"]] = logits.get(facts["fold"], facts["intercept"]) + term
        return with_probability(scorer, list(tables.values()), expit(list(logits.values())).mean(0))


def with_probability(
    scorer: Scorer, tables: list[pd.DataFrame], probability: np.ndarray
) -> pd.DataFrame:
    """A meta-model's table. Its windows are the mean of the models that resolve time best."""
    layouts = [[list(onsets) for onsets in table["window_onsets"]] for table in tables]
    finest = max(layouts, key=lambda layout: sum(map(len, layout)))
    alike = [table for table, layout in zip(tables, layouts, strict=True) if layout == finest]
    return scorer.average(alike).assign(probability=probability, threshold=THRESHOLD)
