"""The members' out-of-fold predictions as one: their plain mean, fold by fold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from eeg_runner.inference.ensembles import average
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.runs.records import MemberInfo
from eeg_runner.studies.folds import folder_name


class Combination:
    """Finished cross-validations on the same folds, by the names of their folders.

    Attributes:
        folds: Each fold and its repeat, by a name.
        trainings: Every training with its share of the mean, by its path within the run.
    """

    def __init__(self, members: Mapping[str, RunFolder]) -> None:
        self.names = list(members)
        self.scorer = members[self.names[0]].info().scorer
        self.folds: dict[str, MemberInfo] = {}
        self.trainings: dict[str, MemberInfo] = {}
        self._seeds: dict[tuple[str, str], list[pd.DataFrame]] = {}
        for name, run in members.items():
            own = run.info().members
            for folder, training in own.items():
                weight = 1 / len(members) / len(own)
                self.trainings[f"{name}/{folder}"] = replace(training, weight=weight)
                fold = replace(training, seed=None)
                self.folds[folder_name(fold)] = fold
                table = rows_of(read_predictions(RunFolder(run.path / folder).predictions), "test")
                self._seeds.setdefault((name, folder_name(fold)), []).append(table)

    def of_fold(self, fold: str, names: Sequence[str]) -> pd.DataFrame:
        """These members' mean. A recording that is too short for some is left to the others."""
        tables = []
        for name in names:
            if seeds := self._seeds.get((name, fold)):
                tables.append(self.scorer.average(seeds).set_index("recording", drop=False))
        recordings = pd.concat([table["recording"] for table in tables]).unique()
        having = pd.DataFrame([pd.Index(recordings).isin(each.index) for each in tables]).T
        parts = []
        for _, rows in having.groupby(list(having.columns)):
            own = [table for table, has in zip(tables, rows.iloc[0], strict=True) if has]
            alike = [table.loc[recordings[rows.index]] for table in own]
            parts.append(average(self.scorer, alike, [1.0] * len(alike)))
        return pd.concat(parts, ignore_index=True)

    def auroc(self, names: Sequence[str]) -> float:
        """The pooled AUROC of these members' mean, in the first repeat."""
        folds = [name for name, fold in self.folds.items() if not fold.repeat]
        pooled = pd.concat([self.of_fold(fold, names) for fold in folds])
        return self.scorer.score(pooled)["auroc"]
