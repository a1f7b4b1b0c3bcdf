"""Apply a trained run to new recordings. Research software, not a medical device."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from eeg_data.audit.overlap import known_corpora
from eeg_data.errors import DataWarning
from eeg_runner.commands.options import Parser, add_reading_options, add_run_options
from eeg_runner.inference.predictor import Predictor
from eeg_runner.inference.screener import data_changes
from eeg_runner.inference.screening_folder import FolderScreening, find_files
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.result import Screened


def main(command: str, args: Sequence[str]) -> int:
    """Run `screen`. It fails only if no recording at all could be scored."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    add = parser.add_argument
    add("files", type=Path, nargs="+", help="recordings, or folders to search for them")
    add(
        "--out",
        type=Path,
        default=Path("screened"),
        help="folder for the results (default: screened)",
    )
    add("--device", default="cpu", help="where the model runs, such as cuda:0 (default: cpu)")
    add_reading_options(parser)
    add(
        "--notch",
        "--data.recipe.notch",
        type=float,
        help="the files' mains frequency in Hz, if it differs from that of the training data",
    )
    add(
        "--interpolate",
        "--data.recipe.interpolate",
        type=int,
        default=0,
        help="interpolate up to this many missing electrodes, at most 4 (default: 0)",
    )
    options = parser.parse_args(args)

    paths = find_files(options.files, options.out)
    changes = data_changes(vars(options))
    trained = Predictor(options.run, options.device, options.allow, changes)
    _warn_of_known_corpora(trained, paths)
    screening = FolderScreening(trained, options.run, options.out)
    for earlier, now in screening.keep_earlier_lists():
        print(f"The earlier {earlier} is now {now.name}.")
    try:
        for path in paths:
            print(_line(screening.add(path), trained.task), flush=True)
    finally:  # An interrupted folder keeps what was done.
        screening.write_lists()
    if trained.info.simulated:
        print("The model was trained on simulated data, and says nothing about real recordings.")
    scored = sum(row.scored for row in screening.rows)
    print(f"Scored {scored} of {len(paths)} recordings: {screening.table}\nPage: {screening.index}")
    return 0 if scored else 1


def _warn_of_known_corpora(trained: Predictor, paths: Sequence[Path]) -> None:
    corpora: dict[str, list[str]] = {}
    for member in trained.members:
        corpora |= member.info.training_corpora
    absolute = [str(path.absolute()) for path in paths]
    for each in known_corpora(absolute, patients=(), corpora=corpora):
        warnings.warn(f"Among these files, {each}.", DataWarning, 2)


def _line(row: Screened, task: TaskView) -> str:
    if not row.scored:
        return f"{row.path}: not scored: {row.status}"
    notes = f" ({row.notes})" if row.notes else ""
    return f"{row.path}: {task.summary(row)}{notes}"
