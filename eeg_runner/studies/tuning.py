"""A search from its beginning to its winner. `Tuner` runs the trials in between."""

from dataclasses import asdict, replace
from pathlib import Path

from eeg_data.errors import listing, suggestion
from eeg_data.files import write_text
from eeg_data.reading.tables import write_csv
from eeg_metrics.base import Scorer
from eeg_metrics.extras import import_extra
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import number, print_table
from eeg_runner.runs.checkpoints import corpus_of
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import CommandLine, allow_options
from eeg_runner.settings.experiment import Experiment, Parts
from eeg_runner.settings.parser import parse_experiment, parse_variant
from eeg_runner.settings.yaml_files import to_yaml
from eeg_runner.studies.job_array import Job, run_array
from eeg_runner.studies.search import Search
from eeg_runner.studies.study import begin_study, refuse_other_study, study_folder
from eeg_runner.studies.tuner import Tuner, study_lock
from eeg_runner.training.run_setup import describe_run

DEFAULT_WORKERS = 4


def search_file(study: RunFolder) -> Path:
    """Where a study keeps its search."""
    return study.path / "search.yaml"


def store_search(study: RunFolder, search: Search) -> None:
    """Keep the search, for other workers and for resuming."""
    write_text(search_file(study), to_yaml(asdict(search)))


def check_search(
    line: CommandLine, experiment: Experiment, search: Search, stored_in: RunFolder | None
) -> Experiment:
    """Parse each of the search's values, and return the experiment with their classes allowed.

    A misspelt key or a value of the wrong type would otherwise fail trial after trial. A search
    that is `stored_in` a study is not the user's own, and allows nothing.
    """
    allowed = set(experiment.allowed)
    for example in search.examples():
        if stored_in:
            parse_variant(experiment, example, search_file(stored_in))
        else:
            allowed.update(parse_experiment(line.plus(example)).allowed)
    return replace(experiment, allowed=tuple(sorted(allowed)))


def tune(
    experiment: Experiment, search: Search, slurm: str | None = None, workers: int = DEFAULT_WORKERS
) -> None:
    """Run the trials that are left, here or in so many jobs, and write the winner's best.yaml.

    The search has been through `check_search`.
    """
    import_extra("optuna", "tune")
    if experiment.seeds != 1:
        raise UsageError("--seeds belongs to `eeg crossval`. To steady a search, give it --folds.")
    if experiment.split.repeats != 1:
        raise UsageError("split.repeats belongs to `eeg crossval`. Give a search --folds instead.")
    run = study_folder(experiment)
    parts = experiment.build()
    signs = _signs(parts.model.task.scorer, search)
    _begin(run, experiment, parts, search)
    tuner = Tuner(experiment, run, search, signs)
    if slurm:
        worker = ["tune", "--run_dir", str(run.path.absolute()), *allow_options(experiment.allowed)]
        jobs = [Job(f"worker {number}", worker) for number in range(workers)]
        run_array(slurm, run.path, jobs)
        if search.finalists:  # Only the worker that ended the last trial would know them.
            run_array(slurm, run.path, jobs)
    else:
        tuner.work()
    _conclude(run, experiment, tuner)


def _signs(scorer: Scorer, search: Search) -> dict[str, int]:
    """For each objective, 1 if higher is better and -1 if lower is."""
    known = [f"val/{name}" for name in ("loss", *scorer.names)]
    for objective in search.objectives:
        if objective not in known:
            hint = suggestion(objective, known) or f" These are: {listing(known, 30)}."
            raise UsageError(f"The objective {objective} is no score.{hint}")
    signs = {name: scorer.sign(name.removeprefix("val/")) for name in search.objectives}
    if search.prune_below is not None and min(signs.values()) < 0:
        raise UsageError("prune_below needs objectives in which higher is better.")
    return signs


def _begin(run: RunFolder, experiment: Experiment, parts: Parts, search: Search) -> None:
    data = parts.data
    data.divide()
    if data.side("val").empty and not search.folds:
        raise UsageError("Tuning needs validation data: raise --data.split.val, or give --folds.")
    corpus = corpus_of(data)
    with study_lock(run):
        run.check_free("tune")
        if (run.path / "study.log").exists():
            refuse_other_study(run, experiment, corpus)
            earlier = Search.read(search_file(run))
            extended = replace(
                earlier,
                trials=search.trials,
                finalists=search.finalists,
                final_seeds=search.final_seeds,
            )
            if extended != search:
                raise UsageError(f"{run.path} holds another search. Choose another --run_dir.")
        info = describe_run("tune", experiment.name, parts)
        begin_study(run, info, experiment, data.catalogue, {"search": asdict(search)})
        store_search(run, search)


def _conclude(run: RunFolder, experiment: Experiment, tuner: Tuner) -> None:
    with study_lock(run):
        table = tuner.table()
        write_csv(run.path / "trials.csv", table)
        if (winner := tuner.winner()) is None:
            if (table["state"] == "running").any() or tuner.final_scores() is None:
                print("There is no winner yet; other workers are still running.")
                return
            if (table["state"] == "pruned").all():
                raise UsageError("Every trial was pruned. Lower prune_below, or add trials.")
            raise UsageError(
                f"No trial succeeded. The reasons are above, and in {run.path}/trials."
            )
        chosen = tuner.search.settings(winner.params)
        best = parse_variant(experiment, chosen, run.path / "study.log")
        write_text(run.path / "best.yaml", to_yaml(best.settings | {"score_test": True}))
    counts = ", ".join(f"{n} {state}" for state, n in table["state"].value_counts().items())
    print(f"\nTrials: {counts}. Trial {winner.number} wins. Its scores are optimistic.")
    scores = zip(tuner.signs, map(number, winner.values), strict=True)
    print_table(["", ""], [*scores, *chosen.items()])
    print(f"Train and test it: eeg fit --config {run.path / 'best.yaml'}")
