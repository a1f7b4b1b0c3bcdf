"""Fit a meta-model that combines one run's window outputs, or several runs' probabilities."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from eeg_models.stacking.aggregator import Stacking
from eeg_runner.commands.options import (
    Parser,
    add_allow_option,
    add_tracking_options,
    runs_from,
    tracking_from,
)
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.settings.stacking import STACK_KEYS, read_stacking
from eeg_runner.settings.yaml_files import find_config, read_yaml
from eeg_runner.studies.meta import stack_runs
from eeg_runner.studies.window_stack import stack_windows

_HELP = {
    "meta_model": "ann, xgboost, mean, geomean, geomean_normal, max, mean_logit or none; "
    "for several runs, logistic",
    "inputs": "what the meta-model sees: raw, histogram, hybrid, logits or features",
    "positions": "how many windows it sees; if none, as many as the longest training recording has",
    "padding": "how shorter recordings are padded: repeat or zero",
    "hidden_layers": "for ann: the number of hidden layers, from 0 to 3",
    "hidden_width": "for ann: the units in each hidden layer",
    "trees": "for xgboost: the number of trees",
    "depths": "for xgboost: the tree depths to choose from",
    "C": "for logistic: the inverse of the penalty",
    "balanced": "weight the classes by their inverse frequency: true or false",
    "folds": "how many first-stage models to train for the out-of-fold outputs",
    "session": "also combine a session's recordings, by mean or geomean",
    "seed": "the meta-model's random seed",
    "components": "for xgboost on many features: the principal components to keep of each window",
}


def main(command: str, args: Sequence[str]) -> None:
    """Run `stack`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("runs", type=Path, nargs="*", help="the first stage: runs of fit or crossval")
    add("-c", "--config", help="a YAML of the settings below, such as stacking/xgboost_raw")
    add("--run_dir", type=Path, help="the results' folder (default: runs/stack/<time>)")
    add_allow_option(parser)
    for key, default in asdict(Stacking()).items():
        add(f"--{key}", help=f"{_HELP[key]} (default: {default})")
    add_tracking_options(parser, with_model=True)
    options = parser.parse_args(args)
    written = read_yaml(find_config(options.config)) if options.config else {}
    parts = [RunFolder(path) for path in runs_from(options.runs, written)]
    several = len(parts) > 1
    config = options.config or ("mil/meta" if several else None)
    given = {key: getattr(options, key) for key in STACK_KEYS}
    settings = read_stacking(config, {key: text for key, text in given.items() if text is not None})
    if several != (settings.meta_model == "logistic"):
        raise UsageError("The meta-model `logistic` takes several runs, and the others take one.")
    run = RunFolder(options.run_dir or default_run_dir(command))
    if several:
        stack_runs(run, parts, settings, tracking_from(options), allowed=options.allow)
    else:
        stack_windows(run, parts[0], settings, tracking_from(options), options.allow)
