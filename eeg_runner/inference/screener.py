"""From a trained run and a new recording to a result."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_data.audit.quality import FAULTS, Quality, assess
from eeg_data.errors import RecordingError, listing
from eeg_data.reading.base import SignalFile
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import Reader
from eeg_data.signal.montages import derivation
from eeg_metrics.electrodes import grid
from eeg_metrics.events import TOLERANCES, runs
from eeg_metrics.votes import matrix
from eeg_runner.inference.trained import Trained

LEAST_USABLE = 0.5


@dataclass
class Result:
    """What a run makes of one recording. Times are seconds from its first sample.

    Attributes:
        decision: The name of a class in lower case, or `abstained`.
        probability: That of abnormal, or NaN on abstaining. For HMS and per-electrode models it
            is that of the most suspicious stretch.
        threshold: From where it counts as abnormal. HMS models take the likeliest class instead.
        windows: `onset`, `duration` and `probability` of each stretch, and what else the model
            gives: each class or each channel, or `attention`.
        events: For per-electrode models: `onset`, `duration`, `channels` and `confidence`.
        notes: What was repaired, what is doubtful, and how it differs from the training data.
        reason: Why the model abstained, if it did.
    """

    decision: str
    probability: float
    threshold: float
    windows: pd.DataFrame
    events: pd.DataFrame | None
    notes: list[str]
    reason: str | None
    _quality: Quality = field(repr=False)
    _used_seconds: float = field(repr=False)


class Screener:
    """A trained run that scores new recordings. `load_run` makes one."""

    def __init__(self, trained: Trained) -> None:
        self._trained = trained

    def score(self, recording: Any) -> Result:
        """Score a path or an `mne.io.Raw`, which is left unchanged.

        Raises:
            eeg_data.RecordingError: If it cannot be read, or lacks what the model needs.
        """
        try:
            return self._score(open_file(recording))
        except RecordingError as error:
            error.path = Path(recording) if isinstance(recording, str | os.PathLike) else None
            raise

    def _score(self, file: SignalFile) -> Result:
        trained, recipe = self._trained, self._trained.data.recipe
        row, notes, kept = trained.predict(file)
        stored = file.channel_map.rows
        names = derivation(recipe.pairs, stored)[0] if recipe.pairs else recipe.names
        present = [name for name in names if name in stored]
        quality = assess(Reader(file, present, recipe.start, recipe.duration, recipe.unit, True))
        if file.end > (end := recipe.start + (recipe.duration or math.inf)):
            notes.append(f"the model reads only {recipe.start:g} s to {end:g} s of {file.end:g} s")
        for fault, shares in zip(FAULTS, quality.shares.T, strict=True):
            bad = [name for name, share in zip(present, shares, strict=True) if share > 0.5]
            if bad and not any(note.startswith(fault) for note in notes):
                notes.append(f"{fault} most of the time: {listing(bad)}")

        scorer, windows = trained.scorer, _windows(row, trained.scorer.classes)
        decision = scorer.classes[scorer.decide(pd.DataFrame([row]))[0]].lower()
        # What is left over after the last whole frame is no fault of the signal.
        reason = _abstention(quality, min((kept + recipe.frame) / quality.seconds, 1))
        threshold = float(row.get("threshold", math.nan))
        return Result(
            "abstained" if reason else decision,
            math.nan if reason else float(row["probability"]),
            threshold,
            windows,
            _events(windows, row["channels"], threshold) if "electrode_logits" in row else None,
            notes,
            reason,
            quality,
            _covered(windows) or kept,
        )


def load_run(
    path: str | os.PathLike[str],
    *,
    device: str = "cpu",
    allow: Sequence[str] = (),
    unit: str | None = None,
    notch: float | None = None,
    interpolate: int = 0,
) -> Screener:
    """Load a run folder, a study, a blend, a stack or a checkpoint.

    Args:
        path: Where it is.
        device: Where to compute.
        allow: Modules of your own whose classes it may name.
        unit: The unit of channels whose header gives none.
        notch: The new recordings' mains frequency, in place of the recipe's.
        interpolate: The most missing electrodes to estimate, where by default none may be.
    """
    # What the training corpus needed says nothing of new files.
    recipe = {"unit": unit, "interpolate": interpolate} | ({"notch": notch} if notch else {})
    return Screener(Trained(Path(path).expanduser(), device, allow, {"recipe": recipe}))


def _abstention(quality: Quality, kept: float) -> str | None:
    if quality.usable < LEAST_USABLE:
        commonest = FAULTS[int(quality.shares.sum(0).argmax())]
        return (
            f"only {quality.usable:.0%} of the signal is usable, and the rest is mostly {commonest}"
        )
    if kept < LEAST_USABLE:
        return f"only {kept:.0%} of the signal is left after artefact rejection"
    return None


def _windows(row: pd.Series, classes: Sequence[str]) -> pd.DataFrame:
    columns = {
        "onset": row["window_onsets"],
        "duration": row["window_seconds"] or math.nan,
        "probability": row["window_probabilities"],
    }
    if "window_attention" in row:
        columns["attention"] = row["window_attention"]
    if "window_class_probabilities" in row:
        shares = matrix(row["window_class_probabilities"])
        columns |= dict(zip(map(str.lower, classes), shares.T, strict=True))
    if "electrode_logits" in row:
        columns |= dict(zip(row["channels"], expit(grid(row).T.astype(float)), strict=True))
    return pd.DataFrame(columns)


def _covered(windows: pd.DataFrame) -> float:
    """The seconds that lie in a window, or 0 for a model that judges the whole."""
    seconds = windows["duration"].fillna(0).iloc[0]
    return float(np.minimum(np.diff(windows["onset"]), seconds).sum() + seconds)


def _events(windows: pd.DataFrame, channels: list[str], threshold: float) -> pd.DataFrame:
    onsets, seconds = windows["onset"].to_numpy(), windows["duration"].iloc[0]
    probabilities, rows = windows[channels].to_numpy(), []
    flagged = (probabilities >= threshold).any(1)
    for run in runs(onsets, seconds, flagged, bridge=TOLERANCES["discharge"][2]):
        each = probabilities[run]
        involved = [channels[n] for n in np.argsort(-each.mean(0)) if each[:, n].max() >= threshold]
        duration = round(onsets[run[-1]] + seconds - onsets[run[0]], 3)
        rows.append((onsets[run[0]], duration, ",".join(involved), each.max()))
    return pd.DataFrame(rows, columns=["onset", "duration", "channels", "confidence"])
