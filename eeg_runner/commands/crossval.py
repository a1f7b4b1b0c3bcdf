"""Train on every fold and seed, and pool the predictions for the patients that each held out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import pandas as pd

from eeg_data.splits import Protocol, fold_numbers
from eeg_runner.cli import Cli
from eeg_runner.configs import find_config, flatten, is_given, option_values, read_yaml
from eeg_runner.errors import UsageError
from eeg_runner.predictions import read_predictions
from eeg_runner.results import conclude, show
from eeg_runner.run_folder import RunFolder
from eeg_runner.running import begin_run, describe_run
from eeg_runner.studies.job_array import Job, run_array
from eeg_runner.studies.launch import Member, as_options
from eeg_runner.studies.pooling import pool
from eeg_runner.studies.study import (
    member_tracking,
    parse_study,
    refuse_other_study,
    study_folder,
    study_parser,
)
from eeg_runner.tracking import Tracker


def configure(command: str, args: Sequence[str]) -> tuple[Cli, str | None]:
    """The study's settings, and its `--slurm`."""
    parser = study_parser(command, __doc__)
    parser.add_argument("--folds", type=int, help="where the protocol leaves their number open (5)")
    parser.add_argument(
        "--protocol",
        choices=get_args(Protocol),
        help="kfold unless the YAML names another; holdout repeats seeds on the official split",
    )
    parser.add_argument("--seeds", type=int, help="trainings of each fold, seeded in a row (1)")
    options, rest = parse_study(parser, args)
    given = {
        "data.split.folds": options.folds,
        "data.split.protocol": options.protocol,
        "seeds": options.seeds,
    }
    rest += as_options({key: value for key, value in given.items() if value is not None})
    cli = Cli(command, __doc__, rest)
    protocol = cli.settings["data"]["init_args"]["split"]["protocol"]
    key = "data.split.protocol"
    typed = is_given(rest, key)
    written = any(
        key in dict(flatten(read_yaml(find_config(name))))
        for name in option_values(rest, "-c", "--config")
    )
    # Every run's config.yaml says holdout, so in a YAML that is meant only together with seeds.
    meant = typed or (written and cli.settings["seeds"] > 1 and not options.folds)
    if protocol == "holdout" and not meant:
        cli = Cli(command, __doc__, [*rest, "--data.split.protocol=kfold"])
    elif options.folds and protocol not in ("kfold", "rotation", "random_segments"):
        raise UsageError(f"--folds has no meaning for the protocol {protocol}.")
    if cli.settings["seeds"] < 1 or not cli.settings["score_test"]:
        raise UsageError("crossval needs --seeds of 1 or more, and score_test.")
    trainer = cli.settings["trainer"]
    if trainer["limit_test_batches"] is not None or trainer["fast_dev_run"]:
        raise UsageError(
            "crossval pools whole test sets: drop limit_test_batches and fast_dev_run."
        )
    return cli, options.slurm


def plan_folds(cli: Cli) -> tuple[pd.Series, int]:
    """Each tested recording's fold, and the size of the smallest training set.

    A fold that cannot be trained is refused before any is.
    """
    data, split = cli.datamodule, cli.datamodule.split
    if split.protocol == "holdout":
        data.divide()
        return pd.Series(0, data.side("test").index), len(data.side("train"))
    usable = data.catalogue["reason"].isna()
    numbers = fold_numbers(data.splittable, split).reindex(data.catalogue.index)
    numbers = numbers[usable & (numbers >= 0)].astype(int)
    sizes = []
    for fold in sorted(set(numbers)):
        data.split = replace(split, fold=fold)
        data.divide()
        sizes.append(len(data.side("train")))
    data.split = split
    data.set_sides(pd.Series("test", numbers.index))
    return numbers, min(sizes)


def _has_results(run: RunFolder) -> bool:
    members = [RunFolder(folder) for folder in run.path.iterdir()]
    return run.finished or any(
        each.finished or each.last.exists() for each in members if each.started
    )


def _of_members(run: RunFolder) -> dict[str, Any]:
    """What the study's run.json takes from those of its trainings."""
    trainings = run.trainings()
    sizes = [size for each in trainings if (size := each.about().get("world_size"))]
    warnings = [warning for each in trainings for warning in each.warnings()]
    return {"world_size": max(sizes, default=None), "warnings": list(dict.fromkeys(warnings))}


def main(command: str, args: Sequence[str]) -> None:
    """Run `crossval`."""
    cli, slurm = configure(command, args)
    run = study_folder(cli)
    cli.build()
    data = cli.datamodule
    data.load()
    corpus = data.identity("fingerprint", "official_split")
    if run.started and run.about()["kind"] == command and _has_results(run):
        refuse_other_study(run, cli, corpus)
        if run.finished:
            print(f"{run.path} has finished already.")
            return None if cli.config.quiet else show(run, run.metrics())

    folds, _ = plan_folds(cli)
    first = cli.settings["seed_everything"]
    seeds = range(first, first + cli.settings["seeds"])
    plan = {}
    for seed in seeds:
        for fold in sorted(set(folds)):
            parts = [f"fold-{fold}"] * (data.split.protocol != "holdout")
            parts += [f"seed-{seed}"] * (len(seeds) > 1 or not parts)
            plan["_".join(parts)] = {"fold": fold, "seed": seed}
    catalogue = data.catalogue.assign(fold=folds.astype("Int64"))

    with run.lock():
        about = describe_run(cli, command) | {
            "corpus": corpus,
            "members": plan,
            "seeds": len(seeds),
        }
        about = begin_run(cli, run, about, catalogue, grouped=True)
        members = [
            Member(
                RunFolder(run.path / name),
                run.config,
                {"data.split.fold": which["fold"], "seed_everything": which["seed"]}
                | member_tracking(cli, about, "fold", name),
            )
            for name, which in plan.items()
        ]
        waiting = [member for member in members if not member.run.finished]
        print(f"{len(members)} runs in {run.path}, of which {len(waiting)} are to do.")
        if slurm:
            jobs = [Job(each.run.path.name, each.args, each.run.metrics_file) for each in waiting]
            run_array(slurm, run.path, jobs)
        else:
            for member in waiting:
                member.train(cli.settings["trainer"])
        run.note(**_of_members(run))
        tables = {name: read_predictions(RunFolder(run.path / name).predictions) for name in plan}
        table, metrics = pool(run, plan, tables, about["task"])
        tracking = replace(cli.tracking, group=about["group"])
        with Tracker(tracking, run.path, about).running(cli.settings) as tracker:
            conclude(run, tracker, catalogue, table, metrics, quiet=cli.config.quiet)
    return None
