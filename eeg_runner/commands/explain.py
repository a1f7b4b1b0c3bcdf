"""Show which features of the EEG a trained model uses, on its test recordings."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.errors import check_positive
from eeg_runner.commands.options import Parser, add_run_options, add_tracking_options, tracking_from
from eeg_runner.errors import UsageError
from eeg_runner.inference.explanation_page import ExplanationPage
from eeg_runner.inference.predictor import Predictor
from eeg_runner.runs.folder import refuse_run_in


def main(command: str, args: Sequence[str]) -> None:
    """Run `explain`."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    add = parser.add_argument
    add("--out", type=Path, help="folder for the results (default: RUN/explanation)")
    add("--source", "--data.source", nargs="+", help="the run's data, if it has moved")
    add(
        "--background",
        "--data.background",
        nargs="+",
        help="the run's background recordings, if they have moved",
    )
    add("--cache_dir", "--data.cache_dir", help="the cache, if it is not the default one")
    add(
        "--recordings",
        type=int,
        default=100,
        help="use at most this many recordings of each test set (default: 100)",
    )
    add("--no_umap", action="store_true", help="leave out the UMAP, which takes half a minute")
    add("--device", default="cpu", help="where the model runs, such as cuda:0 (default: cpu)")
    add_tracking_options(parser)
    options = parser.parse_args(args)
    check_positive("--recordings", options.recordings)
    given = {
        "source": options.source,
        "background": options.background,
        "cache_dir": options.cache_dir,
    }
    changes = {key: value for key, value in given.items() if value}
    trained = Predictor(options.run, options.device, options.allow, changes, plain=True)
    if trained.run.is_pack:
        raise UsageError("`explain` needs the run's own recordings and split, which a pack lacks.")
    beside = options.run if options.run.is_dir() else Path()
    out = options.out or beside / "explanation"
    refuse_run_in(out, "--out")
    page = ExplanationPage(trained, out, options.recordings, with_umap=not options.no_umap)
    page.write(tracking_from(options))
    for section in page.sections:
        for note in section.notes:
            print(f"Note: {note}")
    print(f"Page: {page.path}, with its figures as PNG and PDF beside it")
