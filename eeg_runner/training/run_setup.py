"""Opening a run: choosing its folder, describing it, and beginning it there and on W&B."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch import Trainer

from eeg_data.audit.confounds import find_covariate_confounds
from eeg_data.audit.covariates import read_covariates
from eeg_data.corpora.event_labels import describe_events
from eeg_data.splits import LEAKING
from eeg_models.tasks import TASKS
from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import corpus_of
from eeg_runner.runs.folder import RunFolder, default_run_dir, runs_of
from eeg_runner.runs.identity import with_id
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings import slurm
from eeg_runner.settings.experiment import Experiment, Parts
from eeg_runner.tasks.views import view_of

# Through this variable, the ranks that Lightning starts learn the folder that the first has chosen.
_INHERITED = "EEG_PARENT_RUN_DIR"


def choose_folder(experiment: Experiment) -> RunFolder:
    """The run folder, on which all ranks must agree before they can talk to each other."""
    if experiment.run_dir:
        return RunFolder(experiment.run_dir)
    if "LOCAL_RANK" in os.environ and _INHERITED in os.environ:
        return RunFolder(Path(os.environ[_INHERITED]))
    # A requeued batch job keeps its id, and so resumes.
    if slurm.job_id() and int(os.environ.get("SLURM_NTASKS", 1)) > 1:
        return RunFolder(runs_of(experiment.name) / f"slurm-{slurm.job_id()}")
    if experiment.trainer["num_nodes"] > 1 or int(os.environ.get("WORLD_SIZE", 1)) > 1:
        raise UsageError("Processes that are started apart need to be told one --run_dir.")
    folder = default_run_dir(experiment.name)
    os.environ[_INHERITED] = str(folder)
    return RunFolder(folder)


def describe_run(kind: str, name: str, parts: Parts) -> RunInfo:
    """What run.json, reports and W&B say a run is. The data must be loaded."""
    model, data = parts.model, parts.data
    return RunInfo(
        kind=kind,
        name=name,
        model=model.display_name(),
        n_parameters=sum(weight.numel() for weight in model.parameters()),
        task=model.task.scorer.name,
        classes=data.classes,
        target=data.target,
        task_class=None if type(model.task) in TASKS.values() else model.task.class_path(),
        whole_head=model.task.scorer.whole_head or None,
        protocol=data.split.protocol,
        leaks=data.split.protocol in LEAKING,
        sources=list(data.catalogue["source"].unique()),
        corpus=corpus_of(data),
        quality=data.quality(),
        simulated=bool(data.catalogue["simulated"].any()),
        warnings=[f"In the run's data, {each}." for each in data.confounds()],
    )


def with_covariates(info: RunInfo, experiment: Experiment, catalogue: pd.DataFrame) -> RunInfo:
    """The description with the covariates that vary, and with what must be said of them."""
    if not view_of(info.scorer).baseline:
        if experiment.covariates:
            raise UsageError(
                "--covariates is for recordings with one label each, and not for votes or events."
            )
        return info
    rows = catalogue[catalogue["reason"].isna()]
    values, notes = read_covariates(rows, experiment.covariates)
    found = [f"In the run's data, {each}." for each in find_covariate_confounds(rows, values)]
    return replace(
        info,
        covariates=list(values) or None,
        warnings=info.warnings + found,
        remarks=info.remarks + notes,
    )


def announce_events(catalogue: pd.DataFrame, experiment: Experiment) -> None:
    """Print which labels a training counts as events and which not, if its data has any."""
    if "events" in catalogue:
        print(describe_events(catalogue, experiment.data_options.get("event_labels")))


@contextmanager
def open_run(
    run: RunFolder,
    info: RunInfo,
    experiment: Experiment,
    catalogue: pd.DataFrame,
    trainer: Trainer,
    config: Mapping[str, Any] | None = None,
) -> Iterator[Tracker | None]:
    """Begin or resume a run in its folder and in W&B. Only the first rank does; others get None.

    Its config.yaml gets `config`, or else the experiment's settings.
    """
    if not trainer.is_global_zero:
        yield None
        return
    with run.lock():
        run.check_free(info.kind)
        info = with_id(info, run)
        run.begin(info, config or experiment.settings)
        run.write_splits(catalogue)
        with Tracker(experiment.tracking, run.path, info).running(experiment.settings) as tracker:
            if tracker.logger:
                trainer.loggers = [tracker.logger, *trainer.loggers]
            yield tracker
