"""Combining runs on the patients that their folds held out: for blends, META and portfolios.

Those differ only in where each run's term comes from.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from eeg_data.errors import DataWarning, listing
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.runs.records import MemberInfo
from eeg_runner.studies.folds import folder_name
from eeg_runner.studies.pooling import pool
from eeg_runner.training.results import summarise


class Fold(NamedTuple):
    """One fold of a cross-validation, in one of its repeats if it has several."""

    repeat: int | None
    number: int

    @property
    def member(self) -> MemberInfo:
        """The same, as run.json describes a training."""
        return MemberInfo(repeat=self.repeat, fold=self.number)


def trainings_by_fold(run: RunFolder) -> dict[Fold, list[RunFolder]]:
    """Each fold's trainings, one for each seed. A single run is fold 0."""
    members = run.info().members
    if not members:
        return {Fold(None, 0): [run]}
    folds: dict[Fold, list[RunFolder]] = {}
    for name, member in members.items():
        fold = Fold(member.repeat, member.fold or 0)
        folds.setdefault(fold, []).append(RunFolder(run.path / name))
    return folds


def first_trainings(run: RunFolder) -> list[RunFolder]:
    """One training of each fold of the first repeat."""
    return [seeds[0] for fold, seeds in trainings_by_fold(run).items() if not fold.repeat]


class HeldOut:
    """Several runs' validation and test predictions, fold by fold and averaged over seeds.

    Args:
        parts: The runs, which must share their folds.

    Attributes:
        folds: Those that any of them has.
    """

    def __init__(self, parts: Sequence[RunFolder]) -> None:
        self._parts = parts
        self.scorer = parts[0].info().scorer
        self._tables = [self._read(part) for part in parts]
        self.folds = list(dict.fromkeys(fold for tables in self._tables for fold in tables))

    def _read(self, run: RunFolder) -> dict[Fold, pd.DataFrame]:
        tables = {}
        for fold, trainings in trainings_by_fold(run).items():
            seeds = [read_predictions(each.predictions) for each in trainings]
            table = self.scorer.average(seeds).assign(fold=fold.number)
            tables[fold] = table.set_axis(table["recording"].to_numpy())
        return tables

    def keep_shared(self, same_windows: bool) -> list[str]:
        """Drop the recordings that some run's recipe skipped, and return a remark on them.

        The runs must then have the same rows, and if asked, the same windows.
        """
        for part in self._parts:
            if part.info().repeats > 1:
                raise UsageError(
                    f"{part.path} repeats its folds, and several runs are only combined on one "
                    "set of folds. Cross-validate without --repeats."
                )
        skipped = _skipped_by_any(self._parts)
        lost: set[str] = set()
        for tables in self._tables:
            for fold, table in tables.items():
                is_lost = table["recording"].isin(skipped)
                lost.update(table["recording"][is_lost])
                tables[fold] = table[~is_lost]
        self._refuse_other_rows(same_windows)
        if not lost:
            return []
        return [f"Left out, since not every run could use them: {listing(sorted(lost))}."]

    def _refuse_other_rows(self, same_windows: bool) -> None:
        columns = ["fold", "recording", "label", "split"]
        message = "The runs must have the same recordings, folds and validation sets"
        if same_windows:
            columns.append("window_onsets")
            message += ", and the same windows"
        # As JSON, since pandas cannot compare cells that hold arrays.
        rows = {pd.concat(each.values())[columns].to_json(orient="values") for each in self._tables}
        if len(rows) > 1:
            raise UsageError(f"{message}.")

    def side(self, fold: Fold, name: str) -> list[pd.DataFrame]:
        """Each run's predictions for one side of one fold."""
        tables = [rows_of(each[fold], name) for each in self._tables]
        if tables[0].empty:
            raise UsageError(f"This needs runs with a {name} set.")
        return tables

    def combined(self, fold: Fold, terms: Mapping[int, MemberInfo]) -> pd.DataFrame:
        """A fold's test predictions under these weights or coefficients, by the runs' numbers."""
        having = {number: term for number, term in terms.items() if fold in self._tables[number]}
        tables = [rows_of(self._tables[number][fold], "test") for number in having]
        # Each run has listed the recordings that it skipped.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            table = Ensemble(having.values()).combine_corpus(self.scorer, tables)
        return table.reset_index(drop=True)

    def pooled(
        self, run: RunFolder, terms: Mapping[Fold, Sequence[MemberInfo]]
    ) -> tuple[pd.DataFrame, dict[str, float]]:
        """The test predictions and scores of `run`, which combines each fold by its own terms."""
        tables, plan = {}, {}
        for fold in self.folds:
            name = folder_name(fold.member)
            tables[name] = self.combined(fold, dict(enumerate(terms[fold])))
            plan[name] = fold.member
        if len(tables) > 1:
            return pool(run, plan, tables, self.scorer)
        (table,) = tables.values()
        return table, summarise(table, self.scorer)


def _skipped_by_any(runs: Sequence[RunFolder]) -> set[str]:
    skipped: set[str] = set()
    for run in runs:
        for training in run.trainings():
            skipped |= training.skipped_recordings()
    return skipped
