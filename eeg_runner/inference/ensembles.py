"""How the predictions of a run's models become one."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_data.errors import DataWarning, RecordingError
from eeg_metrics.base import Scorer, count_windows
from eeg_metrics.binary import THRESHOLD
from eeg_runner.errors import UsageError
from eeg_runner.runs.records import MemberInfo

# So that models of weight 0 can still be averaged where they are the only ones left.
_MIN_WEIGHT = 1e-12


class Ensemble:
    """Several models' predictions as one, in training a blend, a stack or a portfolio and after.

    They are averaged by weight. In a stack over several runs, each fold of members has a logistic
    regression instead, and those are averaged.

    Args:
        members: Each model's weight, or its term of a regression.

    Attributes:
        weights: Each model's share of the average.
        regresses: Whether it is a stack over several runs.
    """

    def __init__(self, members: Iterable[MemberInfo]) -> None:
        self._members = list(members)
        equal = 1 / len(self._members)
        self.weights = [equal if each.weight is None else each.weight for each in self._members]
        self.regresses = self._members[0].coefficient is not None

    def combine(self, scorer: Scorer, tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        """The result from these members' predictions for the same rows, by member number."""
        if not self.regresses:
            weights = [self.weights[number] + _MIN_WEIGHT for number in tables]
            return _average(scorer, list(tables.values()), weights)
        logits: dict[int | None, np.ndarray] = {}
        for number, member in enumerate(self._members):
            term = member.coefficient * tables[number]["probability"].to_numpy()
            logits[member.fold] = logits.get(member.fold, member.intercept) + term
        probability = expit(list(logits.values())).mean(0)
        windows = _finest_windows(scorer, list(tables.values()))
        return windows.assign(probability=probability, threshold=THRESHOLD)

    def combine_corpus(self, scorer: Scorer, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """The result from all members' tables. A recording that some lack is left to the others.

        The tables' index tells which rows are of one recording.
        """
        rows_by_members: dict[tuple[int, ...], list[Any]] = {}
        for row in sorted(set().union(*(table.index for table in tables))):
            members = tuple(number for number, table in enumerate(tables) if row in table.index)
            rows_by_members.setdefault(members, []).append(row)
        parts, incomplete = [], 0
        for members, rows in rows_by_members.items():
            if len(members) < len(tables):
                incomplete += len(rows)
                if self.regresses:
                    continue
            parts.append(self.combine(scorer, {n: tables[n].loc[rows] for n in members}))
        if incomplete:
            ending = ", and are left out." if self.regresses else "."
            message = f"{incomplete} recordings could be used by only some of the models{ending}"
            if not parts:
                raise UsageError(message)
            warnings.warn(message, DataWarning, 2)
        return pd.concat(parts).sort_values("recording")


def _onsets(table: pd.DataFrame) -> list[list[float]]:
    return [list(onsets) for onsets in table["window_onsets"]]


def _average(scorer: Scorer, tables: list[pd.DataFrame], weights: list[float]) -> pd.DataFrame:
    """The weighted mean of predictions for the same rows, whose windows may differ."""
    # Recipes that cut the training corpus alike may still differ on a new recording.
    first, *others = map(_onsets, tables)
    if all(onsets == first for onsets in others):
        return scorer.average(tables, weights)
    if not scorer.of_whole_recordings:
        raise RecordingError("the blend's models cut it into different windows")
    overall = scorer.average([scorer.without_windows(table) for table in tables], weights)
    return scorer.with_result(_finest_windows(scorer, tables), overall)


def _finest_windows(scorer: Scorer, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The mean of the models that resolve time best."""
    onsets = _onsets(max(tables, key=count_windows))
    return scorer.average([table for table in tables if _onsets(table) == onsets])
