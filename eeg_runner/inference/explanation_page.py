"""Show what a trained run looks at, on recordings that it has not seen."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from eeg_data import DataWarning, HmsDataModule
from eeg_data.digests import digest
from eeg_data.errors import check_positive
from eeg_data.reading.tables import write_csv
from eeg_metrics.extras import MissingExtraError
from eeg_metrics.votes import CLASSES
from eeg_runner.errors import UsageError
from eeg_runner.inference import explanation_figures as figures
from eeg_runner.inference.explanation import Explanation
from eeg_runner.inference.trained import Member, Trained
from eeg_runner.reports.page import data_origin, write_page
from eeg_runner.reports.plots import render
from eeg_runner.reports.text import Parser, add_run_options
from eeg_runner.runs.folder import RunFolder, new_run_id
from eeg_runner.runs.tracking import Tracker, add_tracking_options, tracking_from


def _pictures(found: Explanation, out: Path, prefix: str) -> Iterator[figures.Picture]:
    """All but the UMAP. The numbers behind them go into CSV files."""
    data = found.members[0].data
    if found.gradients:
        write_csv(out / f"{prefix}gradients.csv", gradients := figures.mean_gradients(found))
        yield from figures.scalp_maps(gradients)
    if found.importance:
        table = pd.DataFrame(found.importance).groupby(["by", "group"], sort=False).mean()
        write_csv(out / f"{prefix}importance.csv", table.reset_index())
        yield from figures.importance(table.reset_index())
    yield from figures.attention(found.attention)
    for label in filter(found.examples.__contains__, CLASSES):
        assert isinstance(data, HmsDataModule)
        cwt = list(data.transforms.frequencies)
        yield figures.saliency(label, found.examples[label], data.channels, cwt)


def main(command: str, args: Sequence[str]) -> None:
    """Run `explain`."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    add = parser.add_argument
    add("--out", type=Path, help="folder for the results (explanation, inside the run's)")
    add("--source", "--data.source", nargs="+", help="the run's data, if it has moved")
    add("--cache_dir", "--data.cache_dir", help="the cache, if it is not the default one")
    add("--recordings", type=int, default=100, help="the most to use of each test set (100)")
    add("--no_umap", action="store_true", help="leave out the UMAP, which takes half a minute")
    add("--device", default="cpu", help="as in cpu or cuda:0 (cpu)")
    add_tracking_options(parser)
    options = parser.parse_args(args)
    check_positive("--recordings", options.recordings)
    changes = {key: value for key in ("source", "cache_dir") if (value := getattr(options, key))}
    trained = Trained(options.run, options.device, options.allow, changes)
    out = options.out or (options.run if options.run.is_dir() else Path()) / "explanation"
    if RunFolder(out).started:
        raise UsageError(f"{out} holds a run. Choose another --out.")

    # A blend's or a stack's architectures are explained one by one.
    groups: dict[str, list[Member]] = {}
    for member in trained.members:
        groups.setdefault(digest([member.stored["settings"]["model"], member.reads]), []).append(
            member
        )
    sections, pictures = [], {}
    out.mkdir(parents=True, exist_ok=True)
    for number, members in enumerate(groups.values(), 1):
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # The run's own.
            found = Explanation(members).gather(options.recordings)
        prefix, notes = f"{number}-" * (len(groups) > 1), []
        made = list(_pictures(found, out, prefix))
        try:
            made += () if options.no_umap else figures.embeddings(found)
        except MissingExtraError as error:
            notes.append(f"The UMAP is left out. {error}")
        shown = []
        for name, axes, title, caption in made:
            pictures[prefix + name] = render(axes)
            (out / f"{prefix}{name}.png").write_bytes(pictures[prefix + name])
            (out / f"{prefix}{name}.pdf").write_bytes(render(axes, "pdf"))
            shown.append((pictures[prefix + name], title, caption, axes.figure.bbox.width))
        facts = {"trainings": len(members), "recordings": len(found.recordings), "notes": notes}
        sections.append({"model": members[0].stored["about"]["model"], "figures": shown, **facts})
        for note in notes:
            print(f"Note: {note}")

    about, page = trained.about, out / "explanation.html"
    write_page(page, "explanation.html", about=about, origin=data_origin(about), sections=sections)
    logged = about | {"id": new_run_id(), "kind": command}
    with Tracker(tracking_from(options), out, logged).running({"run": about.get("id")}) as tracker:
        tracker.log_results({}, pictures)
    print(f"Page: {page}, with its figures as PNG and PDF beside it")
