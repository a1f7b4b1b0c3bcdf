"""Train a model, then score its best checkpoint on patients that it has not seen."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.audit import leaks
from eeg_data.digests import digest
from eeg_data.errors import DataWarning, listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import (
    KEY,
    SaveCheckpoints,
    amend_checkpoint,
    find_checkpoint,
    load_weights,
    read_checkpoint,
    weight_warnings,
)
from eeg_runner.runs.folder import RunFolder, with_own_config
from eeg_runner.runs.tracking import outside_sweep
from eeg_runner.settings import slurm
from eeg_runner.settings.parser import Cli, trainer_errors
from eeg_runner.settings.yaml_files import FIXED, FREE, differences, read_yaml
from eeg_runner.training.callbacks import History, SeedEachEpoch
from eeg_runner.training.chance import NOT_LEARNT, stayed_at_chance
from eeg_runner.training.results import conclude, show, summarise
from eeg_runner.training.steps import (
    choose_folder,
    describe_run,
    keep_freed_memory,
    open_run,
    predict_side,
)

_OTHER_DATA = "the recordings, their labels or their split differ"


def main(command: str, args: Sequence[str]) -> None:
    """Run `fit`."""
    cli = Cli(command, __doc__, with_own_config(args))
    if cli.settings["seeds"] != 1:
        raise UsageError("`fit` trains once. For several seeds: eeg crossval --seeds N")
    if finished := _finished_before_requeue(cli):
        if slurm.is_first_process():
            show(finished, finished.metrics())
        return
    with warnings.catch_warnings():
        if cli.config.quiet:
            warnings.simplefilter("ignore", DataWarning)
        fit(cli)


def _finished_before_requeue(cli: Cli) -> RunFolder | None:
    """This very run, if the signal to requeue came when it had already finished."""
    if not (slurm.was_requeued() and (cli.config.run_dir or slurm.tasks() > 1)):
        return None
    run = choose_folder(cli)
    if run.finished and not differences(read_yaml(run.config), cli.settings, list(cli.settings)):
        return run
    return None


def _origin(cli: Cli) -> str | None:
    """A digest of `--ckpt_path`, by which a rerun of the same command is recognised."""
    return digest(str(Path(cli.config.ckpt_path).resolve())) if cli.config.ckpt_path else None


def _where(cli: Cli) -> tuple[RunFolder, Path | None]:
    """The run folder, and the checkpoint to continue from."""
    given = find_checkpoint(Path(cli.config.ckpt_path), "last") if cli.config.ckpt_path else None
    owner = RunFolder.of(given) if given else None
    if owner and owner.started and not owner.finished and not cli.config.run_dir:
        return owner, given
    run = choose_folder(cli)
    run.check_free("fit")
    if not run.last.exists():
        return run, given
    if owner and owner.path.resolve() != run.path.resolve():
        if run.about().get("continues") == _origin(cli):
            return run, run.last
        raise UsageError(f"{run.path} has checkpoints of its own. Choose another --run_dir.")
    return run, given or run.last


def _refuse_changes(changes: list[str], checkpoint: Path) -> None:
    if changes:
        raise UsageError(
            f"{checkpoint} cannot be continued with other settings: {listing(changes, 4)}. "
            "Restore them, or start anew in another --run_dir and without --ckpt_path."
        )


def _pretrain(cli: Cli, run: RunFolder, division: str) -> None:
    """Give the model the encoder of a run inside its own, which is trained or resumed first."""
    if cli.datamodule.side("val").empty:
        raise UsageError("Pretraining needs a validation set: raise --data.split.val.")
    inner = RunFolder(run.path / "pretraining")
    options = [f"--run_dir={inner.path}", f"--quiet={cli.config.quiet}"]
    first = Cli("fit", __doc__, options, cli.config_init.pretrain.settings(cli.settings))
    if not inner.finished:
        # The data's warnings were shown already.
        with warnings.catch_warnings(action="ignore", category=DataWarning), outside_sweep():
            fit(first)
    checkpoint = read_checkpoint(inner.best)
    fixed = (*FIXED, "trainer.max_epochs")
    changes = differences(checkpoint[KEY]["settings"], first.settings, fixed, FREE)
    _refuse_changes(changes + [_OTHER_DATA] * (checkpoint[KEY]["division"] != division), inner.best)
    weights = {k: v for k, v in checkpoint["state_dict"].items() if k.startswith("encoder.")}
    cli.model.load_state_dict(cli.model.state_dict() | weights)


def _decide_and_score(
    cli: Cli, sides: Sequence[str], checkpoint: Path
) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    """The predictions, their losses and remarks. Decisions are fixed before any test."""
    task, tables = cli.model.task, []
    losses: dict[str, float] = {}
    task.forget_decisions()
    raw = None
    if "val" in sides:
        raw, losses = predict_side(cli, cli.trainer, "val", checkpoint)
    remarks = cli.config_init.decision.fit(task, raw, cli.config_init.checkpoint.monitor)
    if raw is not None:
        tables.append(task.decided(raw))
    if "test" in sides:
        table, more = predict_side(cli, cli.trainer, "test", checkpoint)
        tables, losses = [*tables, table], losses | more
    return pd.concat(tables), losses, remarks


def fit(cli: Cli) -> RunFolder:
    """Train or resume, score, and return the finished run."""
    keep_freed_memory()
    run, resume_from = _where(cli)
    checkpoint = read_checkpoint(resume_from) if resume_from else {}
    earlier: dict[str, Any] = checkpoint.get(KEY, {})
    if resume_from:
        # Stages are scaled to the epochs, so other epochs would move their borders.
        staged = len(cli.settings["data"]["init_args"].get("stages") or ()) > 1
        fixed = (*FIXED, "trainer.max_epochs") if staged else FIXED
        _refuse_changes(differences(earlier["settings"], cli.settings, fixed, FREE), resume_from)
    cli.build()
    # Before the data, which may take hours.
    doubts = []
    if resume_from:
        load_weights(cli.model, checkpoint, resume_from)
        doubts = weight_warnings(cli.model, checkpoint, resume_from)
    cli.model.load_pretrained()
    data = cli.datamodule
    history = History(run.history, cli.config.quiet)
    saver = SaveCheckpoints(run, cli.config_init.checkpoint, about={})
    seed = cli.settings["seed_everything"]
    seeding = [] if seed is False else [SeedEachEpoch(seed)]
    trainer = cli.build_trainer(run.path, [*seeding, history, saver])
    if earlier.get("ended") and resume_from == run.last:
        trainer.fit_loop.max_epochs = checkpoint["epoch"] + 1

    data.load(trainer.global_rank, trainer.world_size)
    data.divide()
    sides = ["val"] * bool(len(data.side("val"))) + ["test"] * cli.settings["score_test"]
    if not sides:
        raise UsageError("Nothing would be scored: score_test is off, and split.val is 0.")
    cli.config_init.decision.check(cli.model.task, data.side("val"))
    about = describe_run(cli, "fit") | {"world_size": trainer.world_size}
    about["warnings"] += doubts
    saver.about = {
        "about": about,
        "settings": cli.settings,
        "corpus": data.identity(),
        "division": data.identity("split", "fingerprint"),
        "profile": data.profile(),
        "seen": leaks.seen_by(data.catalogue),
    }
    if resume_from and earlier["division"] != saver.about["division"]:
        _refuse_changes([_OTHER_DATA], resume_from)

    if cli.config_init.pretrain and not resume_from:
        _pretrain(cli, run, saver.about["division"])

    origin = (run.about().get("continues") if run.started else None) or _origin(cli)
    with open_run(cli, run, about | {"continues": origin}) as tracker:
        if tracker and not cli.config.quiet:
            sizes = ", ".join(f"{len(data.side(side))} {side}" for side in leaks.SIDES)
            size = f", {about['n_parameters']:,} parameters" * bool(about["n_parameters"])
            print(f"{about['model']}{size}; {cli.model.task.scorer.unit}s: {sizes}")
            if resume_from:
                print(f"Continuing from {resume_from}")
        with trainer_errors():
            trainer.fit(cli.model, datamodule=data, ckpt_path=resume_from, weights_only=True)
        if not run.best.exists():
            raise UsageError("No epoch was left to train. Raise --trainer.max_epochs.")
        best = read_checkpoint(run.best)
        load_weights(cli.model, best, run.best)
        table, losses, remarks = _decide_and_score(cli, sides, run.best)
        if tracker:
            run.set_aside_requeue_checkpoints()
            amend_checkpoint(run.best, task=cli.model.task.state_dict())
            if stayed_at_chance(history.rows):
                run.note(warnings=[*about["warnings"], NOT_LEARNT])
            run.note(
                temperature=cli.model.task.temperature,
                threshold=cli.model.task.threshold,
                remarks=remarks,
                best_epoch=best["epoch"] + 1,
                # Those that trained these weights, which a resumed run may not have.
                world_size=best[KEY]["about"].get("world_size"),
                epochs=len(history.rows),
                train_seconds=round(history.seconds, 1),
            )
            metrics = summarise(table, about["task"]) | losses
            conclude(run, tracker, data.catalogue, table, metrics, history.rows, cli.config.quiet)
    return run
