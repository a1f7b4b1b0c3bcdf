"""Search for the settings that score best on validation data. The test set is never scored."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from eeg_data.errors import listing, suggestion
from eeg_data.files import write_text
from eeg_data.reading.tables import write_csv
from eeg_metrics.extras import import_extra
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import number, print_table
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.parser import Cli
from eeg_runner.settings.yaml_files import find_config, option_values, to_yaml
from eeg_runner.studies.job_array import Job, run_array
from eeg_runner.studies.launch import as_options
from eeg_runner.studies.search import Search
from eeg_runner.studies.study import parse_study, refuse_other_study, study_folder, study_parser
from eeg_runner.studies.tuner import Tuner, study_lock
from eeg_runner.training.steps import begin_run, describe_run

SEARCH_FILE = "search.yaml"


def main(command: str, args: Sequence[str]) -> None:
    """Run `tune`."""
    parser = study_parser(command, __doc__)
    parser.add_argument(
        "--search", metavar="YAML", help="the space and objectives, as in tuning/quickstart"
    )
    parser.add_argument("--trials", type=int, help="how many in all; raise it to extend a study")
    parser.add_argument("--folds", type=int, help="validation folds for each trial")
    parser.add_argument("--prune_below", type=float, help="the least that a first fold must score")
    parser.add_argument("--finalists", type=int, help="the best trials to train again (0)")
    parser.add_argument("--final_seeds", type=int, help="new seeds for each finalist (10)")
    parser.add_argument("--workers", type=int, default=4, help="jobs to submit with --slurm (4)")
    options, rest = parse_study(parser, args)
    import_extra("optuna", "tune")
    stored = [Path(folder, SEARCH_FILE) for folder in option_values(rest, "--run_dir")]
    file = (
        find_config(options.search) if options.search else next(filter(Path.exists, stored), None)
    )
    if file is None:
        raise UsageError("Say what to vary with --search, as in --search tuning/quickstart.")
    keys = ("trials", "folds", "prune_below", "finalists", "final_seeds")
    search = Search.read(file, **{key: getattr(options, key) for key in keys})

    cli = Cli(command, __doc__, rest)
    if cli.settings["seeds"] != 1:
        raise UsageError("--seeds belongs to `eeg crossval`. To steady a search, give it --folds.")
    run = study_folder(cli)
    # A misspelt key or a value of the wrong type would otherwise fail trial after trial.
    for example in search.examples():
        Cli(command, __doc__, [*rest, *as_options(example)])
    cli.build()
    signs = _signs(cli, search)
    _begin(cli, run, search)
    tuner = Tuner(cli, run, search, signs)
    if options.slurm:
        worker = [command, "--run_dir", str(run.path.absolute())]
        jobs = [Job(f"worker {number}", worker) for number in range(options.workers)]
        run_array(options.slurm, run.path, jobs)
        if search.finalists:  # Only the worker that ended the last trial would know them.
            run_array(options.slurm, run.path, jobs)
    else:
        tuner.work()
    _conclude(cli, run, tuner)


def _signs(cli: Cli, search: Search) -> dict[str, int]:
    scorer = cli.model.task.scorer
    known = [f"val/{name}" for name in ("loss", *scorer.names)]
    for objective in search.objectives:
        if objective not in known:
            hint = suggestion(objective, known) or f" These are: {listing(known, 30)}."
            raise UsageError(f"The objective {objective} is no score.{hint}")
    signs = {name: scorer.sign(name.removeprefix("val/")) for name in search.objectives}
    if search.prune_below is not None and min(signs.values()) < 0:
        raise UsageError("prune_below needs objectives in which higher is better.")
    return signs


def _begin(cli: Cli, run: RunFolder, search: Search) -> None:
    data = cli.datamodule
    data.divide()
    if data.side("val").empty and not search.folds:
        raise UsageError("Tuning needs validation data: raise --data.split.val, or give --folds.")
    corpus = data.identity("fingerprint", "official_split")
    with study_lock(run):
        run.check_free("tune")
        if (run.path / "study.log").exists():
            refuse_other_study(run, cli, corpus)
            earlier = Search.read(run.path / SEARCH_FILE)
            extended = replace(
                earlier,
                trials=search.trials,
                finalists=search.finalists,
                final_seeds=search.final_seeds,
            )
            if extended != search:
                raise UsageError(f"{run.path} holds another search. Choose another --run_dir.")
        about = describe_run(cli, "tune") | {"corpus": corpus}
        begin_run(cli, run, about, data.catalogue, grouped=True)
        write_text(run.path / SEARCH_FILE, to_yaml(asdict(search)))


def _conclude(cli: Cli, run: RunFolder, tuner: Tuner) -> None:
    with study_lock(run):
        table = tuner.table()
        write_csv(run.path / "trials.csv", table)
        if (winner := tuner.winner()) is None:
            if (table["state"] == "running").any() or tuner.final_scores() is None:
                return print("There is no winner yet; other workers are still running.")
            if (table["state"] == "pruned").all():
                raise UsageError("Every trial was pruned. Lower prune_below, or add trials.")
            raise UsageError(
                f"No trial succeeded. The reasons are above, and in {run.path}/trials."
            )
        chosen = tuner.search.settings(winner.params)
        best = Cli("tune", __doc__, as_options(chosen), base=cli.settings)
        write_text(run.path / "best.yaml", to_yaml(best.settings | {"score_test": True}))
    counts = ", ".join(f"{n} {state}" for state, n in table["state"].value_counts().items())
    print(f"\nTrials: {counts}. Trial {winner.number} wins. Its scores are optimistic.")
    print_table(
        ["", ""], [*zip(tuner.signs, map(number, winner.values), strict=True), *chosen.items()]
    )
    return print(f"Train and test it: eeg fit --config {run.path / 'best.yaml'}")
