"""Runs that are made from other runs' predictions: blends and stacks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.reports.run import Outcome
from eeg_runner.runs.folder import RunFolder, new_run_id
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.groups import Tracking
from eeg_runner.tasks.views import view_of
from eeg_runner.training.results import conclude


def check_parts(parts: Sequence[RunFolder]) -> list[RunInfo]:
    """What these runs are, if they are finished trainings of one task."""
    infos = [part.info_with_warnings() for part in parts]
    for part, info in zip(parts, infos, strict=True):
        if info.kind not in ("fit", "crossval"):
            raise UsageError(f"{part.path} is no run of `fit` or `crossval`.")
        part.check_finished()
    refuse_other_tasks(infos)
    return infos


def refuse_other_tasks(infos: Sequence[RunInfo]) -> None:
    """Refuse runs whose predictions do not mean the same."""
    if len(tasks := {info.task for info in infos}) > 1:
        raise UsageError(f"These runs have different tasks: {listing(sorted(tasks))}.")
    if len(classes := {", ".join(info.scorer.classes) for info in infos}) > 1:
        found = " and ".join(f"[{names}]" for names in sorted(classes))
        raise UsageError(f"These runs have different classes, or another order of them: {found}.")


def check_first_stage(parts: Sequence[RunFolder]) -> list[RunInfo]:
    """The same as `check_parts`, for runs that a second stage is to be fitted on."""
    infos = check_parts(parts)
    if not view_of(infos[0].scorer).stackable:
        raise UsageError("The first stage must be trained on recording labels, of two classes.")
    return infos


class Derived:
    """The folder of such a run. It gets copies of its models, and so stands alone.

    Args:
        run: The folder.
        parts: What the runs are that it is made from.
        own: Its `kind`, `name`, `model`, and any other field of `RunInfo` that is its own.
    """

    def __init__(self, run: RunFolder, parts: Sequence[RunInfo], **own: Any) -> None:
        first = parts[0]
        inherited = named_warnings((part.name, part) for part in parts)
        self.run = run
        self.info = RunInfo(
            id=new_run_id(),
            n_parameters=sum(part.n_parameters for part in parts),
            task=first.task,
            classes=first.classes,
            whole_head=first.whole_head,
            protocol=first.protocol,
            leaks=first.leaks,
            sources=first.sources,
            simulated=first.simulated,
            quality=first.quality,
            seeds=min(part.seeds for part in parts),
            repeats=first.repeats,
            warnings=[f"Of {each}" for each in inherited],
            **own,
        )
        run.check_free(self.info.kind)

    @contextmanager
    def writing(self, settings: Mapping[str, Any]) -> Iterator[None]:
        """Hold the folder, and record the settings."""
        with self.run.lock():
            self.run.begin(self.info, settings)
            yield

    def conclude(
        self,
        tracking: Tracking,
        logged: Mapping[str, Any],
        table: pd.DataFrame,
        metrics: Mapping[str, float],
        position_plots: Mapping[str, bytes] | None = None,
        quiet: bool = False,
    ) -> None:
        """Store and report the results, and send them to W&B with the settings in `logged`."""
        catalogue = view_of(self.info.scorer).as_catalogue(table)
        self.run.write_splits(catalogue)
        outcome = Outcome(catalogue, table, metrics, position_plots=position_plots or {})
        with Tracker(tracking, self.run.path, self.info).running(logged) as tracker:
            conclude(self.run, tracker, outcome, quiet)


def named_warnings(runs: Iterable[tuple[str, RunInfo]]) -> list[str]:
    """Each of these named runs' warnings once, after the names of the runs that have it."""
    names: dict[str, list[str]] = {}
    for name, info in runs:
        for warning in info.warnings:
            names.setdefault(warning, []).append(name)
    return [f"{', '.join(dict.fromkeys(each))}: {warning}" for warning, each in names.items()]
