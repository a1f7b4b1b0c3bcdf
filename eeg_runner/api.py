"""`eeg auto`, `fit`, `crossval` and `features` as functions."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from eeg_data.corpora.sources import AnySource, as_paths
from eeg_data.files import cache_root
from eeg_runner.errors import UsageError
from eeg_runner.runs.finished import Run
from eeg_runner.runs.folder import RunFolder, default_run_dir, with_own_config
from eeg_runner.settings import slurm as slurm_job
from eeg_runner.settings.command_line import CommandLine, allow_options, as_options, dotted
from eeg_runner.settings.experiment import Experiment, is_one_process
from eeg_runner.settings.given_model import GivenModel
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import names_model
from eeg_runner.studies import crossval as cross_validation
from eeg_runner.studies.auto import portfolio
from eeg_runner.studies.embeddings import embedding_table
from eeg_runner.studies.feature_table import feature_table
from eeg_runner.studies.folds import Design
from eeg_runner.studies.launch import fit_in_own_process
from eeg_runner.training import fit as training
from eeg_runner.training.resuming import finished_before_requeue, folder_and_checkpoint
from eeg_runner.training.signals import Terminated, handling_signals

Config = str | os.PathLike[str] | Mapping[str, Any]


def fit(config: Config | Sequence[Config], **settings: Any) -> Run:
    """Train or resume a model, score it, and return the finished run.

    Args:
        config: What `--config` takes, or settings as a mapping; or a list of these, of which later
            ones override earlier ones.
        settings: Any option of `eeg fit`, as in `run_dir="runs/a"`, `data={"source": "my_data"}`
            or `**{"trainer.max_epochs": 5}`. A class stands for its import path. `model` may also
            be a scikit-learn estimator, which `features` says what to feed, or a plain
            `nn.Module`: its class, a function that makes one, or an instance to copy. The source
            may be a DataFrame, or what `eeg_data.from_arrays` or `from_mne` returns.

    Raises:
        ValueError: If the settings or the data cannot be used. The message says why.
    """
    line = with_own_config(_command_line("fit", config, settings))
    experiment = parse_experiment(line)
    with _as_a_job():
        if slurm_job.tasks() > 1 or "LOCAL_RANK" in os.environ:  # This is one of several ranks.
            return Run(training.fit(experiment).path)
        return Run(_fit_alone(line, experiment).path)


def _fit_alone(line: CommandLine, experiment: Experiment) -> RunFolder:
    """Train in this process, or for several devices in new ones."""
    if not (experiment.run_dir or experiment.ckpt_path):
        # Not the folder of the SLURM job, since a notebook in one trains many times.
        experiment = replace(experiment, run_dir=default_run_dir(experiment.name))
    if is_one_process(experiment.trainer) or finished_before_requeue(experiment):
        return training.fit(experiment)
    experiment.check_launchable()
    run, _ = folder_and_checkpoint(experiment)
    fit_in_own_process(line.plus({"run_dir": run.path}).argv, run)
    return run


@contextmanager
def _as_a_job() -> Iterator[None]:
    """Under SLURM, answer its signals as the commands do. Elsewhere they stay the caller's."""
    if not slurm_job.job_id():
        yield
        return
    try:
        with handling_signals():
            yield
    except Terminated:
        sys.exit(Terminated.exit_code)


def crossval(
    config: Config | Sequence[Config],
    *,
    folds: int | None = None,
    protocol: str | None = None,
    seeds: int | None = None,
    repeats: int | None = None,
    search: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    slurm: str | os.PathLike[str] | None = None,
    parallel: bool = False,
    **settings: Any,
) -> Run:
    """Train on every fold and seed, and return the run that pools them.

    The named arguments are the options of `eeg crossval`. The others are as for `fit`.
    """
    design = Design(
        folds=folds,
        protocol=protocol,
        seeds=seeds,
        repeats=repeats,
        search=os.fspath(search) if search else None,
        trials=trials,
        slurm=os.fspath(slurm) if slurm else None,
        parallel=parallel,
    )
    line = _command_line("crossval", config, settings)
    with _as_a_job():
        return Run(cross_validation.crossval(line, design).path)


def auto(
    source: AnySource | Sequence[AnySource],
    *,
    members: Sequence[str] | None = None,
    permutations: int = portfolio.PERMUTATIONS,
    folds: int | None = None,
    protocol: str | None = None,
    seeds: int | None = None,
    repeats: int | None = None,
    slurm: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Run:
    """Choose the settings for a labelled source, and return the cross-validated portfolio.

    The named arguments are the options of `eeg auto`. The others are as for `fit`.
    """
    design = Design(folds, protocol, seeds, repeats, slurm=os.fspath(slurm) if slurm else None)
    paths = as_paths(source, _cache_root([settings]))
    sources = [paths] if isinstance(paths, str) else paths
    options, given = _with_named_model(settings)
    if given and not given.path:
        raise UsageError(
            "`auto` takes a class or a function from a module, for its network. For any other "
            "model, use `crossval`."
        )
    args = as_options(options)
    # The default leaves the number to a `config`.
    shuffles = None if permutations == portfolio.PERMUTATIONS else permutations
    with _as_a_job():
        return Run(portfolio.auto(sources, args, design, members, shuffles).path)


def features(
    source: AnySource | Sequence[AnySource],
    *,
    by: Literal["recording", "window"] = "recording",
    kinds: Sequence[str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Band powers, peak frequency and further features, beside the catalogue's columns.

    Args:
        source: A corpus folder, a label table, a DataFrame or a source in memory, or a list.
        by: What gets a row.
        kinds: Which of `power`, `relative_power`, `peak_frequency`, `spectrum`, `covariance` and
            `coherence`. By default all by recording, and the first three by window.
        settings: Options of the data, as in `data={"recipe": {"sfreq": 128}}`. What they leave
            open is chosen as `auto` does.
    """
    paths = as_paths(source, _cache_root([settings]))
    sources = [paths] if isinstance(paths, str) else paths
    return feature_table(sources, as_options(dotted(settings)), by, kinds).table


def embeddings(
    run: str | os.PathLike[str],
    source: AnySource | Sequence[AnySource] | None = None,
    *,
    by: Literal["recording", "window"] = "recording",
    allow: Sequence[str] = (),
    model: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """What a trained model's last layer sees, each recording's from a fold that never met it.

    Args:
        run: Whatever `load_run` takes.
        source: The recordings. By default the run's own.
        by: What gets a row. A recording's is the mean of its windows'.
        allow: As for `load_run`.
        model: As for `load_run`.
        settings: Options of the data, as `eeg predict` takes them.
    """
    options = _with_saved_source(
        dotted(settings) | {"data.source": source}, _cache_root([settings])
    )
    if source is None:
        del options["data.source"]
    allowed = allow_options([allow] if isinstance(allow, str) else allow)
    given = None if model is None else GivenModel(model)
    line = CommandLine("features", allowed + as_options(options), model=given)
    return embedding_table(Path(run), line, by)


def _command_line(
    command: str, config: Config | Sequence[Config], settings: Mapping[str, Any]
) -> CommandLine:
    configs = [config] if isinstance(config, str | os.PathLike | Mapping) else config
    cache = _cache_root([*configs, settings])
    args, given = [], None
    for each in [*configs, settings]:
        if not isinstance(each, Mapping):
            args += ["--config", os.fspath(each)]
            continue
        options, own = _with_named_model(each)
        args += as_options(_with_saved_source(options, cache))
        given = own if "model" in each else given
    named = any(isinstance(each, Mapping) and names_model(each) for each in configs)
    return CommandLine(command, args, names_experiment=named, model=given)


def _with_named_model(settings: Mapping[str, Any]) -> tuple[dict[str, Any], GivenModel | None]:
    """The settings as options, and the object for which those of the model stand, if any."""
    rest = dict(settings)
    if features := rest.pop("features", None):
        rest["model.features"] = features
    if isinstance(rest.get("model"), str | os.PathLike | Mapping | None):
        return dotted(rest), None
    given = GivenModel(rest.pop("model"))
    own: dict[str, Any] = {"model": given.settings}
    if given.is_estimator:  # It is fitted in one pass, whatever the experiment says of a network.
        own["trainer"] = {"max_epochs": 1, "callbacks": None}
    return dotted(own) | dotted(rest), given


def _cache_root(configs: Sequence[Config]) -> Path:
    """The cache that the last of these mappings names, or else the default one."""
    chosen = None
    for each in configs:
        options = dotted(each) if isinstance(each, Mapping) else {}
        for key in ("data.cache_dir", "data.init_args.cache_dir"):
            chosen = options.get(key, chosen)
    return cache_root(chosen)


def _with_saved_source(options: dict[str, Any], cache: Path) -> dict[str, Any]:
    """The options, with the path in the cache for a source that is held in memory."""
    for key in ("data.source", "data.init_args.source"):
        if options.get(key) is not None:
            options = options | {key: as_paths(options[key], cache)}
    return options
