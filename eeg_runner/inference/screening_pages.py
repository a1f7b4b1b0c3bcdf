"""The report of one screened recording, and the index of a folder's."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eeg_data.audit.quality import Quality
from eeg_data.errors import RecordingError, printable
from eeg_data.reading.display import FILTERS, Display
from eeg_data.reading.formats import open_file
from eeg_runner.inference.predictor import Predictor
from eeg_runner.reports import timelines, traces
from eeg_runner.reports.page import write_page
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.pretrained import Card
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.result import Result, Screened, Urgency


class Stretch(NamedTuple):
    """A stretch whose traces are shown. `start` is where its page of traces begins."""

    onset: float
    stop: float
    probability: float
    detail: str
    start: int


@dataclass(frozen=True)
class ModelFacts:
    """What a page says about the model.

    Attributes:
        trainings: The models that it is made of.
        patients: Those that any of them was trained or validated on.
        calibrated: Whether all of them have a fitted temperature.
        channels: What it reads.
        meaning: What its outputs are called.
        test_patients: Those that it was tested on.
        test_scores: Its main scores on them as text, by their titles.
        card: For a shipped model, what takes the place of those.
    """

    trainings: int
    patients: int
    calibrated: bool
    channels: Sequence[str]
    meaning: str
    test_patients: int
    test_scores: dict[str, str]
    card: Card | None

    @classmethod
    def of(cls, trained: Predictor) -> "ModelFacts":
        """Gather them."""
        members, scorer = trained.members, trained.task.scorer
        run = trained.run
        listed = set().union(*(member.info.training_patients for member in members))
        patients = run.n_patients or len(listed)
        calibrated = all(each.model.task.temperature != 1 and not each.arbiter for each in members)
        test_patients = run.metrics.get("test/n_patients", 0)
        scores = {}
        if test_patients:
            for name in scorer.main:
                scores[scorer.titles[name]] = with_interval(run.metrics, f"test/{name}")
        return cls(
            trainings=len(members),
            patients=patients,
            calibrated=calibrated,
            channels=trained.data.channels,
            meaning=trained.task.meaning(named=bool(trained.info.classes)),
            test_patients=test_patients,
            test_scores=scores,
            card=run.card,
        )


def _stretches(task: TaskView, result: Result, end: float) -> list[Stretch]:
    """The task's most telling stretches, of which no two lie next to each other."""
    chosen: list[Stretch] = []
    for row in task.stretches(result).itertuples():
        stop = row.onset + row.duration
        distances = (max(row.onset - other.stop, other.onset - stop) for other in chosen)
        if any(distance < task.stretches_apart for distance in distances):
            continue
        start = min(task.page_start(row.onset, stop, traces.PAGE), end - traces.PAGE)
        chosen.append(Stretch(row.onset, stop, row.probability, row.detail, round(max(start, 0))))
        if len(chosen) == task.max_stretches:
            break
    return chosen


def _fault_rows(quality: Quality) -> list[list[str]]:
    """Each channel that has a fault for 2% of the time or more, with its shares of each."""
    rows = []
    for name, shares in zip(quality.channels, quality.shares, strict=True):
        if shares.max() >= 0.02:
            rows.append([name, *(f"{share:.0%}" if share >= 0.005 else "–" for share in shares)])
    return rows


def write_screening_report(page: Path, recording: Path, result: Result, trained: Predictor) -> None:
    """Write the page."""
    file = open_file(recording, trained.data.recipe.reading)
    quality = result._quality
    recipe = trained.data.recipe
    # All of the file, unless the model read a small part of it.
    end = min(file.end, 1.25 * (recipe.start + (recipe.duration or file.end)))
    span = trained.task.time_span(result, trained.members[0].model, trained.data)
    stretches = _stretches(trained.task, result, end)
    starts = [each.start for each in stretches]
    ranked = result.windows.assign(probability=trained.task.suspicion(result))
    try:
        display = Display(file, quality.channels, recipe.unit)
        eeg = traces.pack(display, ranked, end, starts)
    except RecordingError:  # Of a channel that the model does not read.
        display = Display(file, quality.channels, recipe.unit, quality.channels)
        eeg = traces.pack(display, ranked, end, starts)
    write_page(
        page,
        "screening.html",
        run=trained.info,
        task=trained.task,
        trained=ModelFacts.of(trained),
        name=printable(recording.name),
        result=result,
        span=span,
        length=file.duration,
        unused=max(1 - result._used_seconds / file.duration, 0),
        usable=quality.usable,
        fault_names=quality.faults,
        faults=_fault_rows(quality),
        timeline=trained.task.timeline(result, end, trained.data.channels),
        plot=(100 * timelines.LEFT, 100 * timelines.WIDTH),
        stretches=stretches,
        filters=FILTERS,
        eeg=eeg,
    )


@dataclass(frozen=True)
class _Entry:
    """A recording in the index. `folder` is its place below the folder that all of them share."""

    row: Screened
    name: str
    folder: str
    urgency: Urgency

    @property
    def is_finding(self) -> bool:
        return self.urgency < Urgency.NO_RESULT

    @property
    def rank(self) -> tuple[Urgency, float]:
        probability = self.row.probability if self.row.scored else None
        return self.urgency, -np.nan_to_num(probability or 0)


def write_index(page: Path, rows: Sequence[Screened], trained: Predictor) -> None:
    """Write the list of a folder's recordings, the most urgent first."""
    paths = [Path(row.path).absolute() for row in rows]
    shared = Path(os.path.commonpath([path.parent for path in paths]))
    entries = []
    for row, path in zip(rows, paths, strict=True):
        folder = "/".join(path.relative_to(shared).parts[:-1])
        urgency = trained.task.urgency(row) if row.scored else Urgency.NO_RESULT
        entries.append(_Entry(row, path.name, folder, urgency))
    write_page(
        page,
        "index.html",
        run=trained.info,
        task=trained.task,
        trained=ModelFacts.of(trained),
        entries=sorted(entries, key=lambda entry: entry.rank),
    )
