"""Several runs' predictions for the patients that each of their folds held out."""

from collections.abc import Sequence

import pandas as pd

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of


def trainings_by_fold(run: RunFolder) -> dict[int, list[RunFolder]]:
    """Each fold's trainings, one for each seed. A single run is fold 0."""
    members = run.info().members
    if not members:
        return {0: [run]}
    folds: dict[int, list[RunFolder]] = {}
    for name, member in members.items():
        folds.setdefault(member.fold or 0, []).append(RunFolder(run.path / name))
    return folds


class HeldOut:
    """Several runs' validation and test predictions, fold by fold and averaged over seeds.

    Args:
        parts: The runs, which must share their folds.
        same_windows: Whether they must also cut each recording into the same windows.

    Attributes:
        folds: The folds' numbers.
        remarks: On the recordings that some run's recipe skipped, which are left out.
    """

    def __init__(self, parts: Sequence[RunFolder], same_windows: bool = False) -> None:
        for part in parts:
            if part.info().repeats > 1:
                raise UsageError(
                    f"{part.path} repeats its folds, and several runs are only combined on one "
                    "set of folds. Cross-validate without --repeats."
                )
        self.scorer = parts[0].info().scorer
        tables = [self._read(part) for part in parts]
        self.folds = list(trainings_by_fold(parts[0]))
        scored = set().union(*(table["recording"] for table in tables))
        lost = scored & _skipped_by_any(parts)
        self._tables = [
            table[~table["recording"].isin(lost)].reset_index(drop=True) for table in tables
        ]
        self.remarks = []
        if lost:
            names = listing(sorted(lost))
            self.remarks.append(f"Left out, since not every run could use them: {names}.")
        self._refuse_other_rows(same_windows)

    def _read(self, run: RunFolder) -> pd.DataFrame:
        """All of one run's folds in one table."""
        folds = []
        for fold, trainings in trainings_by_fold(run).items():
            seeds = [read_predictions(each.predictions).assign(fold=fold) for each in trainings]
            folds.append(self.scorer.average(seeds))
        return pd.concat(folds)

    def _refuse_other_rows(self, same_windows: bool) -> None:
        columns = ["fold", "recording", "label", "split"]
        message = "The runs must have the same recordings, folds and validation sets"
        if same_windows:
            columns.append("window_onsets")
            message += ", and the same windows"
        # As JSON, since pandas cannot compare cells that hold arrays.
        if len({table[columns].to_json(orient="values") for table in self._tables}) > 1:
            raise UsageError(f"{message}.")

    def side(self, fold: int, name: str) -> list[pd.DataFrame]:
        """Each run's predictions for one side of one fold."""
        tables = [rows_of(table[table["fold"] == fold], name) for table in self._tables]
        if tables[0].empty:
            raise UsageError(f"This needs runs with a {name} set.")
        return tables


def _skipped_by_any(runs: Sequence[RunFolder]) -> set[str]:
    skipped: set[str] = set()
    for run in runs:
        for training in run.trainings():
            skipped |= training.skipped_recordings()
    return skipped
