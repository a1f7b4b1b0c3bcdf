"""The design of a cross-validation: its protocol, its folds, and the trainings that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.splits import Split, fold_numbers
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import with_own_config
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.studies.side_by_side import why_not_side_by_side

_RANDOM_FOLDS = ("kfold", "rotation", "random_segments")


@dataclass(frozen=True)
class Design:
    """The options of `crossval` that `fit` lacks. None leaves each as the YAML has it.

    Attributes:
        folds: Their number, where the protocol leaves it open.
        protocol: How they are made.
        seeds: Trainings of each fold.
        repeats: How often to divide into folds anew.
        search: A YAML of settings to tune within each fold's training data.
        trials: The trials of each fold's search.
        slurm: A YAML of resources, to run the trainings as a job array.
        parallel: Whether the trainings share this machine's cores, each on one.
    """

    folds: int | None = None
    protocol: str | None = None
    seeds: int | None = None
    repeats: int | None = None
    search: str | None = None
    trials: int | None = None
    slurm: str | None = None
    parallel: bool = False

    def __post_init__(self) -> None:
        if self.parallel and self.slurm:
            raise UsageError("--parallel trains on this machine, and --slurm on others. Give one.")

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that it changes."""
        settings = {
            "data.split.folds": self.folds,
            "data.split.protocol": self.protocol,
            "data.split.repeats": self.repeats,
            "seeds": self.seeds,
        }
        return {key: value for key, value in settings.items() if value is not None}


def parse_study(line: CommandLine, design: Design) -> Experiment:
    """The experiment to cross-validate, with k folds unless another protocol is meant."""
    line = with_own_config(line).plus(design.settings)
    experiment = parse_experiment(line)
    protocol = experiment.split.protocol
    if protocol == "holdout" and not _means_holdout(line, experiment, design):
        experiment = experiment.variant(split=replace(experiment.split, protocol="kfold"))
    elif design.folds and protocol not in _RANDOM_FOLDS:
        raise UsageError(f"--folds has no meaning for the protocol {protocol}.")

    if experiment.split.repeats > 1 and experiment.split.protocol not in _RANDOM_FOLDS:
        raise UsageError(
            f"--repeats needs random folds, and {protocol} has none. To train again, give --seeds."
        )
    if experiment.seeds < 1 or not experiment.score_test:
        raise UsageError("crossval needs --seeds of 1 or more, and score_test.")
    if experiment.trainer["limit_test_batches"] is not None or experiment.trainer["fast_dev_run"]:
        raise UsageError(
            "crossval pools whole test sets: drop limit_test_batches and fast_dev_run."
        )
    if design.parallel and (obstacle := why_not_side_by_side(experiment)):
        print(f"The folds train one after another, since --parallel needs {obstacle}.")
    return experiment


def _means_holdout(line: CommandLine, experiment: Experiment, design: Design) -> bool:
    key = "data.split.protocol"
    if line.sets(key):
        return True
    if line.study_option("protocol") == "holdout" and not design.folds:
        return True
    # Every run's config.yaml says holdout, so in a YAML that is meant only together with seeds.
    written = any(key in dict(flatten(read_yaml(file))) for file in line.configs)
    return written and experiment.seeds > 1 and not design.folds


class Folds(NamedTuple):
    """Each tested recording's fold in the first repeat, and the smallest training set's size."""

    numbers: pd.Series
    smallest_training_set: int


def check_folds(data: RecordingDataModule) -> Folds:
    """Make every fold once, so that one that cannot be trained is refused before any is."""
    split = data.split
    if split.protocol == "holdout":
        data.divide()
        return Folds(pd.Series(0, data.side("test").index), len(data.side("train")))
    by_repeat: list[pd.Series] = []
    sizes = []
    for repeat in range(split.repeats):
        repeated = replace(split, seed=split.seed + repeat)
        numbers = _tested(data, repeated)
        by_repeat.append(numbers)
        if set(numbers) != set(by_repeat[0]):
            raise UsageError("A fold of some repeat has no usable recording. Take fewer --folds.")
        for fold in sorted(set(numbers)):
            data.split = replace(repeated, fold=fold)
            data.divide()
            sizes.append(len(data.side("train")))
    data.split = split
    data.set_sides(pd.Series("test", by_repeat[0].index))
    return Folds(by_repeat[0], min(sizes))


def _tested(data: RecordingDataModule, split: Split) -> pd.Series:
    """The fold of each recording that is usable and lies in one."""
    numbers = fold_numbers(data.splittable, split).reindex(data.catalogue.index)
    usable = data.catalogue["reason"].isna()
    return numbers[usable & (numbers >= 0)].astype(int)


def plan_trainings(split: Split, folds: Sequence[int], seeds: range) -> dict[str, MemberInfo]:
    """Each training's repeat, fold and seed, by the name of its folder."""
    plan = {}
    for repeat, seed, fold in product(range(split.repeats), seeds, folds):
        member = MemberInfo(repeat=repeat if split.repeats > 1 else None, fold=fold, seed=seed)
        if split.protocol == "holdout":
            name = folder_name(replace(member, fold=None))
        elif len(seeds) == 1:
            name = folder_name(replace(member, seed=None))
        else:
            name = folder_name(member)
        plan[name] = member
    return plan


def folder_name(member: MemberInfo) -> str:
    """A name such as `repeat-0_fold-2`, from the numbers that a member has."""
    return "_".join(f"{key}-{number}" for key, number in member.to_plain().items())


def fold_split(split: Split, member: MemberInfo) -> Split:
    """The split that gives a training its fold."""
    return replace(split, fold=member.fold or 0, seed=split.seed + (member.repeat or 0), repeats=1)
