"""Train on every fold and seed, and pool the predictions for the patients that each held out."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import pandas as pd

from eeg_data.splits import Protocol, Split, fold_numbers
from eeg_runner.commands import tune
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.parser import Cli
from eeg_runner.settings.yaml_files import find_config, flatten, is_given, option_values, read_yaml
from eeg_runner.studies import nested
from eeg_runner.studies.job_array import Job, run_array
from eeg_runner.studies.launch import Member, as_options
from eeg_runner.studies.pooling import pool, spread, stored_members
from eeg_runner.studies.search import Search
from eeg_runner.studies.study import (
    member_tracking,
    parse_study,
    refuse_other_study,
    study_folder,
    study_parser,
)
from eeg_runner.training.results import conclude, show
from eeg_runner.training.steps import begin_run, describe_run

_RANDOM_FOLDS = ("kfold", "rotation", "random_segments")


def configure(command: str, args: Sequence[str]) -> tuple[Cli, argparse.Namespace]:
    """The study's settings, and the options that are no settings of `fit`."""
    parser = study_parser(command, __doc__)
    parser.add_argument("--folds", type=int, help="where the protocol leaves their number open (5)")
    parser.add_argument(
        "--protocol",
        choices=get_args(Protocol),
        help="kfold unless the YAML names another; holdout repeats seeds on the official split",
    )
    parser.add_argument("--seeds", type=int, help="trainings of each fold, seeded in a row (1)")
    parser.add_argument("--repeats", type=int, help="how often to divide into folds anew (1)")
    parser.add_argument(
        "--search", metavar="YAML", help="tune within each fold's training data, as `eeg tune` does"
    )
    parser.add_argument("--trials", type=int, help="for each fold's --search")
    options, rest = parse_study(parser, args)
    given = {
        "data.split.folds": options.folds,
        "data.split.protocol": options.protocol,
        "data.split.repeats": options.repeats,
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
    elif options.folds and protocol not in _RANDOM_FOLDS:
        raise UsageError(f"--folds has no meaning for the protocol {protocol}.")
    split = cli.settings["data"]["init_args"]["split"]
    if split["repeats"] > 1 and split["protocol"] not in _RANDOM_FOLDS:
        raise UsageError(
            f"--repeats needs random folds, and {protocol} has none. To train again, give --seeds."
        )
    if cli.settings["seeds"] < 1 or not cli.settings["score_test"]:
        raise UsageError("crossval needs --seeds of 1 or more, and score_test.")
    trainer = cli.settings["trainer"]
    if trainer["limit_test_batches"] is not None or trainer["fast_dev_run"]:
        raise UsageError(
            "crossval pools whole test sets: drop limit_test_batches and fast_dev_run."
        )
    return cli, options


def plan_folds(cli: Cli) -> tuple[pd.Series, int]:
    """Each tested recording's fold in the first repeat, and the size of the smallest training set.

    A fold that cannot be trained is refused before any is.
    """
    data, split = cli.datamodule, cli.datamodule.split
    if split.protocol == "holdout":
        data.divide()
        return pd.Series(0, data.side("test").index), len(data.side("train"))
    usable = data.catalogue["reason"].isna()
    by_repeat, sizes = [], []
    for repeat in range(split.repeats):
        repeated = replace(split, seed=split.seed + repeat)
        numbers = fold_numbers(data.splittable, repeated).reindex(data.catalogue.index)
        by_repeat.append(numbers[usable & (numbers >= 0)].astype(int))
        if set(by_repeat[-1]) != set(by_repeat[0]):
            raise UsageError("A fold of some repeat has no usable recording. Take fewer --folds.")
        for fold in sorted(set(by_repeat[-1])):
            data.split = replace(repeated, fold=fold)
            data.divide()
            sizes.append(len(data.side("train")))
    data.split = split
    data.set_sides(pd.Series("test", by_repeat[0].index))
    return by_repeat[0], min(sizes)


def _plan(split: Split, folds: Sequence[int], seeds: range) -> dict[str, dict[str, int]]:
    """Each training's repeat, fold and seed, by the name of its folder."""
    plan = {}
    for repeat, seed, fold in product(range(split.repeats), seeds, folds):
        which = {"fold": fold, "seed": seed}
        if split.repeats > 1:
            which = {"repeat": repeat} | which
        named = dict(which)
        if split.protocol == "holdout":
            del named["fold"]
        elif len(seeds) == 1:
            del named["seed"]
        plan["_".join(f"{key}-{number}" for key, number in named.items())] = which
    return plan


def _division(split: Split, which: Mapping[str, int]) -> dict[str, Any]:
    """The settings that give a training its fold."""
    return {
        "data.split.fold": which["fold"],
        "data.split.seed": split.seed + which.get("repeat", 0),
        "data.split.repeats": 1,
    }


def _tuning_folder(run: RunFolder, which: Mapping[str, int]) -> RunFolder:
    """The search that the seeds of one fold share."""
    name = "_".join(f"{key}-{number}" for key, number in which.items() if key != "seed")
    return RunFolder(run.path / "tuning" / name)


def _tune(
    run: RunFolder, tuning: RunFolder, division: Mapping[str, Any], slurm: str | None
) -> None:
    """Run or resume the study's search on one fold, whose test set it holds out."""
    options = {"config": run.config, "search": nested.search_file(run), "run_dir": tuning.path}
    args = [f"--{key}={path.absolute()}" for key, path in options.items()]
    args += as_options({**division, "seeds": 1})
    if slurm:
        args.append(f"--slurm={slurm}")
    tune.main("tune", args)


def _refuse_other_design(run: RunFolder, split: Split, search: Search | None) -> None:
    if (repeats := run.about().get("repeats", 1)) != split.repeats:
        raise UsageError(
            f"{run.path} was begun with --repeats {repeats}. Choose another --run_dir."
        )
    if search != nested.stored_search(run):
        raise UsageError(
            f"{run.path} was begun with another --search or --trials. Choose another --run_dir."
        )


def _has_results(run: RunFolder) -> bool:
    members = [RunFolder(folder) for folder in run.path.iterdir()]
    if run.finished or any(run.path.glob("tuning/*/study.log")):
        return True
    return any(each.finished or each.last.exists() for each in members if each.started)


def _of_members(run: RunFolder) -> dict[str, Any]:
    """What the study's run.json takes from those of its trainings."""
    trainings = run.trainings()
    sizes = [size for each in trainings if (size := each.about().get("world_size"))]
    warnings = [warning for each in trainings for warning in each.warnings()]
    return {"world_size": max(sizes, default=None), "warnings": list(dict.fromkeys(warnings))}


def main(command: str, args: Sequence[str]) -> None:
    """Run `crossval`."""
    cli, options = configure(command, args)
    run = study_folder(cli)
    search = nested.choose_search(run, options.search, options.trials)
    cli.build()
    data = cli.datamodule
    data.load()
    corpus = data.identity("fingerprint", "official_split")
    if run.started and run.about()["kind"] == command and _has_results(run):
        refuse_other_study(run, cli, corpus)
        _refuse_other_design(run, data.split, search)
        if run.finished:
            print(f"{run.path} has finished already.")
            if not cli.config.quiet:
                show(run, spread(stored_members(run)) | run.metrics())
            return

    folds, _ = plan_folds(cli)
    first = cli.settings["seed_everything"]
    seeds = range(first, first + cli.settings["seeds"])
    plan = _plan(data.split, sorted(set(folds)), seeds)
    catalogue = data.catalogue.assign(fold=folds.astype("Int64"))

    with run.lock():
        about = describe_run(cli, command) | {
            "corpus": corpus,
            "members": plan,
            "seeds": len(seeds),
            "repeats": data.split.repeats,
        }
        if search:
            about["remarks"] = ["Each fold's settings were searched within its own training data."]
        about = begin_run(cli, run, about, catalogue, grouped=True)
        if search:
            nested.store_search(run, search)
        members = []
        for name, which in plan.items():
            training, changes = RunFolder(run.path / name), _division(data.split, which)
            if search:
                tuning = _tuning_folder(run, which)
                if which["seed"] == first and not training.started:
                    _tune(run, tuning, changes, options.slurm)
                changes |= nested.winning_settings(tuning, search)
            changes["seed_everything"] = which["seed"]
            changes |= member_tracking(cli, about, "fold", name)
            members.append(Member(training, run.config, changes))
        waiting = [member for member in members if not member.run.finished]
        print(f"{len(members)} runs in {run.path}, of which {len(waiting)} are to do.")
        if options.slurm:
            jobs = [Job(each.run.path.name, each.args, each.run.metrics_file) for each in waiting]
            run_array(options.slurm, run.path, jobs)
        else:
            for member in waiting:
                member.train(cli.settings["trainer"])
        if search:
            for name, which in plan.items():
                nested.refuse_tuned_on(_tuning_folder(run, which), RunFolder(run.path / name))
        run.note(**_of_members(run))
        tables = {name: read_predictions(RunFolder(run.path / name).predictions) for name in plan}
        table, metrics = pool(run, plan, tables, about["task"])
        tracking = replace(cli.tracking, group=about["group"])
        with Tracker(tracking, run.path, about).running(cli.settings) as tracker:
            conclude(run, tracker, catalogue, table, metrics, quiet=cli.config.quiet)
