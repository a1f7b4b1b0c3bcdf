"""The options that several commands share."""

import argparse
from pathlib import Path
from typing import Any, NoReturn, get_args

import yaml

from eeg_data.reading.options import BadChannels, Reading, Rename
from eeg_data.reading.units import MICROVOLTS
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


def as_yaml(text: str) -> Any:
    """An option's value as a mapping, a list or a word, with all within it as text."""
    try:
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ValueError(text) from None


def renaming(text: str) -> Rename:
    """The value of `--rename`."""
    value = as_yaml(text) if text.lstrip().startswith(("{", "[")) else text
    names = value.values() if isinstance(value, dict) else value
    if not all(isinstance(name, str) for name in names):
        raise ValueError(text)
    return value


def add_reading_options(parser: Parser) -> None:
    """The options that say what files' headers do not, under the names that `fit` has too."""

    def add(key: str, **options: Any) -> None:
        parser.add_argument(f"--{key}", f"--data.recipe.{key}", **options)

    add("unit", choices=list(MICROVOLTS), help="where a header has none")
    add("force_unit", choices=list(MICROVOLTS), help="whatever a header says")
    add("rename", type=renaming, help="as in '{EEG 1: Fp1}'; or a list, a table or an MNE montage")
    add("encoding", help="of text that is not in Unicode, as in cp1251 or gbk")
    add("bad_channels", choices=get_args(BadChannels), help="for channels that are marked as bad")


def reading_from(options: argparse.Namespace) -> Reading:
    """What `add_reading_options` parsed, but for the unit of headers that have none."""
    bad_channels: BadChannels = options.bad_channels or "keep"
    return Reading(options.rename, options.encoding, options.force_unit, bad_channels)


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
