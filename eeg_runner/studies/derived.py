"""Runs that are made from other runs' predictions: blends and stacks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.reports.run import Outcome
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.identity import with_id
from eeg_runner.runs.records import MemberInfo, RunInfo
from eeg_runner.runs.tracking import Tracker, check_tracking
from eeg_runner.settings.groups import Tracking
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.studies.held_out import Fold, trainings_by_fold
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
    if len(targets := {(info.target or "").casefold() for info in infos}) > 1:
        raise UsageError(f"These runs predict different numbers: {listing(sorted(targets))}.")


def check_first_stage(parts: Sequence[RunFolder]) -> list[RunInfo]:
    """The same as `check_parts`, for runs that a second stage is to be fitted on."""
    infos = check_parts(parts)
    if not infos[0].scorer.stackable:
        raise UsageError("The first stage must be trained on recording labels, of two classes.")
    return infos


class Derived:
    """The folder of such a run. It gets copies of its models, and so stands alone.

    Args:
        run: The folder.
        parts: The runs that it is made from.
        tracking: Its settings for W&B.
        own: Its `kind`, `name`, `model`, and any other field of `RunInfo` that is its own.
    """

    def __init__(
        self, run: RunFolder, parts: Sequence[RunFolder], tracking: Tracking, **own: Any
    ) -> None:
        check_tracking(tracking)
        infos = [part.info_with_warnings() for part in parts]
        first = infos[0]
        inherited = named_warnings((info.name, info) for info in infos)
        self.run = run
        self._parts = parts
        self._tracking = tracking
        info = RunInfo(
            n_parameters=sum(info.n_parameters for info in infos),
            corpus=first.corpus,
            **first.task_fields,
            protocol=first.protocol,
            leaks=first.leaks,
            sources=first.sources,
            simulated=first.simulated,
            quality=first.quality,
            covariates=first.covariates,
            seeds=min(info.seeds for info in infos),
            repeats=first.repeats,
            warnings=[f"Of {each}" for each in inherited],
            **own,
        )
        run.check_free(info.kind)
        self.info = with_id(info)

    @contextmanager
    def writing(self, settings: Mapping[str, Any]) -> Iterator[None]:
        """Hold the folder, and record the runs and the settings."""
        runs = [str(part.path.absolute()) for part in self._parts]
        with self.run.lock():
            self.run.begin(self.info, {"runs": runs, **settings})
            yield

    def copy_models(self, terms: Mapping[Fold, Sequence[MemberInfo]]) -> None:
        """Copy the runs' checkpoints, each with its share of its run's term in its fold."""
        members = {}
        for number, part in enumerate(self._parts):
            for fold, seeds in trainings_by_fold(part).items():
                term = terms[fold][number].shared_by(len(seeds), len(terms))
                for index, training in enumerate(seeds):
                    name = f"checkpoints/{number}-{fold.number}-{index}.ckpt"
                    StoredModel.read(training.best).copy_to(self.run.path / name)
                    members[name] = term
        self.run.note(members=members)

    def conclude(
        self,
        table: pd.DataFrame,
        metrics: Mapping[str, float],
        position_plots: Mapping[str, Axes] | None = None,
        quiet: bool = False,
        allowed: Sequence[str] = (),
    ) -> None:
        """Store and report the results, and send them to W&B."""
        catalogue = view_of(self.info.scorer).as_catalogue(table)
        self.run.write_splits(catalogue)
        outcome = Outcome(catalogue, table, metrics, position_plots=position_plots or {})
        first = read_yaml(self._parts[0].config)
        logged = read_yaml(self.run.config) | {"data": first.get("data", {})}
        if len(self._parts) == 1:
            logged["first_stage"] = first
        with Tracker(self._tracking, self.run.path, self.info).running(logged) as tracker:
            conclude(self.run, tracker, outcome, quiet, allowed)


def named_warnings(runs: Iterable[tuple[str, RunInfo]]) -> list[str]:
    """Each of these named runs' warnings once, after the names of the runs that have it."""
    names: dict[str, list[str]] = {}
    for name, info in runs:
        for warning in info.warnings:
            names.setdefault(warning, []).append(name)
    return [f"{', '.join(dict.fromkeys(each))}: {warning}" for warning, each in names.items()]
