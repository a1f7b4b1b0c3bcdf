"""The report of one screened recording, and the index of a folder's."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eeg_data.errors import RecordingError, printable
from eeg_data.reading.display import FILTERS, Display
from eeg_data.reading.formats import open_file
from eeg_metrics.votes import CLASSES, worst_window
from eeg_runner.inference.screener import Result
from eeg_runner.inference.trained import Trained
from eeg_runner.reports import timelines, traces
from eeg_runner.reports.page import data_origin, write_page
from eeg_runner.reports.text import clock

_SHOWN = 3
_IN_WORDS = {
    "seizure": "a seizure",
    "lpd": "lateralised periodic discharges (LPD)",
    "gpd": "generalised periodic discharges (GPD)",
    "lrda": "lateralised rhythmic delta activity (LRDA)",
    "grda": "generalised rhythmic delta activity (GRDA)",
}


class Stretch(NamedTuple):
    """A suspicious stretch, and where its page of traces starts."""

    onset: float
    stop: float
    probability: float
    detail: str
    start: int


def _stretches(result: Result, end: float) -> list[Stretch]:
    """The most suspicious events, or else windows, of which no two share a page."""
    rows = result.windows.assign(detail="").dropna(subset="duration")
    if result.events is not None and len(result.events):
        rows = result.events.rename(columns={"confidence": "probability"})
        rows["detail"] = "on " + rows["channels"].str.replace(",", ", ")
    rank = rows["probability"].to_numpy(copy=True)
    if set(CLASSES) <= set(rows):
        shares = rows[list(CLASSES)]
        rows["detail"] = "likeliest: " + shares.idxmax(axis=1).map(CLASSES)
        rank[worst_window(shares.to_numpy())] = 2
    chosen: list[Stretch] = []
    for row in rows.iloc[np.argsort(-rank, kind="stable")].itertuples():
        stop = row.onset + row.duration
        if all(row.onset >= each.stop + 2 or stop <= each.onset - 2 for each in chosen):
            # A long event from its beginning, and anything else around its middle.
            middle = (row.onset + stop - traces.PAGE) / 2
            start = min(middle, row.onset - 2) if result.events is not None else middle
            start = round(max(min(start, end - traces.PAGE), 0))
            chosen.append(Stretch(row.onset, stop, row.probability, row.detail, start))
        if len(chosen) == _SHOWN:
            break
    return chosen


def _timeline(result: Result, end: float, trained: Trained) -> bytes:
    windows = result.windows
    if result.events is not None:
        channels = sorted(trained.data.channels, key=traces.side)
        return timelines.heat_map(windows, end, channels)
    if len(trained.scorer.classes) > 2:
        return timelines.classes(windows, end, trained.scorer.classes)
    if windows["duration"].isna().all():
        return timelines.whole(end)
    return timelines.probabilities(windows, end)


def _class_rows(windows: pd.DataFrame) -> list[list[str]]:
    if not set(CLASSES) <= set(windows):
        return []
    shares = windows[list(CLASSES)]
    worst, wins = shares.iloc[worst_window(shares.to_numpy())], shares.idxmax(axis=1)
    return [
        [
            title,
            f"{worst[n]:.2f}",
            f"{shares[n].mean():.2f}",
            clock(windows["duration"][wins == n].sum()),
        ]
        for n, title in CLASSES.items()
    ]


def _model(trained: Trained) -> dict[str, Any]:
    about, members = trained.about, trained.members
    return {
        "about": about,
        "origin": data_origin(about),
        "trainings": len(members),
        "patients": len({each for member in members for each in member.stored["seen"]["patients"]}),
        "scores": trained.test_scores(),
        "calibrated": all(m.model.task.temperature != 1 and not m.arbiter for m in members),
        "channels": trained.data.channels,
    }


def write_screening_report(page: Path, recording: Path, result: Result, trained: Trained) -> None:
    """Write the page."""
    file, quality, recipe = open_file(recording), result._quality, trained.data.recipe
    # All of the file, unless the model read a small part of it.
    end = min(file.end, 1.25 * (recipe.start + (recipe.duration or file.end)))
    stretches = _stretches(result, end)
    shown = result.windows, end, [each.start for each in stretches]
    try:
        eeg = traces.pack(Display(file, quality.channels, recipe.unit), *shown)
    except RecordingError:  # Of a channel that the model does not read.
        eeg = traces.pack(Display(file, quality.channels, recipe.unit, quality.channels), *shown)
    write_page(
        page,
        "screening.html",
        name=printable(recording.name),
        result=result,
        pattern=_IN_WORDS.get(result.decision),
        classes=_class_rows(result.windows),
        events=None if result.events is None else result.events.to_dict("records"),
        window=result.windows["duration"].fillna(0).iloc[0],
        length=file.duration,
        unused=max(1 - result._used_seconds / file.duration, 0),
        usable=quality.usable,
        faults=[
            [name, *(f"{share:.0%}" if share >= 0.005 else "–" for share in shares)]
            for name, shares in zip(quality.channels, quality.shares, strict=True)
            if shares.max() >= 0.02
        ],
        timeline=_timeline(result, end, trained),
        plot=(100 * timelines.LEFT, 100 * timelines.WIDTH),
        stretches=stretches,
        filters=FILTERS,
        eeg=eeg,
        **_model(trained),
    )


def _urgency(row: Mapping[str, Any]) -> tuple[int, float]:
    """Seizures, other findings, what the model could not judge, and the rest."""
    if row["status"] != "ok":
        return 2, 0
    return {"seizure": 0, "normal": 3, "other": 3}.get(row["decision"], 1), -row["probability"]


def write_index(page: Path, rows: Sequence[Mapping[str, Any]], trained: Trained) -> None:
    """Write the list of a folder's recordings, the most urgent first."""
    paths = [Path(row["path"]).absolute() for row in rows]
    shared = Path(os.path.commonpath([path.parent for path in paths]))
    named = (
        {
            **row,
            "name": path.name,
            "folder": "/".join(path.relative_to(shared).parts[:-1]),
            "urgency": _urgency(row)[0],
        }
        for row, path in zip(rows, paths, strict=True)
    )
    ordered = sorted(named, key=_urgency)
    write_page(page, "index.html", rows=ordered, titles=CLASSES, **_model(trained))
