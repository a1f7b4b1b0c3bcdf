"""Applying a trained run to a source, into a run folder of its own."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lightning.pytorch import Trainer

from eeg_data.audit import leaks
from eeg_data.errors import listing
from eeg_data.splits import LEAKING
from eeg_models.stacking.arbiter import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.inference.second_stage import arbitrate, by_session, window_scores
from eeg_runner.inference.trained import LoadedModel
from eeg_runner.reports.run import Outcome
from eeg_runner.runs.checkpoints import StoredModel, division_of
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import RunInfo
from eeg_runner.settings.changes import differences, flatten
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Experiment, Parts
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.stored import foreign_classes
from eeg_runner.tasks.views import view_of
from eeg_runner.training.opening import choose_folder, describe_run, open_run
from eeg_runner.training.results import conclude, summarise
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
_OF_HEADERS = tuple(f"data.recipe.{key}" for key in ("unit", "force_unit", "rename", "encoding"))
_FREE = ("data.recipe.notch", "data.recipe.interpolate", "data.recipe.bad_channels", *_OF_HEADERS)
# Settings that describe one source, and must not pass on to another in silence.
_OF_ONE_SOURCE = (
    "data.label_map",
    "data.label_column",
    "data.mains",
    "data.background",
    "data.clock_times",
    *_OF_HEADERS,
)


@dataclass(frozen=True)
class _Restored:
    """One checkpoint's model and data, under the settings of the command line."""

    experiment: Experiment
    parts: Parts
    stored: StoredModel
    warnings: list[str]


def evaluate(line: CommandLine, path: Path) -> RunFolder:
    """Run `validate`, `test` or `predict` with the run or checkpoint at this path."""
    command = line.command
    ensemble = Ensemble(path)
    if len(ensemble.files) > 1 and command == "validate":
        raise UsageError(f"Each model in {path} has its own validation set: give one of its runs.")
    if line.sets("decision"):
        raise UsageError(
            f"`{command}` uses the temperature and threshold that were stored in training. "
            "--decision is an option of `fit`."
        )
    first = _restore(line, ensemble.files[0])
    settings = first.experiment.settings | {"ckpt_path": str(path.absolute())}
    experiment = replace(first.experiment, settings=settings)
    run = choose_folder(experiment)
    run.check_free(command)
    trainer = build_trainer(first.parts.trainer_options, run.path)
    protocol = _select_recordings(command, first, trainer)
    if command == "test" and protocol != "other_corpus" and ensemble.fitted_across_folds:
        raise UsageError(
            f"The weights of {path} were fitted on these recordings' labels. Its scores for them "
            "are in its own report; `test` is for another corpus."
        )
    info = replace(_describe(command, first, ensemble, protocol), world_size=trainer.world_size)

    catalogue = first.parts.data.catalogue
    with open_run(run, info, experiment, catalogue, trainer) as tracker:
        table, figures = _predict_with_all(line, first, ensemble, trainer)
        if tracker:
            view_of(info.scorer).write_predicted(run.path, table, catalogue)
            metrics = summarise(table, info.scorer) | figures
            if info.per_window:
                metrics |= window_scores(metrics)
            conclude(run, tracker, Outcome(catalogue, table, metrics), experiment.quiet)
    return run


def _restore(line: CommandLine, path: Path) -> _Restored:
    stored = StoredModel.read(path)
    if stored.info.arbiter and line.command == "validate":
        raise UsageError("A stack is fitted on its validation recordings too: use `test`.")
    base = stored.inference_settings()
    foreign = list(foreign_classes(base))
    if foreign and not line.configs:
        raise UsageError(
            f"{path} names {listing(foreign)}, which is not part of this package and was not "
            "imported. If you trust it, also pass the run's config.yaml as --config."
        )
    experiment = parse_experiment(line, None if foreign else base)
    if changes := differences(stored.info.settings, experiment.settings, _FIXED, _FREE):
        raise UsageError(f"{path} was trained on other input: {listing(changes, 4)}.")
    _refuse_inherited(line, dict(flatten(stored.info.settings)), dict(flatten(experiment.settings)))
    parts = experiment.build()
    stored.load_into(parts.model)
    return _Restored(experiment, parts, stored, stored.warn(parts.model))


def _refuse_inherited(line: CommandLine, before: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse settings that described the training source, and have passed on to another."""
    if before["data.source"] == now["data.source"]:
        return
    # By identity, since a label map's 0 is a value.
    given = {name: each for name, each in before.items() if each is not None and each is not False}
    kept = [name for name, value in given.items() if now.get(name) == value]
    for key in _OF_ONE_SOURCE:
        if any(name.startswith(key) for name in kept) and not line.sets(key):
            off = "false" if key == "data.clock_times" else "null"
            raise UsageError(
                f"The run's {key} describes the source that it was trained on. For this one, "
                f"give --{key} again, or --{key} {off}."
            )


def _select_recordings(command: str, restored: _Restored, trainer: Trainer) -> str:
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


def _describe(command: str, first: _Restored, ensemble: Ensemble, protocol: str) -> RunInfo:
    info = describe_run(command, first.experiment.name, first.parts)
    inherited = list(dict.fromkeys(ensemble.warnings + first.warnings))
    if protocol != "other_corpus":
        inherited = [each for each in inherited if each not in info.warnings]
    info = replace(
        info,
        trained_on=first.stored.info.run,
        protocol=protocol,
        leaks=protocol in LEAKING,
        models=len(ensemble.files),
        warnings=info.warnings + [f"Of the trained run: {each}" for each in inherited],
    )
    if stacking := _stacking(first):
        meta_model = stacking.meta_model
        return replace(info, model=f"{info.model} + {meta_model}", per_window=meta_model == "none")
    return info


def _stacking(restored: _Restored) -> Stacking | None:
    state = restored.stored.info.arbiter
    return Stacking(**state["settings"]) if state else None


def _predict_with_all(
    line: CommandLine, first: _Restored, ensemble: Ensemble, trainer: Trainer
) -> Scored:
    """The predictions of all the run's models as one table, after a stack's later stages."""
    side = _SIDES[line.command]
    table, figures = _predict(first, trainer, side)
    stacking = _stacking(first)
    if stacking or len(ensemble.files) > 1:
        figures.pop(f"{side}/loss", None)  # It is that of the first network alone.
    if len(ensemble.files) > 1:
        tables = [table]
        for file in ensemble.files[1:]:
            restored = _restore(line, file)
            _select_recordings(line.command, restored, trainer)
            tables.append(_predict(restored, trainer, side).table)
        table = ensemble.combine_corpus(first.parts.model.task.scorer, tables)
    if stacking and stacking.session:
        table = by_session(table, stacking.session)
    return Scored(table, figures)


def _predict(restored: _Restored, trainer: Trainer, side: str) -> Scored:
    """One checkpoint's predictions, after its second stage if it has one."""
    parts, stored = restored.parts, restored.stored
    table, figures = score_side(trainer, parts, stored, side)
    if stored.info.arbiter:
        model = parts.model.to(trainer.strategy.root_device).eval()
        table = arbitrate(LoadedModel(model, parts.data, stored.info), table)
    return Scored(table, figures)
