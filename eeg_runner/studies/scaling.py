"""Cross-validate on nested subsets of the training recordings, and fit a saturating power law."""

import argparse
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.errors import check_choice
from eeg_data.files import write_json
from eeg_data.reading.tables import write_csv
from eeg_metrics.base import Scorer
from eeg_metrics.replicates import score_grid, standard_error
from eeg_metrics.scaling import LEAST_SIZES, fit_power_law
from eeg_metrics.scorers import SCORERS
from eeg_runner.commands import crossval
from eeg_runner.commands.stack import read_stacking
from eeg_runner.errors import UsageError
from eeg_runner.reports.scaling import verdict, write_scaling_report
from eeg_runner.reports.text import Parser, number, print_table
from eeg_runner.runs.folder import RunFolder, default_run_dir, new_run_id
from eeg_runner.runs.tracking import Tracker, Tracking, add_tracking_options, tracking_from
from eeg_runner.settings.yaml_files import option_values, read_yaml
from eeg_runner.studies.meta import stack_runs
from eeg_runner.studies.pooling import stored_members
from eeg_runner.studies.study import study_folder
from eeg_runner.training.steps import describe_run


def _sizes(given: Sequence[int] | None, most: int) -> list[int]:
    sizes = sorted(set(given or (size for step in range(5) if (size := most >> step) >= 4)))
    if len(sizes) < LEAST_SIZES or not 2 <= sizes[0] <= sizes[-1] <= most:
        raise UsageError(
            f"The fit needs {LEAST_SIZES} or more --sizes, from 2 to the {most} recordings that "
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


def _score(scorer: Scorer, given: str | None) -> str:
    score = (given or next(iter(scorer.titles))).removeprefix("test/")
    check_choice("--metric", score, scorer.titles)
    return score


def _refuse_run(folder: Path) -> None:
    if RunFolder(folder).started:
        raise UsageError(f"{folder} holds a run. Choose another --run_dir.")


def main(command: str, args: Sequence[str]) -> None:
    """Run `scaling`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg scaling --config YAML [options] [any option of `eeg crossval`]"
    parser.add_argument("--sizes", type=int, nargs="+", help="training recordings (five halvings)")
    parser.add_argument("--metric", help="the score to fit (the task's main one)")
    parser.add_argument(
        "--stack",
        type=Path,
        nargs="+",
        metavar="STUDY",
        help="train nothing, and fit META over these scaling studies at each of their sizes",
    )
    options, rest = parser.parse_known_args(args)
    if options.stack:
        _scale_stack(command, options, rest)
    else:
        _scale_experiment(command, options, rest)


def _scale_experiment(command: str, options: argparse.Namespace, rest: Sequence[str]) -> None:
    if not option_values(rest, "-c", "--config", "--model"):
        raise UsageError(
            "Give an experiment, as in --config mil/rg. To resume, repeat the command."
        )
    cli, _ = crossval.configure(command, rest)
    folder = study_folder(cli).path
    _refuse_run(folder)
    cli.build()
    cli.datamodule.load()
    score = _score(cli.model.task.scorer, options.metric)
    sizes = _sizes(options.sizes, crossval.plan_folds(cli)[1])

    rows = []
    for size in sizes:
        run = RunFolder(folder / f"size-{size}")
        crossval.main(
            "crossval",
            [*rest, f"--data.split.train_size={size}", f"--run_dir={run.path}", "--quiet=true"],
        )
        rows.append(_point(size, run, run, score))
    about = describe_run(cli, command)
    _conclude(folder, about, pd.DataFrame(rows), score, cli.tracking, cli.settings)


def _shared_sizes(studies: Sequence[Path], given: Sequence[int] | None) -> list[int]:
    """The sizes that all these scaling studies have finished, or the given ones of them."""
    finished = [
        {int(file.parent.name.removeprefix("size-")) for file in study.glob("size-*/metrics.json")}
        for study in studies
    ]
    shared = set.intersection(*finished)
    sizes = set(given or shared)
    if len(sizes) < LEAST_SIZES or not sizes <= shared:
        raise UsageError(
            f"The fit needs {LEAST_SIZES} or more sizes that all folders of --stack have finished "
            f"with `eeg scaling`. They share {', '.join(map(str, sorted(shared))) or 'none'}."
        )
    return sorted(sizes)


def _scale_stack(command: str, options: argparse.Namespace, rest: Sequence[str]) -> None:
    parser = Parser(command, __doc__)
    parser.add_argument("-c", "--config", default="mil/meta")
    parser.add_argument("--run_dir", type=Path)
    add_tracking_options(parser)
    own = parser.parse_args(rest)
    settings, tracking = read_stacking(own.config, {}), tracking_from(own)
    if len(options.stack) < 2 or settings.meta_model != "logistic":
        raise UsageError("--stack takes two or more scaling studies, and a --config like mil/meta.")
    folder = (own.run_dir or default_run_dir("mil/meta")).expanduser()
    _refuse_run(folder)
    score = _score(SCORERS["recording_label"], options.metric)

    rows = []
    for size in _shared_sizes(options.stack, options.sizes):
        run = RunFolder(folder / f"size-{size}")
        parts = [RunFolder(study / f"size-{size}") for study in options.stack]
        if not run.finished:
            stack_runs(run, parts, settings, tracking, quiet=True)
        same_parts = run.about().get("run_ids") == [part.about()["id"] for part in parts]
        if not same_parts or read_yaml(run.config) != asdict(settings):
            raise UsageError(f"{run.path} holds other runs or settings. Choose another --run_dir.")
        rows.append(_point(size, run, parts[0], score))
    about = run.about() | {"kind": command}
    _conclude(folder, about, pd.DataFrame(rows), score, tracking, asdict(settings))


def _conclude(
    folder: Path,
    about: Mapping[str, Any],
    points: pd.DataFrame,
    score: str,
    tracking: Tracking,
    settings: Mapping[str, Any],
) -> None:
    """Fit the law to the points, and store, log and print it."""
    scorer = SCORERS[about["task"]]
    sign = scorer.sign(score)
    law = fit_power_law(points["recordings"], sign * points["mean"], best=max(sign, 0))
    law = replace(law, asymptote=sign * law.asymptote, alpha=sign * law.alpha)
    figures = {k: v for k, v in asdict(law).items() if k != "problem" and math.isfinite(v)}

    about, title = {**about, "id": new_run_id()}, scorer.titles[score]
    write_csv(folder / "scaling.csv", points)
    outcome = {"metric": score, "converged": not law.problem, "problem": law.problem}
    write_json(folder / "scaling.json", outcome | figures | {"simulated": about["simulated"]})
    plot = write_scaling_report(folder, about, title, points, law)
    with Tracker(tracking, folder, about).running(settings) as tracker:
        logged = {f"scaling/{name}": value for name, value in figures.items()}
        tracker.log_results(logged, {"scaling": plot}, {"scaling": points})
    cells = [[f"{n:g}", number(mean), number(error)] for _, n, mean, error in points.to_numpy()]
    print_table(["Training recordings", title, "Standard error"], cells)
    print(f"{verdict(title, law)}\nPage: {folder / 'scaling.html'}")
