"""Train a model, then score its best checkpoint on patients that it has not seen."""

from collections.abc import Sequence

from eeg_runner.runs.folder import with_own_config
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.training.fit import fit


def main(command: str, args: Sequence[str]) -> None:
    """Run `fit`."""
    fit(parse_experiment(with_own_config(CommandLine.from_argv(command, args, __doc__))))
