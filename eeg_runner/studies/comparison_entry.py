"""One finished run, as a comparison reads it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.errors import check_choice
from eeg_data.reading.tables import TABLE_SUFFIXES
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.runs.records import RunInfo
from eeg_runner.studies.imported_predictions import read_imported
from eeg_runner.studies.pooling import spread, stored_members
from eeg_runner.training.results import summarise

# Two corpora may share a file name, but hardly its patient and label too.
_SAME = ["recording", "patient", "label"]
_UNCHECKED = (
    "These predictions were made elsewhere, so nothing shows that their model had not met these "
    "patients."
)


@dataclass
class Entry:
    """One run of a comparison. `members` has a study's scores for each fold and seed."""

    name: str
    info: RunInfo
    metrics: dict[str, Any]
    table: pd.DataFrame
    members: pd.DataFrame | None

    @classmethod
    def read(cls, path: Path) -> "Entry":
        """A finished run with test predictions."""
        run = RunFolder(path)
        info = run.info_with_warnings()
        if info.kind == "tune" or "test/n_patients" not in run.metrics():
            raise UsageError(f"{path} has no test scores to compare.")
        metrics = run.metrics()
        table = rows_of(read_predictions(run.predictions), "test")
        if any(f"test/{name}" not in metrics for name in info.scorer.titles):
            # An earlier release knew fewer scores.
            metrics = summarise(table, info.scorer) | metrics
        members = None
        if run.members.exists() and not info.per_window:
            members = stored_members(run)
            metrics = spread(members) | metrics
        return cls(info.name, info, metrics, table.set_index(_SAME, drop=False), members)

    @classmethod
    def imported(cls, file: Path, like: "Entry") -> "Entry":
        """Someone else's predictions for the recordings that one of our runs was tested on."""
        ours = like.info
        table = read_imported(file, like.table, ours.scorer)
        info = RunInfo(
            kind="imported",
            name=file.stem,
            model=file.stem,
            sources=ours.sources,
            simulated=ours.simulated,
            warnings=[_UNCHECKED],
            **ours.task_fields,
        )
        return cls(info.name, info, summarise(table, info.scorer), table, None)

    @property
    def sources(self) -> list[str]:
        """The sources of its test recordings."""
        return sorted(self.table["source"].unique())

    @property
    def blocks(self) -> list[frozenset[Any]]:
        """The recordings that each fold of the first repeat was tested on."""
        assert self.members is not None
        folds = sorted(self.members["fold"].unique())
        return [frozenset(self.table.index[self.table["fold"] == fold]) for fold in folds]

    def on_source(self, source: str) -> "Entry":
        """The run as if it had been tested on this one of its sources alone."""
        check_choice(f"--source, for {self.name},", source, self.sources)
        if self.sources == [source]:
            return self
        prefix = f"test/source/{source}/"

        def renamed(keys: Iterable[str]) -> dict[str, str]:
            return {k: "test/" + k.removeprefix(prefix) for k in keys if k.startswith(prefix)}

        metrics = {new: self.metrics[old] for old, new in renamed(self.metrics).items()}
        members = self.members
        if members is not None:
            design = [key for key in members if not key.startswith("test/")]
            names = renamed(members)
            members = members[[*design, *names]].rename(columns=names)
        table = self.table[self.table["source"] == source]
        info = replace(self.info, sources=[source])
        return replace(self, info=info, metrics=metrics, table=table, members=members)


def read_entries(paths: Sequence[Path]) -> list[Entry]:
    """Runs and tables of predictions. The tables are matched to the first run."""
    is_table = [path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir() for path in paths]
    runs = {
        path: Entry.read(path) for path, table in zip(paths, is_table, strict=True) if not table
    }
    if not runs:
        raise UsageError("Give a run too, from which the tables' labels and patients are known.")
    first = next(iter(runs.values()))
    return [runs.get(path) or Entry.imported(path, first) for path in paths]
