"""The checkpoints that a path stands for, and how their predictions become one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_data.errors import RecordingError
from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.scorers import BinaryScorer
from eeg_runner.runs.checkpoints import find_checkpoint
from eeg_runner.runs.folder import RunFolder


class Ensemble:
    """One checkpoint, or those of a study, a blend or a stack.

    Their predictions are averaged by `weight`. In a stack over several runs, each `fold` of
    members has a logistic regression instead, and those are averaged.
    """

    def __init__(self, path: Path) -> None:
        run = RunFolder(path)
        about = run.about() if run.started else {}
        members: dict[str, dict[str, Any]] = about.get("members", {})
        if members:
            run.check_finished()
        self.files = [find_checkpoint(path / name) for name in members] or [find_checkpoint(path)]
        self.warnings = RunFolder.of(path).warn()
        self._facts = list(members.values()) or [{}]
        self.weights = [facts.get("weight", 1 / len(self.files)) for facts in self._facts]
        self.regresses = "coefficient" in self._facts[0]
        self.fitted_across_folds = bool(about.get("fitted_across_folds"))

    def combine(self, scorer: Scorer, tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        """The result from these members' predictions for the same rows, by member number."""
        if not self.regresses:
            return _average(
                scorer, list(tables.values()), [self.weights[n] + 1e-12 for n in tables]
            )
        logits: dict[int, np.ndarray] = {}
        for number, facts in enumerate(self._facts):
            term = facts["coefficient"] * tables[number]["probability"].to_numpy()
            logits[facts["fold"]] = logits.get(facts["fold"], facts["intercept"]) + term
        return with_probability(scorer, list(tables.values()), expit(list(logits.values())).mean(0))


def _layouts(tables: list[pd.DataFrame]) -> list[list[list[float]]]:
    return [[list(onsets) for onsets in table["window_onsets"]] for table in tables]


def _average(scorer: Scorer, tables: list[pd.DataFrame], weights: list[float]) -> pd.DataFrame:
    # Recipes that cut the training corpus alike may still differ on a new recording.
    first, *others = _layouts(tables)
    if all(layout == first for layout in others):
        return scorer.average(tables, weights)
    if not isinstance(scorer, BinaryScorer):
        raise RecordingError("the blend's models cut it into different windows")
    overall = scorer.average(list(map(scorer.briefly, tables)), weights)
    return with_probability(scorer, tables, overall["probability"].to_numpy()).assign(
        threshold=overall["threshold"]
    )


def with_probability(
    scorer: Scorer, tables: list[pd.DataFrame], probability: np.ndarray
) -> pd.DataFrame:
    """A meta-model's table. Its windows are the mean of the models that resolve time best."""
    layouts = _layouts(tables)
    finest = max(layouts, key=lambda layout: sum(map(len, layout)))
    alike = [table for table, layout in zip(tables, layouts, strict=True) if layout == finest]
    return scorer.average(alike).assign(probability=probability, threshold=THRESHOLD)
