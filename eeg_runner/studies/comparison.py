"""Finished runs side by side, from their predictions alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.errors import listing
from eeg_data.splits import LEAK_NOTICE, LEAKING
from eeg_metrics.comparison import Finding, Resampled, paired_bootstrap, rank_tests
from eeg_metrics.extras import MissingExtraError, import_extra
from eeg_metrics.scorers import SCORERS
from eeg_runner.errors import UsageError
from eeg_runner.predictions import read_predictions
from eeg_runner.run_folder import RunFolder

# Two corpora may share a file name, but hardly its patient and label too.
_SAME = ["recording", "patient", "label"]


@dataclass
class Entry:
    """One run of a comparison. `members` has a study's scores for each fold and seed."""

    name: str
    about: dict[str, Any]
    metrics: dict[str, Any]
    table: pd.DataFrame
    members: pd.DataFrame | None

    @classmethod
    def read(cls, path: Path) -> "Entry":
        """A finished run with test predictions."""
        run = RunFolder(path)
        about = run.about()
        if about["kind"] in ("tune", "compare") or "test/n_patients" not in (
            metrics := run.metrics()
        ):
            raise UsageError(f"{path} has no test scores to compare.")
        table = read_predictions(run.predictions)
        pooled = run.members.exists() and not about.get("per_window")
        members = pd.read_csv(run.members) if pooled else None
        return cls(
            about["name"],
            about | {"warnings": run.warnings()},
            metrics,
            table[table["split"] == "test"].set_index(_SAME, drop=False),
            members,
        )

    @property
    def blocks(self) -> list[frozenset[Any]]:
        """The recordings that each member was tested on."""
        assert self.members is not None
        return [
            frozenset(self.table.index[self.table["fold"] == fold]) for fold in self.members["fold"]
        ]


class Comparison:
    """Scores, tests and caveats of several runs.

    Args:
        paths: Their folders.
        names: What to call them. By default their models, experiments or folders, if these differ.
    """

    def __init__(self, paths: Sequence[Path], names: Sequence[str] | None = None) -> None:
        self.entries = [Entry.read(path) for path in paths]
        if len(tasks := {entry.about["task"] for entry in self.entries}) > 1:
            raise UsageError(f"These runs have different tasks: {listing(sorted(tasks))}.")
        self.scorer = SCORERS[tasks.pop()]
        for entry, name in zip(self.entries, self._names(paths, names), strict=True):
            entry.name = name
        self.notes = [
            f"{entry.name}: {LEAK_NOTICE}"
            for entry in self.entries
            if entry.about["protocol"] in LEAKING
        ]
        self.notes += [
            f"{entry.name}: {warning}"
            for entry in self.entries
            for warning in entry.about["warnings"]
        ]
        self.findings = pd.DataFrame([*self._bootstrap(), *self._ranks()], columns=Finding._fields)

    def _names(self, paths: Sequence[Path], given: Sequence[str] | None) -> Sequence[str]:
        if given and not len(given) == len(set(given)) == len(paths):
            raise UsageError(f"--names needs {len(paths)} different names, one for each run.")
        if twice := [p for p, count in Counter(p.resolve() for p in paths).items() if count > 1]:
            raise UsageError(f"{twice[0]} is given twice.")
        candidates = (
            given or [],
            *([entry.about[key] for entry in self.entries] for key in ("model", "name")),
            [path.resolve().name for path in paths],
            [f"{path.resolve().name} ({number})" for number, path in enumerate(paths, 1)],
        )
        return next(names for names in candidates if len(set(names)) == len(paths))

    def _bootstrap(self) -> list[Finding]:
        tables = {entry.name: entry.table for entry in self.entries}

        @cache  # Most runs share their rows with all others.
        def resampled(name: str, rows: tuple[Any, ...]) -> Resampled:
            return Resampled.of(
                name, self.scorer, tables[name].loc[list(rows)].reset_index(drop=True)
            )

        findings: list[Finding] = []
        for a, b in combinations(self.entries, 2):
            shared = a.table.index.intersection(b.table.index)
            if len(shared) < max(len(a.table), len(b.table)):
                self.notes.append(
                    f"{a.name} and {b.name} were not scored on the same recordings "
                    f"({len(a.table)} and {len(b.table)}), so their scores are not comparable. "
                    + (
                        f"The paired test uses the {len(shared)} that they share."
                        if len(shared)
                        else "They share none."
                    )
                )
            if len(shared) and not any(entry.about.get("per_window") for entry in (a, b)):
                pair = (resampled(entry.name, tuple(sorted(shared))) for entry in (a, b))
                findings += paired_bootstrap(self.scorer.titles, *pair)
        self.notes += [
            f"{entry.name} is scored by window, and is left out of the tests."
            for entry in self.entries
            if entry.about.get("per_window")
        ]
        if len({entry.about.get("seeds", 1) for entry in self.entries}) > 1:
            self.notes.append(
                "The runs average different numbers of seeds, which favours those with more."
            )
        return findings

    def _ranks(self) -> list[Finding]:
        studies = {e.name: e.members for e in self.entries if e.members is not None}
        blocks = [entry.blocks for entry in self.entries if entry.members is not None]
        paired = all(each == blocks[0] for each in blocks)
        if not paired:
            self.notes.append(
                "The studies have different folds, which rules out tests that pair them."
            )
        posthocs = None
        if len(studies) > 2:
            try:
                posthocs = import_extra("scikit_posthocs", "stats")
            except MissingExtraError as error:
                self.notes.append(f"Conover-Iman's and Nemenyi's tests are left out. {error}")
        return [
            finding
            for score in self.scorer.titles
            for finding in rank_tests(
                score,
                {
                    name: members[f"test/{score}"].to_numpy(float)
                    for name, members in studies.items()
                },
                paired,
                posthocs,
            )
        ]

    def scores(self) -> pd.DataFrame:
        """One row a run, with all its test figures."""
        return pd.DataFrame(
            {
                "run": entry.name,
                **{
                    key: entry.about[key]
                    for key in ("model", "n_parameters", "protocol", "simulated")
                },
                **{key: value for key, value in entry.metrics.items() if key.startswith("test/")},
            }
            for entry in self.entries
        )
