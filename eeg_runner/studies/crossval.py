"""Cross-validation: a training for every fold and seed, and their pooled predictions."""

import time
from collections.abc import Mapping
from dataclasses import asdict, replace

from eeg_data.splits import Split
from eeg_runner.errors import UsageError
from eeg_runner.reports.run import Outcome
from eeg_runner.reports.text import clock
from eeg_runner.runs.checkpoints import corpus_of
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.identity import member_tracking
from eeg_runner.runs.overlap import warn_of_overlap
from eeg_runner.runs.predictions import read_predictions
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.parser import parse_variant
from eeg_runner.studies import nested
from eeg_runner.studies.covariates import score_covariates
from eeg_runner.studies.folds import Design, check_folds, fold_split, parse_study, plan_trainings
from eeg_runner.studies.held_out import first_trainings
from eeg_runner.studies.job_array import Job, run_array
from eeg_runner.studies.launch import fit_arguments, train
from eeg_runner.studies.pooling import pool, spread, stored_members
from eeg_runner.studies.search import Search
from eeg_runner.studies.side_by_side import train_side_by_side
from eeg_runner.studies.study import (
    begin_study,
    refuse_other_study,
    study_folder,
)
from eeg_runner.studies.tuning import check_search, store_search, tune
from eeg_runner.training.results import conclude, show
from eeg_runner.training.run_setup import describe_run, with_covariates
from eeg_runner.training.starting_weights import check_patients, open_starting_point

_NOTABLE_SECONDS = 10


def crossval(line: CommandLine, design: Design) -> RunFolder:
    """`cross_validate` the experiment that a command line describes."""
    experiment, search = with_search(line, design, parse_study(line, design))
    return cross_validate(experiment, search, design.slurm, design.parallel)


def with_search(
    line: CommandLine, design: Design, experiment: Experiment
) -> tuple[Experiment, Search | None]:
    """The experiment in its folder, and the search that is given or that it resumes, checked."""
    run = study_folder(experiment)
    own_search = Search.given(design.search, line, trials=design.trials)
    search = own_search or nested.resumed_search(run, design.trials)
    if search:
        experiment = check_search(line, experiment, search, None if own_search else run)
    return experiment.variant(run_dir=run.path), search


def cross_validate(
    experiment: Experiment,
    search: Search | None = None,
    slurm: str | None = None,
    side_by_side: bool = False,
) -> RunFolder:
    """Train the folds that have not finished, pool all, and return the study's folder.

    Args:
        experiment: The settings, with the protocol and the numbers of folds and seeds.
        search: What to tune within each fold's training data.
        slurm: A YAML of resources, to run the trainings as a job array.
        side_by_side: Whether the trainings are small enough to share this machine's cores.
    """
    run = study_folder(experiment)
    parts = experiment.build()
    parts.data.load()
    corpus = corpus_of(parts.data)
    if run.started and run.info().kind == "crossval" and _has_results(run):
        refuse_other_study(run, experiment, corpus)
        _refuse_other_design(run, experiment.split, search)
        if run.finished:
            print(f"{run.path} has finished already.")
            if not experiment.quiet:
                show(run, spread(stored_members(run)) | run.metrics())
            return run

    folds = check_folds(parts.data).numbers
    if experiment.init_from:  # Now, and not when the first fold with such a patient has its turn.
        source = open_starting_point(experiment.init_from)
        check_patients(source, parts.data)
        warn_of_overlap(source, parts.data.catalogue)
    assert experiment.seed is not None
    seeds = range(experiment.seed, experiment.seed + experiment.seeds)
    catalogue = parts.data.catalogue.assign(fold=folds.astype("Int64"))
    info = replace(
        describe_run("crossval", experiment.name, parts),
        members=plan_trainings(experiment.split, sorted(set(folds)), seeds),
        seeds=len(seeds),
        repeats=experiment.split.repeats,
    )
    if search:
        remark = "Each fold's settings were searched within its own training data."
        info = replace(info, remarks=[remark])
    info = with_covariates(info, experiment, catalogue)

    with run.lock():
        options = {"protocol": info.protocol, "search": asdict(search) if search else None}
        info = begin_study(run, info, experiment, catalogue, options)
        if search:
            store_search(run, search)
        members = {name: _member(run, name, experiment, search, slurm) for name in info.members}
        _train(run, members, slurm, side_by_side)
        if search:
            for name, member in info.members.items():
                tuning = nested.tuning_folder(run, member)
                nested.refuse_tuned_on(tuning, RunFolder(run.path / name))
        _note_trainings(run)
        tables = {
            name: read_predictions(RunFolder(run.path / name).predictions) for name in members
        }
        table, metrics = pool(run, info.members, tables, info.scorer)
        if not experiment.tracking.is_member:  # A portfolio scores them against its own result.
            metrics |= score_covariates(run, catalogue, table, first_trainings(run))
        outcome = Outcome(catalogue, table, metrics)
        with Tracker(experiment.tracking, run.path, info).running(experiment.settings) as tracker:
            conclude(run, tracker, outcome, experiment.quiet, experiment.allowed)
    return run


def _member(
    study: RunFolder, name: str, experiment: Experiment, search: Search | None, slurm: str | None
) -> Experiment:
    """One of the study's trainings. With a search, its fold is tuned first."""
    info = study.info()
    member = info.members[name]
    run = RunFolder(study.path / name)
    fold = experiment.variant(split=fold_split(experiment.split, member), seeds=1)
    if search:
        tuning = nested.tuning_folder(study, member)
        # The seeds of a fold share one search.
        if member.seed == experiment.seed and not run.started:
            tracking = member_tracking(info, experiment.tracking, "trial", tuning.path.name)
            tune(fold.variant(run_dir=tuning.path, tracking=tracking), search, slurm)
        fold = parse_variant(fold, nested.winning_settings(tuning, search), study.config)
    tracking = member_tracking(info, experiment.tracking, "fold", name)
    return fold.variant(run_dir=run.path, seed=member.seed, tracking=tracking, quiet=True)


def _train(
    study: RunFolder, members: Mapping[str, Experiment], slurm: str | None, side_by_side: bool
) -> None:
    waiting = [name for name in members if not RunFolder(study.path / name).finished]
    print(f"{len(members)} runs in {study.path}, of which {len(waiting)} are to do.")
    if slurm:
        jobs = []
        for name in waiting:
            arguments = fit_arguments(members[name], study.config)
            jobs.append(Job(name, ["fit", *arguments], RunFolder(study.path / name).metrics_file))
        run_array(slurm, study.path, jobs)
        return
    if side_by_side:
        train_side_by_side([members[name] for name in waiting], study.config)
    began = time.monotonic()
    for done, name in enumerate(waiting, 1):
        train(members[name], study.config)
        seconds_left = (time.monotonic() - began) / done * (len(waiting) - done)
        if seconds_left >= _NOTABLE_SECONDS:
            print(f"  {done} of {len(waiting)} done, about {clock(seconds_left)} left", flush=True)


def _note_trainings(study: RunFolder) -> None:
    """Add to the study's run.json what those of its trainings say."""
    sizes: list[int] = []
    found = list(study.info().warnings)
    for training in study.trainings():
        info = training.info_with_warnings()
        found += info.warnings
        if info.world_size:
            sizes.append(info.world_size)
    study.note(world_size=max(sizes, default=None), warnings=list(dict.fromkeys(found)))


def _refuse_other_design(run: RunFolder, split: Split, search: Search | None) -> None:
    if (repeats := run.info().repeats) != split.repeats:
        raise UsageError(
            f"{run.path} was begun with --repeats {repeats}. Choose another --run_dir."
        )
    if search != nested.stored_search(run):
        raise UsageError(
            f"{run.path} was begun with another --search or --trials. Choose another --run_dir."
        )


def _has_results(run: RunFolder) -> bool:
    """Whether the study has trained anything, which other settings would then be mixed with."""
    members = [RunFolder(folder) for folder in run.path.iterdir()]
    if run.finished or any(run.path.glob("tuning/*/study.log")):
        return True
    return any(each.finished or each.last.exists() for each in members if each.started)
