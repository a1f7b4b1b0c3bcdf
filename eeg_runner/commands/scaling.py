"""Cross-validate on nested subsets of the training recordings, and fit a saturating power law."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from eeg_data.errors import check_choice
from eeg_data.files import write_json
from eeg_data.reading.tables import write_csv
from eeg_metrics.scaling import LEAST_SIZES, fit_power_law
from eeg_runner.commands import crossval
from eeg_runner.configs import option_values
from eeg_runner.errors import UsageError
from eeg_runner.reports.scaling import verdict, write_scaling_report
from eeg_runner.run_folder import RunFolder, new_run_id
from eeg_runner.running import describe_run
from eeg_runner.studies.study import study_folder
from eeg_runner.terminal import Parser, number, print_table
from eeg_runner.tracking import Tracker


def _sizes(given: Sequence[int] | None, most: int) -> list[int]:
    sizes = sorted(set(given or (size for step in range(5) if (size := most >> step) >= 4)))
    if len(sizes) < LEAST_SIZES or not 2 <= sizes[0] <= sizes[-1] <= most:
        raise UsageError(
            f"The fit needs {LEAST_SIZES} or more --sizes, from 2 to the {most} recordings that "
            "every fold can train on."
        )
    return sizes


def _point(size: int, run: RunFolder, score: str) -> dict[str, Any]:
    run.warn()
    members = pd.read_csv(run.members)
    trained = [
        len(RunFolder(run.path / name).listed("recording", "train")) for name in members["run"]
    ]
    scores = members[f"test/{score}"]
    return {
        "size": size,
        # Fewer than the size, if the recipe skips some.
        "recordings": sum(trained) / len(trained),
        "mean": scores.mean(),
        "standard_error": scores.sem(),
    }


def main(command: str, args: Sequence[str]) -> None:
    """Run `scaling`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg scaling --config YAML [options] [any option of `eeg crossval`]"
    parser.add_argument("--sizes", type=int, nargs="+", help="training recordings (five halvings)")
    parser.add_argument("--metric", help="the score to fit (the task's main one)")
    options, rest = parser.parse_known_args(args)
    if not option_values(rest, "-c", "--config", "--model"):
        raise UsageError(
            "Give an experiment, as in --config mil/rg. To resume, repeat the command."
        )
    cli, _ = crossval.configure(command, rest)
    folder = study_folder(cli).path
    if RunFolder(folder).started:
        raise UsageError(f"{folder} holds a run. Choose another --run_dir.")
    cli.build()
    cli.datamodule.load()
    scorer = cli.model.task.scorer
    score = (options.metric or next(iter(scorer.titles))).removeprefix("test/")
    check_choice("--metric", score, scorer.titles)
    sizes = _sizes(options.sizes, crossval.plan_folds(cli)[1])

    rows = []
    for size in sizes:
        run = RunFolder(folder / f"size-{size}")
        crossval.main(
            "crossval",
            [*rest, f"--data.split.train_size={size}", f"--run_dir={run.path}", "--quiet=true"],
        )
        rows.append(_point(size, run, score))
    points, sign = pd.DataFrame(rows), scorer.sign(score)
    law = fit_power_law(points["recordings"], sign * points["mean"], best=max(sign, 0))
    law = replace(law, asymptote=sign * law.asymptote, alpha=sign * law.alpha)
    figures = {k: v for k, v in asdict(law).items() if k != "problem" and math.isfinite(v)}

    about, title = describe_run(cli, command) | {"id": new_run_id()}, scorer.titles[score]
    write_csv(folder / "scaling.csv", points)
    outcome = {"metric": score, "converged": not law.problem, "problem": law.problem}
    write_json(folder / "scaling.json", outcome | figures | {"simulated": about["simulated"]})
    plot = write_scaling_report(folder, about, title, points, law)
    with Tracker(cli.tracking, folder, about).running(cli.settings) as tracker:
        logged = {f"scaling/{name}": value for name, value in figures.items()}
        tracker.log_results(logged, {"scaling": plot}, {"scaling": points})
    cells = [[f"{n:g}", number(mean), number(error)] for _, n, mean, error in points.to_numpy()]
    print_table(["Training recordings", title, "Standard error"], cells)
    print(f"{verdict(title, law)}\nPage: {folder / 'scaling.html'}")
