"""Scoring a finished run again, in a copy of its folder."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import KEY, StoredModel, amend_checkpoint
from eeg_runner.runs.folder import REQUEUE_CHECKPOINTS, RunFolder
from eeg_runner.settings.command_line import CommandLine, as_options
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.crossval import crossval
from eeg_runner.studies.folds import Design
from eeg_runner.training.fit import fit

_ONE_PROCESS = {
    "trainer.accelerator": "auto",
    "trainer.strategy": "auto",
    "trainer.devices": 1,
    "trainer.num_nodes": 1,
}


def rescore(source: RunFolder, target: Path | None, args: Sequence[str]) -> RunFolder:
    """Score the run in `target`, or beside itself, with these further options of `fit`."""
    kind = source.info().kind
    if kind not in ("fit", "crossval"):
        raise UsageError(f"{source.path} is no run of `fit` or `crossval`. Make it anew from one.")
    target = target or source.path.with_name(f"{source.path.name}-rescored")
    own = as_options({"run_dir": target, **_ONE_PROCESS})
    line = CommandLine("rescore", [*own, *args])
    if not line.has_own_experiment:
        line = source.continued_by(line)
    experiment = parse_experiment(line)  # First, so that a refusal leaves no copy behind.
    _copy_unfinished(source, target)
    if kind == "fit":
        return fit(experiment)
    # Named, since a single seed on one split would otherwise be taken for k folds.
    return crossval(line, Design(protocol=source.info().protocol))


def _copy_unfinished(source: RunFolder, target: Path) -> None:
    """Copy the run as it was when its training had ended and nothing was scored yet."""
    source.check_finished()
    if target.exists() or target.resolve().is_relative_to(source.path):
        raise UsageError(f"{target} exists, or lies inside the run. Choose another --run_dir.")
    for training in source.trainings():
        if not training.last.exists():
            raise UsageError(f"{training.last} is missing, so that run would be trained anew.")
    results = (
        source.metrics_file.name,
        source.report.name,
        source.pack.name,
        source.manuscript.name,
        "out_of_fold-*",
        "explanation",
    )
    left_out = shutil.ignore_patterns(*results, REQUEUE_CHECKPOINTS, "wandb", "jobs", ".lock")
    shutil.copytree(source.path, target, ignore=left_out)
    copy = RunFolder(target)
    for training in copy.trainings():
        ended = replace(StoredModel.read(training.last).info, ended=True)
        amend_checkpoint(training.last, **{KEY: ended.to_plain()})
    for each in (copy, *copy.trainings()):
        each.note(id=None)  # A new run on W&B too.
