"""The options that several commands share."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn, get_args

from eeg_data.reading.options import SAMPLE_BITS, BadChannels, BadSpans, Reading, Rename
from eeg_data.reading.units import MICROVOLTS
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import ALLOW_HELP
from eeg_runner.settings.groups import Mode, Tracking
from eeg_runner.settings.yaml_files import parse_yaml


class Parser(argparse.ArgumentParser):
    """A command's options, with short errors."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"eeg {command}", None, description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def add_run_options(parser: Parser) -> None:
    """The arguments of commands that load a trained run."""
    parser.add_argument(
        "run",
        type=Path,
        help="the trained model: a run folder, a checkpoint, a file from `eeg pack`, "
        "hf://owner/name, pretrained/seizures or pretrained/icu",
    )
    add_allow_option(parser)


def add_allow_option(parser: Parser) -> None:
    """The option that lets a stored run name a user's own class."""
    parser.add_argument("--allow", action="append", default=[], metavar="MODULE", help=ALLOW_HELP)


def as_yaml(text: str) -> Any:
    """An option's value as a mapping, a list or a word, with all within it as text."""
    return parse_yaml(text, "the option", as_text=True)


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

    add("unit", choices=list(MICROVOLTS), help="the signals' unit, where a header gives none")
    add("force_unit", choices=list(MICROVOLTS), help="the signals' unit, overriding the header")
    add(
        "rename",
        type=renaming,
        help="electrode names for the channels: a mapping such as '{EEG 1: Fp1}', a list in the "
        "file's order, a table, or the name of an MNE montage",
    )
    add("encoding", help="the encoding of text that is not Unicode, such as cp1251 or gbk")
    add(
        "bad_channels",
        choices=get_args(BadChannels),
        help="keep the channels that are marked as bad, or treat them as missing",
    )
    add("bad_spans", choices=get_args(BadSpans), help="keep or drop the time that is marked as bad")
    add(
        "file_sfreq",
        type=float,
        metavar="HZ",
        help="the sampling rate of tables and arrays that state none",
    )
    add("stream", help="the name or number of the EEG among a file's XDF streams or arrays")
    add(
        "sample_bits",
        type=int,
        choices=SAMPLE_BITS,
        help="the bits per sample in Neuroscan .cnt files (default: inferred)",
    )


def reading_from(options: argparse.Namespace) -> Reading:
    """What `add_reading_options` parsed, but for the unit of headers that have none."""
    given = {field.name: getattr(options, field.name) for field in fields(Reading)}
    return Reading(**{name: value for name, value in given.items() if value is not None})


def add_tracking_options(parser: argparse.ArgumentParser, with_model: bool = False) -> None:
    """The `--wandb` options, for commands that take no YAML."""
    parser.add_argument(
        "--wandb.mode",
        dest="mode",
        choices=get_args(Mode),
        default="auto",
        help="how to log to Weights & Biases (default: auto, which is online if logged in)",
    )
    for key in ("project", "entity", "group"):
        parser.add_argument(f"--wandb.{key}", dest=key, help=f"the W&B {key} to log to")
    if with_model:
        meaning = "pack the model, and log it to W&B as an artifact (default: false)"
        parser.add_argument(
            "--wandb.log_model", dest="log_model", choices=("true", "false"), help=meaning
        )


def tracking_from(options: argparse.Namespace) -> Tracking:
    """What `add_tracking_options` parsed."""
    log_model = getattr(options, "log_model", None) == "true"
    return Tracking(
        options.mode, options.project, options.entity, options.group, log_model=log_model
    )


def runs_from(given: Sequence[Path], config: Mapping[str, Any]) -> list[Path]:
    """The runs on the command line, or else those of a blend's or a stack's config.yaml."""
    runs = given or config.get("runs")
    if not runs or not isinstance(runs, Sequence) or isinstance(runs, str):
        raise UsageError("Give the runs, or a --config with a list of them under `runs`.")
    return [Path(str(run)).expanduser() for run in runs]


def study_parser(command: str, description: str | None) -> Parser:
    """The options that all studies have."""
    parser = Parser(command, description)
    parser.usage = f"eeg {command} --config YAML [options] [any option of `eeg fit`]"
    parser.add_argument(
        "--slurm",
        metavar="YAML",
        help="run as a SLURM job array, with the resources in this YAML, such as cluster/slurm",
    )
    return parser
