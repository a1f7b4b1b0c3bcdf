"""Apply a checkpoint to a source, into a run folder of its own."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data import leaks
from eeg_data.errors import listing
from eeg_runner.checkpoints import (
    KEY,
    find_checkpoint,
    foreign_classes,
    inference_settings,
    load_weights,
    read_checkpoint,
)
from eeg_runner.cli import Cli
from eeg_runner.configs import differences, find_config, option_values, read_yaml
from eeg_runner.errors import UsageError
from eeg_runner.results import conclude, summarise
from eeg_runner.run_folder import RunFolder
from eeg_runner.running import choose_folder, describe_run, open_run, predict_side

_SIDES = {"validate": "val", "test": "test", "predict": "predict"}
# What the weights are tied to. Mains frequency and missing units belong to the corpus.
_FIXED = ("model.class_path", "task.class_path", "data.class_path", "data.recipe", "data.window")
_FREE = ("data.recipe.notch", "data.recipe.unit")


def _checkpoint_path(args: Sequence[str]) -> Path | None:
    """`--ckpt_path`, or that of a YAML, or the run whose config.yaml was given."""
    given = option_values(args, "--ckpt_path")
    for file in map(find_config, reversed(option_values(args, "-c", "--config"))):
        own_run = RunFolder(file.parent)
        if not given and (found := read_yaml(file).get("ckpt_path")):
            given = [found]
        elif not given and file == own_run.config and own_run.best.exists():
            given = [str(own_run.best)]
    return find_checkpoint(Path(given[-1]).expanduser()) if given else None


def main(command: str, args: Sequence[str]) -> None:
    """Run `validate`, `test` or `predict`."""
    if (path := _checkpoint_path(args)) is None:
        if {"-h", "--help", "--print_config"} & {arg.partition("=")[0] for arg in args}:
            Cli(command, __doc__, args)
        raise UsageError(f"`{command}` needs trained weights: give a run folder as --ckpt_path.")
    checkpoint = read_checkpoint(path)
    stored = checkpoint[KEY]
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
    cli.settings["ckpt_path"] = str(path.absolute())
    run = choose_folder(cli)
    run.check_free(command)
    cli.build()
    load_weights(cli.model, checkpoint, path)
    trainer = cli.build_trainer(run.path, [])

    data = cli.datamodule
    data.load(trainer.global_rank, trainer.world_size)
    own_corpus = data.identity() == stored["corpus"]
    if command == "predict":
        data.predict_all()
    elif own_corpus:
        data.divide()
    elif command == "test":
        data.test_on_all()
    else:
        raise UsageError("This is not the corpus that the model was validated on: use `test`.")
    if command == "test":
        leaks.refuse_seen(data.catalogue, stored["seen"])
    if data.side(_SIDES[command]).empty:
        raise UsageError("The run has no validation set.")

    about = describe_run(cli, command) | {"trained_on": stored["about"]}
    if not own_corpus:
        about["protocol"] = "other_corpus"
    with open_run(cli, run, about) as tracker:
        table, loss = predict_side(cli, _SIDES[command])
        if tracker:
            conclude(
                run,
                tracker,
                data.catalogue,
                table,
                summarise(table, about["task"]) | loss,
                quiet=cli.config.quiet,
            )
