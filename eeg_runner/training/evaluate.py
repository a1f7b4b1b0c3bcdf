"""Apply a checkpoint to a source, into a run folder of its own."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lightning.pytorch import Trainer

from eeg_data.audit import leaks
from eeg_data.corpora.catalogue import has_votes
from eeg_data.errors import DataWarning, listing
from eeg_data.splits import LEAKING
from eeg_metrics.base import Scorer
from eeg_models.stacking.arbiter import Arbiter
from eeg_runner.errors import UsageError
from eeg_runner.inference.second_stage import arbitrate, by_session, window_scores
from eeg_runner.inference.trained import Member
from eeg_runner.runs.checkpoints import (
    KEY,
    foreign_classes,
    inference_settings,
    load_weights,
    read_checkpoint,
    weight_warnings,
)
from eeg_runner.runs.ensembles import Ensemble
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import write_submission
from eeg_runner.settings.parser import Cli
from eeg_runner.settings.yaml_files import (
    differences,
    find_config,
    flatten,
    is_given,
    option_values,
    read_yaml,
)
from eeg_runner.training.results import conclude, summarise
from eeg_runner.training.steps import choose_folder, describe_run, open_run, predict_side

_SIDES = {"validate": "val", "test": "test", "predict": "predict"}
# What the weights are tied to. Mains frequency and missing units belong to the corpus.
_FIXED = (
    "model.class_path",
    "task.class_path",
    "data.class_path",
    "data.recipe",
    "data.window",
    "data.segment",
    "data.transforms",
)
_FREE = ("data.recipe.notch", "data.recipe.unit", "data.recipe.interpolate")


def _checkpoint_path(args: Sequence[str]) -> Path | None:
    """`--ckpt_path`, or that of a YAML, or the run whose config.yaml was given."""
    given = option_values(args, "--ckpt_path")
    for file in map(find_config, reversed(option_values(args, "-c", "--config"))):
        own_run = RunFolder(file.parent)
        if not given and (found := read_yaml(file).get("ckpt_path")):
            given = [found]
        elif not given and file == own_run.config and own_run.started:
            given = [str(own_run.path)]
    return Path(given[-1]).expanduser() if given else None


def main(command: str, args: Sequence[str]) -> None:
    """Run `validate`, `test` or `predict`."""
    if (path := _checkpoint_path(args)) is None:
        if {"-h", "--help", "--print_config"} & {arg.partition("=")[0] for arg in args}:
            Cli(command, __doc__, args)
        raise UsageError(f"`{command}` needs trained weights: give a run folder as --ckpt_path.")
    side, ensemble = _SIDES[command], Ensemble(path)
    members = ensemble.files
    if len(members) > 1 and command == "validate":
        raise UsageError(f"Each model in {path} has its own validation set: give one of its runs.")
    if is_given(args, "decision"):
        raise UsageError(
            f"`{command}` uses the temperature and threshold that were stored in training. "
            "--decision is an option of `fit`."
        )
    cli, stored, doubts = _restore(command, args, members[0])
    cli.settings["ckpt_path"] = str(path.absolute())
    run = choose_folder(cli)
    run.check_free(command)
    trainer = cli.build_trainer(run.path, [])
    protocol = _select(cli, trainer, command, stored)
    if command == "test" and protocol != "other_corpus" and ensemble.fitted_across_folds:
        raise UsageError(
            f"The weights of {path} were fitted on these recordings' labels. Its scores for them "
            "are in its own report; `test` is for another corpus."
        )
    about = describe_run(cli, command) | {"trained_on": stored["about"], "protocol": protocol}
    about["leaks"] = protocol in LEAKING
    about["world_size"] = trainer.world_size
    about["models"] = len(members)
    inherited = ensemble.warnings + doubts
    if protocol != "other_corpus":
        inherited = [each for each in inherited if each not in about["warnings"]]
    about["warnings"] += [f"Of the trained run: {each}" for each in dict.fromkeys(inherited)]
    stacking = Arbiter.from_state(stored["arbiter"]).settings if "arbiter" in stored else None
    if stacking:
        about["model"] += f" + {stacking.meta_model}"
        about["per_window"] = stacking.meta_model == "none"

    with open_run(cli, run, about) as tracker:
        table, figures = _predict(cli, trainer, side, members[0], stored)
        if len(members) > 1:
            tables = [table]
            for file in members[1:]:
                member, stored, _ = _restore(command, args, file)
                _select(member, trainer, command, stored)
                tables.append(_predict(member, trainer, side, file, stored)[0])
            table = _average(cli.model.task.scorer, tables, ensemble)
            figures.pop(f"{side}/loss", None)
        if stacking and stacking.session:
            table = by_session(table, stacking.session)
        if tracker:
            catalogue = cli.datamodule.catalogue
            if has_votes(catalogue) and catalogue["label"].isna().all():
                write_submission(run.path / "submission.csv", table, catalogue)
                print(f"Submission: {run.path / 'submission.csv'}")
            metrics = summarise(table, about["task"]) | figures
            if about.get("per_window"):
                metrics |= window_scores(metrics)
            conclude(run, tracker, catalogue, table, metrics, quiet=cli.config.quiet)


def _predict(
    cli: Cli, trainer: Trainer, side: str, checkpoint: Path, stored: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One checkpoint's predictions and figures, after its second stage if it has one."""
    table, figures = predict_side(cli, trainer, side, checkpoint)
    if "arbiter" not in stored:
        return table, figures
    model = cli.model.to(trainer.strategy.root_device).eval()
    member = Member(model, cli.datamodule, Arbiter.from_state(stored["arbiter"]), stored, [])
    figures.pop(f"{side}/loss", None)  # That of the first stage.
    return arbitrate(member, table), figures


def _average(scorer: Scorer, tables: Sequence[pd.DataFrame], ensemble: Ensemble) -> pd.DataFrame:
    """The ensemble. A recording that some of its models cannot use is left to the others."""
    able = pd.DataFrame({n: pd.Series(True, table.index) for n, table in enumerate(tables)}).notna()
    parts = []
    for _, rows in able.groupby(list(able)):
        chosen = np.flatnonzero(rows.iloc[0]).tolist()
        if len(chosen) == len(tables) or not ensemble.regresses:
            parts.append(ensemble.combine(scorer, {n: tables[n].loc[rows.index] for n in chosen}))
    if partial := int((~able.all(axis=1)).sum()):
        dropped = ", and are left out" * ensemble.regresses
        message = f"{partial} recordings could be used by only some of the models{dropped}."
        if not parts:
            raise UsageError(message)
        warnings.warn(message, DataWarning, 2)
    return pd.concat(parts).sort_values("recording")


def _restore(
    command: str, args: Sequence[str], path: Path
) -> tuple[Cli, dict[str, Any], list[str]]:
    """One checkpoint's model and data, what it knows of its training, and warnings about it."""
    checkpoint = read_checkpoint(path)
    stored = checkpoint[KEY]
    if "arbiter" in stored and command == "validate":
        raise UsageError("A stack is fitted on its validation recordings too: use `test`.")
    base = inference_settings(checkpoint, path)
    foreign = list(foreign_classes(base))
    if foreign and not option_values(args, "-c", "--config"):
        raise UsageError(
            f"{path} names {listing(foreign)}, which is not part of this package and was not "
            "imported. If you trust it, also pass the run's config.yaml as --config."
        )
    cli = Cli(command, __doc__, args, None if foreign else base)
    if changes := differences(stored["settings"], cli.settings, _FIXED, _FREE):
        raise UsageError(f"{path} was trained on other input: {listing(changes, 4)}.")
    before, now = dict(flatten(stored["settings"])), dict(flatten(cli.settings))
    if before["data.source"] != now["data.source"]:
        for key in ("data.label_map", "data.label_column", "data.mains", "data.recipe.unit"):
            inherited = any(
                k.startswith(key) and v is not None and now.get(k) == v for k, v in before.items()
            )
            if inherited and not is_given(args, key):
                raise UsageError(
                    f"The run's {key} describes the source that it was trained on. For this one, "
                    f"give --{key} again, or --{key} null."
                )
    cli.build()
    load_weights(cli.model, checkpoint, path)
    return cli, stored, weight_warnings(cli.model, checkpoint, path)


def _select(cli: Cli, trainer: Trainer, command: str, stored: Mapping[str, Any]) -> str:
    """Load the data, choose the recordings that the command is for, and name the protocol."""
    data = cli.datamodule
    data.load(trainer.global_rank, trainer.world_size, labelled=command != "predict")
    own_corpus = data.identity() == stored["corpus"]
    if command == "predict":
        data.predict_all()
    elif own_corpus:
        data.divide()
    else:
        data.test_on_all()
    if command == "test" and not (own_corpus and stored["about"]["protocol"] in LEAKING):
        leaks.refuse_seen(data.catalogue, stored["seen"])
    if command == "validate":
        if data.identity("split", "fingerprint") != stored["division"]:
            raise UsageError(
                "This is not the corpus and split of the model's training: use `test`."
            )
        if data.side("val").empty:
            raise UsageError("The run has no validation set.")
    return data.split.protocol if own_corpus else "other_corpus"
