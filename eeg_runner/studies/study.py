"""What cross-validation and tuning share: a folder, one configuration and one corpus."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import Parser
from eeg_runner.runs.folder import RunFolder, default_run_dir, with_own_config
from eeg_runner.settings.parser import Cli
from eeg_runner.settings.yaml_files import FIXED, FREE, differences, read_yaml

# Where and how loudly the members train may change half-way; what they learn may not.
_ANYWHERE = (
    "accelerator",
    "devices",
    "strategy",
    "enable_progress_bar",
    "log_every_n_steps",
    "logger",
)


def study_parser(command: str, description: str | None) -> Parser:
    """The options that all studies have."""
    parser = Parser(command, description)
    parser.usage = f"eeg {command} --config YAML [options] [any option of `eeg fit`]"
    parser.add_argument("--slurm", metavar="YAML", help="run as a job array, as in cluster/slurm")
    return parser


def parse_study(parser: Parser, args: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """The study's own options, and the command line of `fit` that remains."""
    options, rest = parser.parse_known_args(args)
    return options, with_own_config(rest)


def study_folder(cli: Cli) -> RunFolder:
    """The study's folder."""
    if cli.config.ckpt_path:
        raise UsageError("A study resumes by its --run_dir, not from a --ckpt_path.")
    if cli.settings["trainer"]["num_nodes"] > 1:
        raise UsageError("Each run of a study takes one node. Spread the runs with --slurm.")
    if cli.settings["seed_everything"] is False:
        raise UsageError("A study needs a seed: give --seed_everything a number.")
    return RunFolder(Path(cli.config.run_dir or default_run_dir(cli.settings["name"])).expanduser())


def refuse_other_study(run: RunFolder, cli: Cli, corpus: str | None = None) -> None:
    """Keep results of different settings or data from being mixed in one folder."""
    free = (*FREE, *(f"trainer.{key}" for key in _ANYWHERE))
    changes = differences(
        read_yaml(run.config), cli.settings, (*FIXED, "trainer", "seeds", "decision"), free
    )
    if corpus and corpus != run.about()["corpus"]:
        changes.append("the recordings or their labels differ")
    if changes:
        raise UsageError(
            f"{run.path} holds a study with other settings: {listing(changes, 4)}. "
            "Restore them, or choose another --run_dir."
        )


def member_tracking(cli: Cli, about: dict[str, Any], job_type: str, name: str) -> dict[str, Any]:
    """The settings that put a member into its study's W&B group."""
    return {
        "wandb.group": about["group"],
        "wandb.job_type": job_type,
        "wandb.name": f"{cli.tracking.name or about['name']}/{name}",
    }
