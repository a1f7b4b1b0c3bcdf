"""The page of an explanation, with its figures and their numbers as files beside it."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eeg_data import HmsDataModule
from eeg_data.digests import digest
from eeg_data.errors import DataWarning
from eeg_data.files import write_bytes
from eeg_data.reading.tables import write_csv
from eeg_metrics.extras import MissingExtraError
from eeg_runner.inference import explanation_figures as figures
from eeg_runner.inference.explanation import Explanation
from eeg_runner.inference.predictor import LoadedModel, Predictor
from eeg_runner.reports.page import write_page
from eeg_runner.reports.plots import render
from eeg_runner.runs.identity import with_id
from eeg_runner.runs.tracking import Tracker
from eeg_runner.settings.groups import Tracking


class Figure(NamedTuple):
    """A figure as the page shows it. Its width is in pixels."""

    png: bytes
    title: str
    caption: str
    width: int


@dataclass
class Section:
    """The page's part on one architecture, whose trainings it averages."""

    model: str
    trainings: int
    recordings: int
    figures: list[Figure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class ExplanationPage:
    """What a trained run looks at.

    Args:
        trained: The run.
        out: The folder for the results.
        recordings: The most to use of each test set.
        with_umap: Whether to draw the learnt features, which takes half a minute.
    """

    def __init__(self, trained: Predictor, out: Path, recordings: int, with_umap: bool) -> None:
        self._trained = trained
        self._out = out
        self._recordings = recordings
        self._with_umap = with_umap
        self._pictures: dict[str, bytes] = {}
        self.path = out / "explanation.html"
        self.sections: list[Section] = []

    def write(self, tracking: Tracking) -> None:
        """Explain each architecture, write the page, and send the figures to W&B."""
        self._out.mkdir(parents=True, exist_ok=True)
        architectures = _by_architecture(self._trained.members)
        for number, members in enumerate(architectures, 1):
            prefix = f"{number}-" if len(architectures) > 1 else ""
            self.sections.append(self._section(members, prefix))
        info = self._trained.info
        write_page(self.path, "explanation.html", run=info, sections=self.sections)
        logged = with_id(replace(info, kind="explain"))
        with Tracker(tracking, self._out, logged).running({"run": info.id}) as tracker:
            tracker.log_results({}, self._pictures)

    def _section(self, members: list[LoadedModel], prefix: str) -> Section:
        """Explain one architecture, into files whose names begin with `prefix`."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # The run's own.
            found = Explanation(members, self._trained.task).gather(self._recordings)
        section = Section(members[0].info.run.model, len(members), len(found.recordings))
        pictures = list(self._draw(found, prefix))
        if self._with_umap:
            try:
                pictures += figures.embeddings(found)
            except MissingExtraError as error:
                section.notes.append(f"The UMAP is left out. {error}")
        for picture in pictures:
            name = prefix + picture.name
            png = self._pictures[name] = render(picture.axes)
            write_bytes(self._out / f"{name}.png", png)
            write_bytes(self._out / f"{name}.pdf", render(picture.axes, "pdf"))
            width = int(picture.axes.figure.bbox.width)
            section.figures.append(Figure(png, picture.title, picture.caption, width))
        return section

    def _draw(self, found: Explanation, prefix: str) -> Iterator[figures.Picture]:
        """All figures but the UMAP. The numbers behind them go into CSV files."""
        if found.gradients:
            gradients = figures.mean_gradients(found)
            write_csv(self._out / f"{prefix}gradients.csv", gradients)
            yield from figures.scalp_maps(gradients, found.task.gradient_key)
        if found.importance:
            by_group = pd.DataFrame(found.importance).groupby(["by", "group"], sort=False)
            importance = by_group.mean().reset_index()
            write_csv(self._out / f"{prefix}importance.csv", importance)
            yield from figures.importance(importance)
        yield from figures.attention(found.attention)
        for label in found.task.class_names:
            if label in found.examples:
                data = found.members[0].data
                cwt = list(data.transforms.frequencies) if isinstance(data, HmsDataModule) else []
                yield figures.saliency(label, found.examples[label], data.channels, data.sfreq, cwt)


def _by_architecture(members: Sequence[LoadedModel]) -> list[list[LoadedModel]]:
    """The models in groups that differ in their fold and seed alone, as a blend has several."""
    groups: dict[str, list[LoadedModel]] = {}
    for member in members:
        key = digest([member.info.settings["model"], member.batch_key])
        groups.setdefault(key, []).append(member)
    return list(groups.values())
