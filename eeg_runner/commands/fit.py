"""Train a model, then score its best checkpoint on patients that it has not seen.

Give an experiment as --config, such as quickstart, and your recordings as --data.source.
`--data.help WindowDataModule` lists the data's options, and `--model.help EEGNet` a model's.
"""

from collections.abc import Sequence

from eeg_runner.runs.folder import with_own_config
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.training.fit import fit


def main(command: str, args: Sequence[str]) -> None:
    """Run `fit`."""
    fit(parse_experiment(with_own_config(CommandLine.from_argv(command, args, __doc__))))
