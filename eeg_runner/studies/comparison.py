"""Finished runs side by side, from their predictions alone."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.errors import listing
from eeg_data.splits import LEAK_NOTICE
from eeg_metrics.comparison import Alternative, Finding, Resampled, paired_bootstrap
from eeg_metrics.rank_tests import pairs_of, rank_tests
from eeg_metrics.replicates import score_grid
from eeg_runner.errors import UsageError
from eeg_runner.studies.comparison_entry import read_entries
from eeg_runner.studies.derived import named_warnings, refuse_other_tasks

ALTERNATIVES = ("different", "better", "worse")


class Comparison:
    """Scores, tests and caveats of several runs.

    Args:
        paths: Their folders, or tables of someone else's predictions.
        names: What to call them. By default their models, experiments or folders, if these differ.
        source: Compare them on the test recordings of this source only.
        reference: The folder or name of the run to compare the others with. None takes all pairs.
        alternative: What the reference is tested to be, of `ALTERNATIVES`.

    Attributes:
        warnings: Those of the runs, each once, under the names of its runs.
        notes: All that a reader must know, with the warnings.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        names: Sequence[str] | None = None,
        source: str | None = None,
        reference: str | None = None,
        alternative: str = "different",
    ) -> None:
        if alternative != "different" and reference is None:
            raise UsageError(
                f"--alternative {alternative} needs a --reference to be {alternative}."
            )
        self.entries = read_entries(paths)
        refuse_other_tasks([entry.info for entry in self.entries])
        self.scorer = self.entries[0].info.scorer
        self.simulated = any(entry.info.simulated for entry in self.entries)
        for entry, name in zip(self.entries, self._names(paths, names), strict=True):
            entry.name = name
        self.source = source
        self.alternative = alternative
        self.reference = None if reference is None else self._find(reference, paths)
        if source is not None:
            self.entries = [entry.on_source(source) for entry in self.entries]
        self.warnings = named_warnings((entry.name, entry.info) for entry in self.entries)
        self.notes = [f"{entry.name}: {LEAK_NOTICE}" for entry in self.entries if entry.info.leaks]
        self.notes += self.warnings
        if source is not None:
            self.notes.append(f"All scores and tests are on the test recordings of {source} only.")
        self.findings = pd.DataFrame([*self._bootstrap(), *self._ranks()], columns=Finding._fields)
        if self.simulated:
            self.notes.append("Scores on simulated data say nothing about real EEG.")

    def _names(self, paths: Sequence[Path], given: Sequence[str] | None) -> Sequence[str]:
        if given and not len(given) == len(set(given)) == len(paths):
            raise UsageError(f"--names needs {len(paths)} different names, one for each run.")
        if twice := [p for p, count in Counter(p.resolve() for p in paths).items() if count > 1]:
            raise UsageError(f"{twice[0]} is given twice.")
        candidates = (
            given or [],
            [entry.info.model for entry in self.entries],
            [entry.info.name for entry in self.entries],
            [path.resolve().name for path in paths],
            [f"{path.resolve().name} ({number})" for number, path in enumerate(paths, 1)],
        )
        return next(names for names in candidates if len(set(names)) == len(paths))

    def _find(self, reference: str, paths: Sequence[Path]) -> str:
        """The name of the run that is given by its folder or its name."""
        for entry, path in zip(self.entries, paths, strict=True):
            if path.resolve() == Path(reference).resolve():
                return entry.name
        names = [entry.name for entry in self.entries]
        if reference not in names:
            raise UsageError(
                f"--reference {reference} is none of the compared runs. Give one of their folders, "
                f"or of their names: {listing(names, 20)}."
            )
        return reference

    def _direction(self, score: str) -> Alternative:
        """The alternative in terms of a score's value, since a better loss is a lower one."""
        if self.alternative == "different":
            return "two-sided"
        higher_is_better = self.scorer.sign(score) > 0
        return "greater" if higher_is_better == (self.alternative == "better") else "less"

    def _bootstrap(self) -> list[Finding]:
        entries = {entry.name: entry for entry in self.entries}

        @cache  # Most runs share their rows with all others.
        def resampled(name: str, rows: tuple[Any, ...]) -> Resampled:
            return Resampled.of(
                name, self.scorer, entries[name].table.loc[list(rows)].reset_index(drop=True)
            )

        findings: list[Finding] = []
        for names in pairs_of(entries, self.reference):
            a, b = (entries[name] for name in names)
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
            if len(shared) and not any(entry.info.per_window for entry in (a, b)):
                first, second = (resampled(name, tuple(sorted(shared))) for name in names)
                for score in self.scorer.titles:
                    findings += paired_bootstrap([score], first, second, self._direction(score))
        self.notes += [
            f"{entry.name} is scored by window, and is left out of the tests."
            for entry in self.entries
            if entry.info.per_window
        ]
        if len({entry.info.seeds for entry in self.entries}) > 1:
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
        repeats = {entry.info.repeats for entry in self.entries if entry.members is not None}
        if len(repeats) > 1:
            self.notes.append(
                "The studies repeat their folds unequally often. The rank tests use the first "
                f"{min(repeats)} of each one's repeats."
            )
        if len(studies) > 1 and self.reference not in (None, *studies):
            self.notes.append(
                f"{self.reference} has no folds or seeds, so no rank test compares it with others."
            )
        keys = {score: f"test/{score}" for score in self.scorer.titles}
        for name, members in studies.items():
            if lacking := [score for score, key in keys.items() if key not in members]:
                self.notes.append(
                    f"{name} keeps no {listing(lacking)} of its single trainings for these "
                    "recordings, and is left out of the rank tests on them. Make it anew for these."
                )
        findings = []
        for score, key in keys.items():
            grids = {name: score_grid(each, key) for name, each in studies.items() if key in each}
            test = partial(rank_tests, score, grids, paired, self.reference, self._direction(score))
            for finding, plain in zip(test(), test(inflation=1.0), strict=True):
                findings.append(finding._replace(p_if_independent=plain.p))
        return findings

    def scores(self) -> pd.DataFrame:
        """One row a run, with all its test figures."""
        return pd.DataFrame(
            {
                "run": entry.name,
                "model": entry.info.model,
                "n_parameters": entry.info.n_parameters,
                "protocol": entry.info.protocol,
                "simulated": entry.info.simulated,
                **{key: value for key, value in entry.metrics.items() if key.startswith("test/")},
                "ensemble_of_seeds": entry.info.seeds,
                "source": self.source,
            }
            for entry in self.entries
        )
