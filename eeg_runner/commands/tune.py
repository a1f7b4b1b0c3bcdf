"""Search for the settings that score best on validation data. The test set is never scored."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import study_parser
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, with_own_config
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.search import Search
from eeg_runner.studies.tuning import DEFAULT_WORKERS, check_search, search_file, tune


def main(command: str, args: Sequence[str]) -> None:
    """Run `tune`."""
    parser = study_parser(command, __doc__)
    parser.add_argument(
        "--search",
        metavar="YAML",
        help="a YAML with the search space and objectives, such as tuning/quickstart",
    )
    parser.add_argument(
        "--trials", type=int, help="the total number of trials; raise it to extend a search"
    )
    parser.add_argument("--folds", type=int, help="score each trial on this many validation folds")
    parser.add_argument(
        "--prune_below", type=float, help="stop a trial whose first fold scores below this value"
    )
    parser.add_argument(
        "--finalists",
        type=int,
        help="train this many of the best trials again, to choose the winner (default: 0)",
    )
    parser.add_argument("--final_seeds", type=int, help="new seeds for each finalist (default: 10)")
    parser.add_argument(
        "--workers",
        type=int,
        default=DEFAULT_WORKERS,
        help="jobs to submit with --slurm (default: 4)",
    )
    options, rest = parser.parse_known_args(args)
    line = with_own_config(CommandLine(command, rest, __doc__))
    keys = ("trials", "folds", "prune_below", "finalists", "final_seeds")
    overrides = {key: getattr(options, key) for key in keys}
    stored_in = None
    if (search := Search.given(options.search, line, **overrides)) is None:
        stored_in = _resumed_study(line)
        search = Search.read(search_file(stored_in), **overrides)
    experiment = check_search(line, parse_experiment(line), search, stored_in)
    tune(experiment, search, options.slurm, options.workers)


def _resumed_study(line: CommandLine) -> RunFolder:
    """The study whose stored search takes the place of `--search`."""
    for folder in line.values("--run_dir"):
        if search_file(study := RunFolder(Path(folder).expanduser())).exists():
            return study
    raise UsageError("Say what to vary with --search, as in --search tuning/quickstart.")
