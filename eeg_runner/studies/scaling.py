"""A scaling study: a score at several sizes of the training set, and a power law through them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.files import write_json, write_text
from eeg_data.reading.tables import write_csv
from eeg_metrics.replicates import score_grid, standard_error
from eeg_metrics.scaling import MIN_SIZES, fit_power_law
from eeg_metrics.scorers import BinaryScorer
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.reports.scaling import verdict, write_scaling_report
from eeg_runner.reports.text import chosen_score, number, print_table
from eeg_runner.runs.folder import RunFolder, refuse_run_in
from eeg_runner.runs.identity import member_tracking, run_name, with_group
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.command_line import CommandLine, study_section
from eeg_runner.settings.groups import Tracking
from eeg_runner.settings.stacking import read_stacking
from eeg_runner.settings.yaml_files import to_yaml
from eeg_runner.studies.crossval import cross_validate, with_search
from eeg_runner.studies.folds import Design, check_folds, parse_study
from eeg_runner.studies.meta import stack_runs
from eeg_runner.studies.nested import stored_search
from eeg_runner.studies.pooling import stored_members
from eeg_runner.studies.study import study_folder
from eeg_runner.training.run_setup import describe_run

_HALVINGS = 5
_MIN_DEFAULT_SIZE = 4


def scale_experiment(
    line: CommandLine, design: Design, sizes: Sequence[int] | None, metric: str | None
) -> None:
    """Cross-validate an experiment at each size, by default at five halvings of the largest."""
    if not line.values("-c", "--config", "--model"):
        raise UsageError(
            "Give an experiment, as in --config mil/rg. To resume, repeat the command."
        )
    experiment = parse_study(line, design)
    folder = study_folder(experiment).path
    refuse_run_in(folder, "--run_dir")
    parts = experiment.build()
    parts.data.load()
    score = chosen_score(parts.model.task.scorer, metric)
    sizes = _sizes(sizes, check_folds(parts.data).smallest_training_set)
    info = with_group(describe_run("scaling", experiment.name, parts), experiment.tracking)

    points = []
    for size in sizes:
        at_size = experiment.variant(
            run_dir=folder / f"size-{size}",
            split=replace(experiment.split, train_size=size),
            tracking=member_tracking(info, experiment.tracking, "member", f"size-{size}"),
            quiet=True,
        )
        run = cross_validate(*with_search(line, design, at_size), design.slurm, design.parallel)
        points.append(_point(size, run, run, score))
    search = stored_search(run)
    options = {
        "sizes": sizes,
        "metric": metric,
        "protocol": experiment.split.protocol,
        "search": asdict(search) if search else None,
    }
    config = experiment.settings | study_section("scaling", options)
    _conclude(folder, info, pd.DataFrame(points), score, experiment.tracking, config)


def scale_stack(
    folder: Path,
    studies: Sequence[Path],
    settings: Stacking,
    sizes: Sequence[int] | None,
    metric: str | None,
    tracking: Tracking,
) -> None:
    """Fit META over finished scaling studies at each size, by default at all that they share."""
    if len(studies) < 2 or settings.meta_model != "logistic":
        raise UsageError("--stack takes two or more scaling studies, and a --config like mil/meta.")
    refuse_run_in(folder, "--run_dir")
    score = chosen_score(BinaryScorer(), metric)
    sizes = _shared_sizes(studies, sizes)
    # First, so that under a sweep the agent's run is this one.
    begun = with_group(RunInfo(kind="scaling", name="META", simulated=False), tracking)

    points = []
    for size in sizes:
        run = RunFolder(folder / f"size-{size}")
        parts = [RunFolder(study / f"size-{size}") for study in studies]
        if not run.finished:
            name = f"{run_name(begun)}/size-{size}"
            own = replace(tracking, group=begun.group, job_type="member", name=name)
            stack_runs(run, parts, settings, own, quiet=True)
        same_parts = run.info().run_ids == [part.info().id for part in parts]
        if not same_parts or read_stacking(str(run.config), {}) != settings:
            raise UsageError(f"{run.path} holds other runs or settings. Choose another --run_dir.")
        points.append(_point(size, run, parts[0], score))
    info = replace(
        run.info(), kind="scaling", id=begun.id, created=begun.created, group=begun.group
    )
    stack = [str(study.absolute()) for study in studies]
    options = {"stack": stack, "sizes": sizes, "metric": metric}
    config = asdict(settings) | study_section("scaling", options)
    _conclude(folder, info, pd.DataFrame(points), score, tracking, config)


def _sizes(given: Sequence[int] | None, most: int) -> list[int]:
    halved = [most // 2**step for step in range(_HALVINGS)]
    sizes = sorted(set(given or [size for size in halved if size >= _MIN_DEFAULT_SIZE]))
    if len(sizes) < MIN_SIZES or not 2 <= sizes[0] <= sizes[-1] <= most:
        raise UsageError(
            f"The fit needs {MIN_SIZES} or more --sizes, from 2 to the {most} recordings that "
            "every fold can train on."
        )
    return sizes


def _point(size: int, run: RunFolder, trained: RunFolder, score: str) -> dict[str, Any]:
    """The score of `run` at one size. `trained` is the study whose training sets it rests on."""
    run.warn()
    counts = [len(each.listed("recording", "train")) for each in trained.trainings()]
    key = f"test/{score}"
    if run.members.exists():
        members = stored_members(run)
    else:  # META on a single split
        members = pd.DataFrame({key: [run.metrics()[key]]}, dtype=float)
    return {
        "size": size,
        # Fewer than the size, if the recipe skips some.
        "recordings": sum(counts) / len(counts),
        "mean": members[key].mean(),
        "standard_error": standard_error(score_grid(members, key)),
    }


def _shared_sizes(studies: Sequence[Path], given: Sequence[int] | None) -> list[int]:
    """The sizes that all these scaling studies have finished, or the given ones of them."""
    finished = [
        {int(file.parent.name.removeprefix("size-")) for file in study.glob("size-*/metrics.json")}
        for study in studies
    ]
    shared = set.intersection(*finished)
    sizes = set(given or shared)
    if len(sizes) < MIN_SIZES or not sizes <= shared:
        raise UsageError(
            f"The fit needs {MIN_SIZES} or more sizes that all folders of --stack have finished "
            f"with `eeg scaling`. They share {', '.join(map(str, sorted(shared))) or 'none'}."
        )
    return sorted(sizes)


def _conclude(
    folder: Path,
    info: RunInfo,
    points: pd.DataFrame,
    score: str,
    tracking: Tracking,
    settings: Mapping[str, Any],
) -> None:
    """Fit the law to the points, and store, log and print it."""
    scorer = info.scorer
    sign = scorer.sign(score)
    law = fit_power_law(points["recordings"], sign * points["mean"], best=max(sign, 0))
    law = replace(law, asymptote=sign * law.asymptote, alpha=sign * law.alpha)
    figures = {
        name: value
        for name, value in asdict(law).items()
        if name != "problem" and math.isfinite(value)
    }

    write_text(RunFolder(folder).config, to_yaml(settings))
    title = scorer.titles[score]
    write_csv(folder / "scaling.csv", points)
    outcome = {"metric": score, "converged": not law.problem, "problem": law.problem}
    write_json(folder / "scaling.json", outcome | figures | {"simulated": info.simulated})
    plot = write_scaling_report(folder, info, title, points, law)
    with Tracker(tracking, folder, info).running(settings) as tracker:
        logged = {f"scaling/{name}": value for name, value in figures.items()}
        tracker.log_results(logged, {"scaling": plot}, {"scaling": points})
    cells = [
        [f"{point.recordings:g}", number(point.mean), number(point.standard_error)]
        for point in points.itertuples()
    ]
    print_table(["Training recordings", title, "Standard error"], cells)
    print(f"{verdict(title, law)}\nPage: {folder / 'scaling.html'}")
