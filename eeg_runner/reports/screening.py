"""The report of one screened recording."""

from pathlib import Path

import pandas as pd

from eeg_metrics.binary import THRESHOLD
from eeg_metrics.votes import matrix, worst_window
from eeg_runner.reports import plots
from eeg_runner.reports.page import data_origin, write_page
from eeg_runner.terminal import number
from eeg_runner.trained import Trained


def write_screening_report(
    page: Path, recording: Path, row: pd.Series, decision: str, notes: list[str], trained: Trained
) -> None:
    """Write the page."""
    window = row["window_seconds"] or 1
    onsets, probabilities = row["window_onsets"], row["window_probabilities"]
    classes, worst = [], 0
    if "window_class_probabilities" in row:
        shares = matrix(row["window_class_probabilities"])
        picture = plots.class_timeline(onsets, shares, window, trained.scorer.classes)
        wins, worst = shares.argmax(1), worst_window(shares)
        classes = [
            [
                name,
                number(row["class_probabilities"][i]),
                number(shares[:, i].mean()),
                f"{(wins == i).sum() * window:g} s",
            ]
            for i, name in enumerate(trained.scorer.classes)
        ]
    else:
        picture = plots.timeline(onsets, probabilities, window)
    write_page(
        page,
        "screening.html",
        name=recording.name,
        decision=next(name for name in trained.scorer.classes if name.lower() == decision),
        probability=row["probability"],
        threshold=THRESHOLD,
        windows=len(onsets),
        flagged=int((probabilities >= THRESHOLD).sum()),
        window=f"{window:g}",
        span=(f"{onsets[0]:g}", f"{onsets[-1] + window:g}"),
        timeline=picture,
        classes=classes,
        worst=f"{onsets[worst]:g}",
        notes=notes,
        about=trained.about,
        origin=data_origin(trained.about),
        members=len(trained.members),
        stacked=any(member.arbiter for member in trained.members),
        channels=trained.data.recipe.names,
    )
