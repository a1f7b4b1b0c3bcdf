"""`eeg fit` and `eeg crossval` as functions."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from eeg_runner.runs.finished import Run
from eeg_runner.runs.folder import with_own_config
from eeg_runner.settings import slurm
from eeg_runner.settings.command_line import CommandLine, as_options, dotted
from eeg_runner.settings.experiment import is_one_process
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies import crossval as cross_validation
from eeg_runner.studies.folds import Design
from eeg_runner.studies.launch import fit_in_own_process
from eeg_runner.training import fit as training
from eeg_runner.training.resuming import folder_and_checkpoint

Config = str | os.PathLike[str] | Mapping[str, Any]


def fit(config: Config | Sequence[Config], **settings: Any) -> Run:
    """Train or resume a model, score it, and return the finished run.

    Args:
        config: What `--config` takes, or settings as a mapping; or a list of these, of which later
            ones override earlier ones.
        settings: Any option of `eeg fit`, as in `run_dir="runs/a"`, `data={"source": "my_data"}`
            or `**{"trainer.max_epochs": 5}`.

    Raises:
        ValueError: If the settings or the data cannot be used. The message says why.
    """
    line = with_own_config(_command_line("fit", config, settings))
    experiment = parse_experiment(line)
    ranks_are_running = slurm.tasks() > 1 or "LOCAL_RANK" in os.environ
    if is_one_process(experiment.trainer) or ranks_are_running:
        return Run(training.fit(experiment).path)
    run, _ = folder_and_checkpoint(experiment)
    fit_in_own_process(line.plus({"run_dir": run.path}).args, run)
    return Run(run.path)


def crossval(
    config: Config | Sequence[Config],
    *,
    folds: int | None = None,
    protocol: str | None = None,
    seeds: int | None = None,
    repeats: int | None = None,
    search: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    slurm: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Run:
    """Train on every fold and seed, and return the run that pools them.

    The named arguments are the options of `eeg crossval`. The others are as for `fit`.
    """
    design = Design(
        folds=folds,
        protocol=protocol,
        seeds=seeds,
        repeats=repeats,
        search=os.fspath(search) if search else None,
        trials=trials,
        slurm=os.fspath(slurm) if slurm else None,
    )
    line = _command_line("crossval", config, settings)
    return Run(cross_validation.crossval(line, design).path)


def _command_line(
    command: str, config: Config | Sequence[Config], settings: Mapping[str, Any]
) -> CommandLine:
    configs = [config] if isinstance(config, str | os.PathLike | Mapping) else config
    args = []
    for each in [*configs, settings]:
        if isinstance(each, Mapping):
            args += as_options(dotted(each))
        else:
            args += ["--config", os.fspath(each)]
    return CommandLine(command, args)
