"""What was really run, read from the folders of a run and of those that it was made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.audit.leaks import SIDES
from eeg_runner.reports.run import Outcome
from eeg_runner.reports.scores import Scores
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import rows_of
from eeg_runner.runs.records import RunInfo
from eeg_runner.settings.yaml_files import read_yaml

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Training:
    """One model's training.

    Attributes:
        sizes: The recordings on each side of its split.
    """

    settings: Settings
    info: RunInfo
    sizes: Mapping[str, int]

    @property
    def task(self) -> Settings:
        """The settings of the task that it had. The data may have replaced the one named."""
        named, had = self.settings["task"], self.info.task_type
        if self.info.task_class or named["class_path"].endswith(f".{had.__name__}"):
            return named
        return {"class_path": had.class_path()}


@dataclass(frozen=True)
class Procedure:
    """A run of `fit` or `crossval`: one kind of model, with all its trainings.

    Attributes:
        search: What was tuned within each fold, as search.yaml has it.
    """

    info: RunInfo
    trainings: list[Training]
    search: Settings | None

    @classmethod
    def read(cls, run: RunFolder) -> "Procedure":
        """From its folder."""
        search_file = run.path / "search.yaml"
        search = read_yaml(search_file) if search_file.exists() else None
        shared = read_yaml(run.config)
        trainings = []
        for training in run.trainings():
            settings = read_yaml(training.config) if search else shared
            trainings.append(Training(settings, training.info(), training.sizes(SIDES)))
        return cls(run.info(), trainings, search)


@dataclass(frozen=True)
class Facts:
    """All that the methods and the checklist are written from.

    Attributes:
        groups: The scores by site, sex and age.
        applied: For `test` and `validate`, the settings under which each stored model was applied.
    """

    run: RunFolder
    info: RunInfo
    outcome: Outcome
    scores: Scores
    groups: pd.DataFrame
    applied: Sequence[Settings] = ()

    @cached_property
    def config(self) -> Settings:
        """The run's config.yaml."""
        return read_yaml(self.run.config)

    @cached_property
    def procedures(self) -> list[Procedure]:
        """What was trained: the run itself, its members, or the runs that it combines."""
        if self.applied:
            return []
        if self.info.kind == "auto":
            folders = [self.run.path / name for name in self.config["members"]]
        else:
            folders = [Path(path) for path in self.config.get("runs", [self.run.path])]
        return [Procedure.read(RunFolder(folder)) for folder in folders]

    @property
    def trainings(self) -> list[Training]:
        """Those of all procedures."""
        return [training for procedure in self.procedures for training in procedure.trainings]

    @property
    def data(self) -> Settings:
        """The first model's settings of the data, for what all models have in common."""
        settings = self.applied[0] if self.applied else self.trainings[0].settings
        return settings["data"]["init_args"]

    @property
    def is_derived(self) -> bool:
        """Whether it was made from other runs' predictions, and so lists only scored recordings."""
        return self.info.kind in ("blend", "stack")

    @property
    def is_external(self) -> bool:
        """Whether stored models were tested on another corpus."""
        return self.info.protocol == "other_corpus"

    @cached_property
    def used(self) -> pd.DataFrame:
        """The catalogue's rows that were trained, validated or tested on."""
        catalogue = self.outcome.catalogue
        return catalogue[catalogue["split"].isin(SIDES)]

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The predictions behind the main scores."""
        return rows_of(self.outcome.table, self.scores.side)
