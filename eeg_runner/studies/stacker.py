"""Stacking on one first-stage run, whose test patients the meta-model never meets."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.errors import DataWarning
from eeg_metrics.binary import THRESHOLD
from eeg_models.stacking.aggregator import Stacking, WindowAggregator
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.identity import run_name
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.settings.command_line import CommandLine, allow_options
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.launch import train


@dataclass
class Stacked:
    """A run's test predictions after the second stage, and the models that made them."""

    table: pd.DataFrame
    models: dict[Path, WindowAggregator]
    importance: list[np.ndarray] = field(default_factory=list)


def _side(run: RunFolder, name: str) -> pd.DataFrame:
    return rows_of(read_predictions(run.predictions), name)


def out_of_fold_runs(
    run: RunFolder, folds: int, test: pd.DataFrame, allowed: list[str]
) -> list[RunFolder]:
    """The first stage trained again without each fold of its training patients in turn.

    They are kept inside the run, so that every later stack on it finds them.
    """
    experiment = parse_experiment(run.continued_by(CommandLine("fit", allow_options(allowed))))
    own_name = run_name(run.info())
    inner = []
    for fold in range(folds):
        tracking = replace(
            experiment.tracking,
            job_type="out_of_fold",
            group=experiment.tracking.group or own_name,
            name=f"{experiment.tracking.name or own_name}/out_of_fold-{fold}",
        )
        variant = experiment.variant(
            run_dir=run.path / f"out_of_fold-{folds}" / f"fold-{fold}",
            seeds=1,
            split=replace(experiment.split, val_folds=folds, val_fold=fold),
            # The last epoch: one that was chosen on the held-out fold would flatter its outputs.
            selection=replace(experiment.selection, monitor=None),
            decision=replace(experiment.decision, calibrate=False),
            tracking=tracking,
            score_test=False,
            quiet=True,
        )
        member = train(variant, run.config)
        if member.listed("patient", "train", "val") & set(test["patient"]):
            raise UsageError(
                f"The data of {run.path} has changed, and with it the split. Train it anew."
            )
        member.warn()
        inner.append(member)
    return inner


def stack_run(run: RunFolder, settings: Stacking, allowed: list[str]) -> Stacked:
    """Fit the second stage for one run, and apply it to that run's test set."""
    test = _side(run, "test")
    if test.empty:
        raise UsageError(f"{run.path} has no test predictions.")
    if (test["window_onsets"].map(len) == 1).all():
        raise UsageError(f"{run.path} gives one output a recording, so it has no windows to stack.")
    # Each checkpoint, with the held-out rows that its meta-model is fitted on.
    plan: dict[Path, pd.DataFrame | None] = {run.best: None}
    if settings.learns:
        inner = out_of_fold_runs(run, settings.folds, test, allowed)
        held_out = {each.best: _side(each, "val") for each in inner}
        # Probabilities mean the same in every network, but features do not.
        if settings.reads_features:
            plan = dict(held_out)
        else:
            plan = {run.best: pd.concat(held_out.values())}

    stacked = Stacked(test, {})
    probabilities = []
    for checkpoint, rows in plan.items():
        network = _network(checkpoint, allowed) if settings.reads_features else None
        if rows is None:
            arbiter = WindowAggregator(settings)
        else:
            arbiter, importance = _fit(settings, rows, network)
            if importance is not None:
                stacked.importance.append(importance)
        stacked.models[checkpoint] = arbiter
        probabilities.append([arbiter.predict(windows) for windows in _outputs(test, network)])
    stacked.table = test.assign(probability=np.mean(probabilities, axis=0), threshold=THRESHOLD)
    return stacked


def _fit(
    settings: Stacking, rows: pd.DataFrame, network: LoadedModel | None
) -> tuple[WindowAggregator, np.ndarray | None]:
    """The meta-model of these held-out rows, and how much each window position matters to it."""
    known = list(_outputs(rows, network))
    arbiter = WindowAggregator.fit(
        settings, known, rows["label"].to_numpy(), rows["patient"].to_numpy()
    )
    return arbiter, arbiter.importance(known)


def _network(checkpoint: Path, allowed: list[str]) -> LoadedModel:
    """A first stage with its corpus, whose cache saves preprocessing it for every network."""
    network = LoadedModel.load(StoredModel.read(checkpoint), allowed)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Training gave them.
        unchanged = network.has_its_corpus()
    if not unchanged:
        raise UsageError(f"The recordings of {checkpoint} have changed since. Train it anew.")
    return network


def _outputs(rows: pd.DataFrame, network: LoadedModel | None) -> Iterator[np.ndarray]:
    """Each recording's window probabilities, or with a network its features."""
    if network is None:
        yield from rows["window_probabilities"]
        return
    data = network.data
    numbers = pd.Series(data.catalogue.index, data.catalogue["recording"])
    for name in rows["recording"]:
        yield network.features(data.recording_dataloader(numbers[name]))
