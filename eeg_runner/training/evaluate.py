"""Applying a trained run to a source, into a run folder of its own."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lightning.pytorch import Trainer

from eeg_data.audit import leaks
from eeg_data.errors import DataWarning, listing
from eeg_data.reading.options import OF_MARKS, OF_ONE_SOURCE
from eeg_data.splits import LEAKING
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.inference.second_stage import arbitrate, by_session, window_scores
from eeg_runner.reports.run import Outcome
from eeg_runner.runs.checkpoints import SIGNALS_ONLY, StoredModel, division_of
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.overlap import warn_of_overlap
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.stored_run import StoredRun
from eeg_runner.settings.changes import differences, flatten
from eeg_runner.settings.command_line import CommandLine, Stored
from eeg_runner.settings.experiment import Experiment, Parts
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.tasks.views import view_of
from eeg_runner.training.external import Shift, external_findings
from eeg_runner.training.results import conclude, summarise
from eeg_runner.training.run_setup import choose_folder, describe_run, open_run, with_covariates
from eeg_runner.training.scoring import Scored, score_side
from eeg_runner.training.trainer import build_trainer

_SIDES = {"validate": "val", "test": "test", "predict": "predict"}
# What the weights are tied to. Mains frequency and missing units belong to the corpus.
_FIXED = (
    "model.class_path",
    "task.class_path",
    "data.class_path",
    "data.recipe",
    "data.classes",
    "data.window",
    "data.segment",
    "data.context",
    "data.transforms",
)
_OF_HEADERS = tuple(f"data.recipe.{key}" for key in OF_ONE_SOURCE)
_OF_MARKS = tuple(f"data.recipe.{key}" for key in OF_MARKS)
_FREE = ("data.recipe.notch", "data.recipe.interpolate", *_OF_MARKS, *_OF_HEADERS)
# Settings that describe one source, and must not pass on to another in silence.
_OF_ONE_SOURCE = (
    "data.label_map",
    "data.label_column",
    "data.select",
    "data.mains",
    "data.background",
    "data.clock_times",
    *_OF_HEADERS,
)
_OF_THIS_CALL = ("data.source", "data.layout", "data.event_marks", "data.strict", "data.cache_dir")


@dataclass(frozen=True)
class Restored:
    """One checkpoint's model and data, under the settings of the command line."""

    experiment: Experiment
    stored: StoredModel
    loaded: LoadedModel

    @property
    def parts(self) -> Parts:
        return Parts(self.loaded.model, self.loaded.data, {})


def evaluate(line: CommandLine, path: Path) -> RunFolder:
    """Run `validate`, `test` or `predict` with the run, checkpoint or pack at this path."""
    command = line.command
    trained = open_stored(path)
    if len(trained.members) > 1 and command == "validate":
        raise UsageError(f"Each model in {path} has its own validation set: give one of its runs.")
    if line.sets("decision"):
        raise UsageError(
            f"`{command}` uses the temperature and threshold that were stored in training. "
            "--decision is an option of `fit`."
        )
    first = restore(line, trained, next(trained.models()))
    experiment = first.experiment
    run = choose_folder(experiment)
    run.check_free(command)
    trainer = build_trainer(experiment.instances().trainer_options, run.path)
    protocol = _select_recordings(command, first, trainer)
    if command == "test" and protocol != "other_corpus" and trained.info.fitted_across_folds:
        raise UsageError(
            f"The weights of {path} were fitted on these recordings' labels. Its scores for them "
            "are in its own report; `test` is for another corpus."
        )
    info = replace(_describe(command, first, trained, protocol), world_size=trainer.world_size)
    config = _repeatable(first, several=len(trained.members) > 1)
    config["ckpt_path"] = str(path.absolute() if path.exists() else path)

    catalogue = first.parts.data.catalogue
    with open_run(run, info, experiment, catalogue, trainer, config) as tracker:
        shift = Shift() if tracker and protocol == "other_corpus" else None
        applied = []

        def note(restored: Restored) -> None:
            applied.append(restored.experiment.settings)
            if shift:
                shift.add(restored.loaded, _SIDES[command])

        table, figures = _predict_with_all(line, first, trained, trainer, note)
        if tracker:
            view_of(info.scorer).write_predicted(run.path, table, catalogue)
            metrics = summarise(table, info.scorer) | figures
            if info.per_window:
                metrics |= window_scores(metrics)
            outcome = Outcome(catalogue, table, metrics)
            if shift:
                outcome = _beside_training(run, trained, outcome, shift)
            conclude(run, tracker, outcome, experiment.quiet, applied=applied)
    return run


def _beside_training(run: RunFolder, trained: StoredRun, outcome: Outcome, shift: Shift) -> Outcome:
    """The outcome on another corpus, with how that and its scores differ from the run's own."""
    info = run.info()
    task = view_of(info.scorer)
    found = external_findings(run.path, trained, task, outcome.table, outcome.metrics, shift)
    run.note(warnings=info.warnings + found.warnings)
    return replace(outcome, metrics={**outcome.metrics, **found.metrics}, findings=found.sections)


def restore(line: CommandLine, trained: StoredRun, stored: StoredModel) -> Restored:
    """One of a run's models, with the data that the command line's options describe."""
    if stored.info.arbiter and line.command == "validate":
        raise UsageError("A stack is fitted on its validation recordings too: use `test`.")
    base = stored.inference_settings() | {"name": trained.info.name}
    if line.model:  # It is put in when the model is built, and so its name need not be trusted.
        base["model"] = {"class_path": "eeg_models.Network"}
    experiment = parse_experiment(replace(line, stored=Stored(stored.path)), base)
    if line.model:
        settings = experiment.settings | {"model": stored.info.settings["model"]}
        experiment = replace(experiment, settings=settings)
    if changes := differences(stored.info.settings, experiment.settings, _FIXED, _FREE):
        raise UsageError(f"{stored.path} was trained on other input: {listing(changes, 4)}.")
    if bool(experiment.data_options.get("target")) != bool(stored.info.run.target):
        raise UsageError(f"--data.target cannot change what {stored.path} predicts.")
    _refuse_inherited(line, dict(flatten(stored.info.settings)), dict(flatten(experiment.settings)))
    loaded = LoadedModel.load(
        stored, experiment.allowed, settings=experiment.settings, given=line.model
    )
    return Restored(experiment, stored, loaded)


def _repeatable(first: Restored, several: bool) -> dict[str, Any]:
    """The settings for config.yaml. Of several models, the first one's must not reach the rest."""
    settings = dict(first.experiment.settings)
    if not several:
        return settings
    before = first.stored.info.settings["data"]["init_args"]
    now = first.experiment.data_options
    data = _given(before, now, "data")
    data["recipe"] = _given(before["recipe"], now["recipe"], "data.recipe")
    del settings["model"], settings["task"]
    return settings | {"data": {"init_args": data}}


def _given(before: Mapping[str, Any], now: Mapping[str, Any], group: str) -> dict[str, Any]:
    """The settings of a group that describe the source, or that have been changed."""
    return {
        key: value
        for key, value in now.items()
        if f"{group}.{key}" in (*_OF_ONE_SOURCE, *_OF_THIS_CALL) or before.get(key, value) != value
    }


def _refuse_inherited(line: CommandLine, before: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse settings that described the training source, and have passed on to another."""
    if before["data.source"] == now["data.source"]:
        return
    # By identity, since a label map's 0 is a value.
    given = {name: each for name, each in before.items() if each is not None and each is not False}
    kept = [name for name, value in given.items() if now.get(name) == value]
    # A YAML that gives this source speaks for it, as the config.yaml of an earlier test does.
    yamls = [dict(flatten(read_yaml(file))) for file in line.configs]
    for values in yamls:
        if values.get("data.source") == now["data.source"]:
            kept = [name for name in kept if name not in values]
    for key in _OF_ONE_SOURCE:
        if any(name.startswith(key) for name in kept) and not line.sets(key):
            off = "false" if key == "data.clock_times" else "null"
            raise UsageError(
                f"The run's {key} describes the source that it was trained on. For this one, "
                f"give --{key} again, or --{key} {off}."
            )


def _select_recordings(command: str, restored: Restored, trainer: Trainer) -> str:
    """Load the data, choose the recordings that the command is for, and name the protocol."""
    data, trained = restored.parts.data, restored.stored.info
    data.load(trainer.global_rank, trainer.world_size, labelled=command != "predict")
    own_corpus = data.identity() == trained.corpus
    if command == "predict":
        data.predict_all()
    elif own_corpus:
        data.divide()
    else:
        data.test_on_all()
    leaks_on_purpose = own_corpus and trained.run.protocol in LEAKING
    if command == "test" and not leaks_on_purpose:
        leaks.refuse_seen(data.catalogue, trained.seen)
    if command == "validate":
        if division_of(data) != trained.division:
            raise UsageError(
                "This is not the corpus and split of the model's training: use `test`."
            )
        if data.side("val").empty:
            raise UsageError("The run has no validation set.")
    return data.split.protocol if own_corpus else "other_corpus"


def _describe(command: str, first: Restored, trained: StoredRun, protocol: str) -> RunInfo:
    info = describe_run(command, first.experiment.name, first.parts)
    info = with_covariates(info, first.experiment, first.parts.data.catalogue)
    inherited = list(dict.fromkeys(trained.info.warnings + first.loaded.warnings))
    if protocol != "other_corpus":
        inherited = [each for each in inherited if each not in info.warnings]
    checks_signals_only = command == "test" and first.stored.from_pack
    info = replace(
        info,
        model=trained.info.model,
        n_parameters=trained.info.n_parameters,
        per_window=trained.info.per_window,
        remarks=[SIGNALS_ONLY, *info.remarks] if checks_signals_only else info.remarks,
        trained_on=replace(trained.info, members={}),
        protocol=protocol,
        leaks=protocol in LEAKING,
        models=len(trained.members),
        warnings=info.warnings + [f"Of the trained run: {each}" for each in inherited],
    )
    if command == "test" and protocol == "other_corpus":
        overlap = warn_of_overlap(first.stored, first.parts.data.catalogue)
        info = replace(info, warnings=[*info.warnings, *overlap])
    learnt, target = first.stored.info.run.target, info.target
    if learnt and target and learnt.casefold() != target.casefold():
        # Not refused, since another table may have another heading for the same thing.
        warning = f"The model has learnt to predict {learnt}, which is taken here for {target}."
        info = replace(info, warnings=[*info.warnings, warning])
    stacking = _stacking(first)
    if stacking and not trained.info.members:  # One checkpoint of a stack, given alone.
        meta_model = stacking.meta_model
        return replace(info, model=f"{info.model} + {meta_model}", per_window=meta_model == "none")
    return info


def _stacking(restored: Restored) -> Stacking | None:
    state = restored.stored.info.arbiter
    return Stacking(**state["settings"]) if state else None


def _predict_with_all(
    line: CommandLine,
    first: Restored,
    trained: StoredRun,
    trainer: Trainer,
    note: Callable[[Restored], None],
) -> Scored:
    """The predictions of all the run's models as one table, after a stack's later stages.

    `note` is shown each model with its data, since they are not kept.
    """
    side = _SIDES[line.command]
    note(first)
    table, figures = _predict(first, trainer, side)
    stacking = _stacking(first)
    _, *others = trained.members
    if stacking or others:
        figures.pop(f"{side}/loss", None)  # It is that of the first network alone.
    if others:
        tables = [table]
        loaded_before = {first.loaded.batch_key}
        for name in others:
            restored = restore(line, trained, trained.read(name))
            with warnings.catch_warnings():
                if restored.loaded.batch_key in loaded_before:  # Its warnings have been given.
                    warnings.simplefilter("ignore", DataWarning)
                _select_recordings(line.command, restored, trainer)
            loaded_before.add(restored.loaded.batch_key)
            note(restored)
            tables.append(_predict(restored, trainer, side).table)
        table = Ensemble(trained.members.values()).combine_corpus(
            first.parts.model.task.scorer, tables
        )
    if stacking and stacking.session:
        table = by_session(table, stacking.session)
    return Scored(table, figures)


def _predict(restored: Restored, trainer: Trainer, side: str) -> Scored:
    """One checkpoint's predictions, after its second stage if it has one."""
    parts, stored = restored.parts, restored.stored
    table, figures = score_side(trainer, parts, stored, side)
    if stored.info.arbiter:
        parts.model.to(trainer.strategy.root_device).eval()
        table = arbitrate(restored.loaded, table)
    return Scored(table, figures)
