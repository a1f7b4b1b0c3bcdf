"""The options that several commands share."""

import argparse
from pathlib import Path
from typing import NoReturn, get_args

from eeg_runner.errors import UsageError
from eeg_runner.settings.groups import Mode, Tracking


class Parser(argparse.ArgumentParser):
    """A command's options, with short errors."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"eeg {command}", None, description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def add_run_options(parser: Parser) -> None:
    """The arguments of commands that load a trained run."""
    parser.add_argument("run", type=Path, help="a run, a checkpoint, or pretrained/seizures")
    add_allow_option(parser)


def add_allow_option(parser: Parser) -> None:
    """The option that lets a checkpoint name a user's own class."""
    meaning = "a module of your own that the run may import"
    parser.add_argument("--allow", action="append", default=[], metavar="MODULE", help=meaning)


def add_tracking_options(parser: argparse.ArgumentParser) -> None:
    """The `--wandb` options, for commands that take no YAML."""
    parser.add_argument("--wandb.mode", dest="mode", choices=get_args(Mode), default="auto")
    for key in ("project", "entity", "group"):
        parser.add_argument(f"--wandb.{key}", dest=key)


def tracking_from(options: argparse.Namespace) -> Tracking:
    """What `add_tracking_options` parsed."""
    return Tracking(options.mode, options.project, options.entity, options.group)


def study_parser(command: str, description: str | None) -> Parser:
    """The options that all studies have."""
    parser = Parser(command, description)
    parser.usage = f"eeg {command} --config YAML [options] [any option of `eeg fit`]"
    parser.add_argument("--slurm", metavar="YAML", help="run as a job array, as in cluster/slurm")
    return parser
