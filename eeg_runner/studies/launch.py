"""Running a study's members, in this process or in one of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import CommandLine, allow_options, stored_config
from eeg_runner.settings.experiment import is_one_process
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.processes import run_command
from eeg_runner.training.fit import fit


def fit_in_own_process(args: Sequence[str], run: RunFolder) -> None:
    """Run `eeg fit` into this folder. DDP starts its ranks by repeating the command line."""
    code = run_command(["fit", *args])
    if code == 2:
        raise UsageError(f"{run.path} failed, for the reason above.")
    if code or not run.finished:
        raise ChildProcessError(f"{run.path} ended with code {code}. Rerun to resume.")


@dataclass
class Member:
    """One ordinary run of a study: the study's configuration, with some settings changed.

    Both may come from a stranger's folder, so they import no more than the study was `allowed`.
    """

    run: RunFolder
    config: Path
    changes: Mapping[str, Any]
    allowed: Sequence[str]

    @property
    def line(self) -> CommandLine:
        """Its options for `fit`."""
        stored = stored_config(self.config, self.changes)
        own = {"run_dir": self.run.path.absolute(), "seeds": 1, "quiet": True}
        return CommandLine("fit", allow_options(self.allowed), stored=stored).plus(own)

    def train(self, trainer: Mapping[str, Any]) -> None:
        """Train or resume it with these settings of the Trainer, unless it has finished."""
        if self.run.finished:
            return
        if is_one_process(trainer):
            fit(parse_experiment(self.line))
        else:
            fit_in_own_process(self.line.argv, self.run)
