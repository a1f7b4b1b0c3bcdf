"""Score a finished run again from its stored weights, with a new temperature and threshold."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands import crossval, fit
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import Parser
from eeg_runner.runs.checkpoints import KEY, amend_checkpoint, read_checkpoint
from eeg_runner.runs.folder import REQUEUE_CHECKPOINTS, RunFolder
from eeg_runner.studies.launch import as_options

_COMMANDS = {"fit": fit.main, "crossval": crossval.main}
_ONE_PROCESS = {
    "trainer.accelerator": "auto",
    "trainer.strategy": "auto",
    "trainer.devices": 1,
    "trainer.num_nodes": 1,
}


def main(command: str, args: Sequence[str]) -> None:
    """Run `rescore`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg rescore RUN [--run_dir DIR] [any option of `eeg fit`, as --data.source]"
    parser.add_argument("run", type=Path, help="a run of fit or crossval, which stays as it is")
    parser.add_argument("--run_dir", type=Path, help="the new folder (RUN-rescored)")
    options, rest = parser.parse_known_args(args)
    source = RunFolder(options.run.resolve())
    if (kind := source.about()["kind"]) not in _COMMANDS:
        raise UsageError(f"{options.run} is no run of `fit` or `crossval`. Make it anew from one.")
    target = options.run_dir or source.path.with_name(f"{source.path.name}-rescored")
    _copy_unfinished(source, target)
    _COMMANDS[kind](kind, [f"--run_dir={target}", *as_options(_ONE_PROCESS), *rest])


def _copy_unfinished(source: RunFolder, target: Path) -> None:
    """Copy the run as it was when its training had ended and nothing was scored yet."""
    source.check_finished()
    if target.exists() or target.resolve().is_relative_to(source.path):
        raise UsageError(f"{target} exists, or lies inside the run. Choose another --run_dir.")
    for training in source.trainings():
        if not training.last.exists():
            raise UsageError(f"{training.last} is missing, so that run would be trained anew.")
    results = (source.metrics_file.name, source.report.name, "out_of_fold-*", "explanation")
    left_out = shutil.ignore_patterns(*results, REQUEUE_CHECKPOINTS, "wandb", "jobs", ".lock")
    shutil.copytree(source.path, target, ignore=left_out)
    copy = RunFolder(target)
    for training in copy.trainings():
        stored = read_checkpoint(training.last)[KEY]
        amend_checkpoint(training.last, **{KEY: stored | {"ended": True}})
    for each in (copy, *copy.trainings()):
        each.note(id=None)  # A new run on W&B too.
