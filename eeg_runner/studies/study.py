"""What cross-validation and tuning share: a folder, one configuration and one corpus."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.runs.identity import with_group
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import check_tracking
from eeg_runner.settings.changes import FIXED, FREE, differences
from eeg_runner.settings.command_line import study_section
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.training.run_setup import announce_events

# Where and how loudly the members train may change half-way; what they learn may not.
_ANYWHERE = (
    "accelerator",
    "devices",
    "strategy",
    "enable_progress_bar",
    "log_every_n_steps",
    "logger",
)


def study_folder(experiment: Experiment) -> RunFolder:
    """The study's folder, if the experiment can be studied."""
    if experiment.ckpt_path:
        raise UsageError("A study resumes by its --run_dir, not from a --ckpt_path.")
    if experiment.trainer["num_nodes"] > 1:
        raise UsageError("Each run of a study takes one node. Spread the runs with --slurm.")
    if experiment.seed is None:
        raise UsageError("A study needs a seed: give --seed_everything a number.")
    check_tracking(experiment.tracking)
    return RunFolder(experiment.run_dir or default_run_dir(experiment.name))


def refuse_other_study(run: RunFolder, experiment: Experiment, corpus: str) -> None:
    """Keep results of different settings or data from being mixed in one folder."""
    fixed: tuple[str, ...] = (*FIXED, "trainer", "seeds", "decision")
    if run.finished:  # They change no training, but its results.
        fixed += ("covariates",)
    free = (*FREE, *(f"trainer.{key}" for key in _ANYWHERE))
    changes = differences(read_yaml(run.config), experiment.settings, fixed, free)
    if corpus != run.info().corpus:
        changes.append("the recordings or their labels differ")
    if changes:
        raise UsageError(
            f"{run.path} holds a study with other settings: {listing(changes, 4)}. "
            "Restore them, or choose another --run_dir."
        )


def begin_study(
    run: RunFolder,
    info: RunInfo,
    experiment: Experiment,
    catalogue: pd.DataFrame,
    options: Mapping[str, Any],
) -> RunInfo:
    """Write what the study is, and return that with its id and its group on W&B.

    `options` are those of its command that no setting of the experiment holds.
    """
    run.check_free(info.kind)
    info = with_group(info, experiment.tracking, run)
    run.begin(info, experiment.settings | study_section(info.kind, options))
    run.write_splits(catalogue)
    announce_events(catalogue, experiment)
    return info
