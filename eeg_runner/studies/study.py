"""What cross-validation and tuning share: a folder, one configuration and one corpus."""

from dataclasses import replace
from typing import Any

import pandas as pd

from eeg_data.datamodules.corpus import CorpusDataModule
from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.runs.records import RunInfo
from eeg_runner.settings.changes import FIXED, FREE, differences
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.training.opening import announce_events, with_id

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
    return RunFolder(experiment.run_dir or default_run_dir(experiment.name))


def corpus_of(data: CorpusDataModule) -> str:
    """The digest by which a study knows its recordings, their labels and their signals."""
    return data.identity("fingerprint", "official_split")


def refuse_other_study(run: RunFolder, experiment: Experiment, corpus: str) -> None:
    """Keep results of different settings or data from being mixed in one folder."""
    fixed = (*FIXED, "trainer", "seeds", "decision")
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
    run: RunFolder, info: RunInfo, experiment: Experiment, catalogue: pd.DataFrame
) -> RunInfo:
    """Write what the study is, and return that with its id and its group on W&B."""
    run.check_free(info.kind)
    info = with_id(run, info)
    info = replace(info, group=experiment.tracking.group or f"{info.name}-{info.id}")
    run.begin(info, experiment.settings)
    run.write_splits(catalogue)
    announce_events(catalogue, experiment)
    return info


def member_tracking(
    experiment: Experiment, study: RunInfo, job_type: str, name: str
) -> dict[str, Any]:
    """The settings that put a member into its study's W&B group."""
    return {
        "wandb.group": study.group,
        "wandb.job_type": job_type,
        "wandb.name": f"{experiment.tracking.name or study.name}/{name}",
    }
