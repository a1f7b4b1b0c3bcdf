"""What training and evaluating share: the run folder, ranks, and scoring one side of the split."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch import Trainer

from eeg_data.splits import LEAKING
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, default_run_dir, new_run_id
from eeg_runner.runs.predictions import describe, with_layout
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings import slurm
from eeg_runner.settings.parser import Cli, trainer_errors
from eeg_runner.training.scored_weights import stored_weights

_INHERITED = "EEG_PARENT_RUN_DIR"


def keep_freed_memory() -> None:
    """Have glibc reuse what a training step frees, which saves a CPU about a fifth of its time.

    By default it hands that memory back, and the next step gets it again page by page.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 2**29)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def choose_folder(cli: Cli) -> RunFolder:
    """The run folder, on which all ranks must agree before they can talk to each other."""
    name, environment = cli.settings["name"], os.environ
    if cli.config.run_dir:
        return RunFolder(Path(cli.config.run_dir).expanduser())
    if "LOCAL_RANK" in environment and _INHERITED in environment:
        return RunFolder(Path(environment[_INHERITED]))
    # A requeued batch job keeps its id, and so resumes.
    if slurm.job_id() and int(environment.get("SLURM_NTASKS", 1)) > 1:
        return RunFolder(Path("runs", name, f"slurm-{slurm.job_id()}"))
    if cli.config.trainer.num_nodes > 1 or int(environment.get("WORLD_SIZE", 1)) > 1:
        raise UsageError("Processes that are started apart need to be told one --run_dir.")
    environment[_INHERITED] = str(default_run_dir(name))
    return RunFolder(Path(environment[_INHERITED]))


def describe_run(cli: Cli, kind: str) -> dict[str, Any]:
    """What run.json, reports and W&B say a run is. The data must be loaded."""
    catalogue = cli.datamodule.catalogue
    return {
        "kind": kind,
        "name": cli.settings["name"],
        "model": type(cli.model).__name__,
        "n_parameters": sum(weight.numel() for weight in cli.model.parameters()),
        "task": cli.model.task.scorer.name,
        "protocol": cli.datamodule.split.protocol,
        "leaks": cli.datamodule.split.protocol in LEAKING,
        "sources": list(catalogue["source"].unique()),
        "quality": cli.datamodule.quality(),
        "simulated": bool(catalogue["simulated"].any()),
        "warnings": [f"In the run's data, {each}." for each in cli.datamodule.confounds()],
    }


def begin_run(
    cli: Cli, run: RunFolder, about: dict[str, Any], catalogue: pd.DataFrame, grouped: bool = False
) -> dict[str, Any]:
    """Write what a run is, and return that with its W&B id, which a resumed run keeps."""
    run.check_free(about["kind"])
    # A sweep's agent hands out the id.
    known = run.about().get("id") if run.started else os.environ.pop("WANDB_RUN_ID", None)
    about = about | {"id": known or new_run_id()}
    if grouped:
        about["group"] = cli.tracking.group or f"{about['name']}-{about['id']}"
    run.begin(about, cli.settings)
    run.write_splits(catalogue)
    return about


@contextmanager
def open_run(cli: Cli, run: RunFolder, about: dict[str, Any]) -> Iterator[Tracker | None]:
    """Begin or resume a run in its folder and in W&B. Only the first rank does; others get None."""
    if not cli.trainer.is_global_zero:
        yield None
        return
    with run.lock():
        about = begin_run(cli, run, about, cli.datamodule.catalogue)
        with Tracker(cli.tracking, run.path, about).running(cli.settings) as tracker:
            if tracker.logger:
                cli.trainer.loggers = [tracker.logger, *cli.trainer.loggers]
            yield tracker


def predict_side(
    cli: Cli, trainer: Trainer, side: str, checkpoint: Path
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A checkpoint's predictions for one side of the split, and its loss there."""
    data = cli.datamodule
    cli.model.predictions = pd.DataFrame()
    with trainer_errors(), stored_weights(trainer, cli.model, checkpoint):
        (trainer.validate if side == "val" else trainer.test)(
            cli.model, datamodule=data, verbose=False
        )
    if cli.model.predictions.empty:
        raise UsageError(f"Nothing of the {side} set was scored: a --trainer.limit_* option is 0.")
    table = describe(with_layout(cli.model.predictions, data), data.catalogue)
    if side == "predict":
        return table, {}
    figures = {f"{side}/loss": cli.model.scores["loss"]}
    if left_out := data.n_windows(side) - int(table["window_onsets"].map(len).sum()):
        figures[f"{side}/n_windows_not_scored"] = left_out
    return table, figures
