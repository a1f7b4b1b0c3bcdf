"""The report of one screened recording."""

from pathlib import Path

import pandas as pd

from eeg_metrics.binary import THRESHOLD
from eeg_runner.reports import plots
from eeg_runner.reports.page import data_origin, write_page
from eeg_runner.trained import Trained


def write_screening_report(
    page: Path, recording: Path, row: pd.Series, decision: str, notes: list[str], trained: Trained
) -> None:
    """Write the page."""
    window = trained.data.n_times / trained.data.sfreq
    onsets, probabilities = row["window_onsets"], row["window_probabilities"]
    write_page(
        page,
        "screening.html",
        name=recording.name,
        decision=decision,
        probability=row["probability"],
        threshold=THRESHOLD,
        windows=len(onsets),
        flagged=int((probabilities >= THRESHOLD).sum()),
        window=f"{window:g}",
        span=(f"{onsets[0]:g}", f"{onsets[-1] + window:g}"),
        timeline=plots.timeline(onsets, probabilities, window),
        notes=notes,
        about=trained.about,
        origin=data_origin(trained.about),
        members=len(trained.models),
        channels=trained.data.recipe.names,
    )
