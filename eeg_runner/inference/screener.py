"""From a trained run and a new recording to a result."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.audit.quality import FAULTS, Quality, assess
from eeg_data.corpora.data_frame import from_table
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.corpora.subjects import Subject, SubjectFinder, subjects_of
from eeg_data.errors import RecordingError, listing
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.base import SignalFile
from eeg_data.reading.formats import open_file
from eeg_data.reading.options import OF_MARKS, OF_ONE_SOURCE, BadChannels, BadSpans, Reading, Rename
from eeg_data.reading.read import Reader
from eeg_data.reading.renaming import renaming_of
from eeg_data.signal.montages import derivation
from eeg_runner.inference.predictor import Predictor
from eeg_runner.settings.given_model import GivenModel
from eeg_runner.tasks.result import Result

MIN_USABLE = 0.5


class Screener:
    """A trained run that scores new recordings. `load_run` makes one."""

    def __init__(self, trained: Predictor) -> None:
        self._trained = trained
        self._subjects = SubjectFinder()

    def score(self, recording: Any) -> Any:
        """The `Result` for a path, an `mne.io.Raw` or `mne.Epochs`, which is left unchanged.

        A DataFrame, or what `from_arrays` or `from_mne` returns, gives a list with a result for
        each of its recordings. Their patients and ages, or those in a file's `labels.csv`, are
        compared with the training data's.

        Raises:
            eeg_data.RecordingError: If it cannot be read, or lacks what the model needs.
        """
        if isinstance(recording, pd.DataFrame):
            recording = from_table(recording)
        if isinstance(recording, InMemorySource):
            pairs = zip(recording.recordings(), subjects_of(recording.table), strict=True)
            return [self._open_and_score(each, subject) for each, subject in pairs]
        if isinstance(recording, str | os.PathLike):
            return self._open_and_score(recording, self._subjects.find(recording))
        return self._open_and_score(recording, Subject())

    def _open_and_score(self, recording: Any, subject: Subject) -> Result:
        try:
            return self._score(open_file(recording, self._trained.data.recipe.reading), subject)
        except RecordingError as error:
            error.path = Path(recording) if isinstance(recording, str | os.PathLike) else None
            raise

    def _score(self, file: SignalFile, subject: Subject) -> Result:
        task, recipe = self._trained.task, self._trained.data.recipe
        row, notes, kept_seconds, signal = self._trained.predict(file, subject)
        windows = task.windows(row)
        notes += _unread(file, recipe)
        if recipe.mask_faults:  # The model has seen no fault, so whatever is left is scored.
            quality = Quality.of_masks(signal.prepared, signal.sfreq)
            reason = _nothing_left(windows, recipe)
        else:
            quality = _quality(file, recipe)
            notes += _signal_notes(quality, notes)
            # What is left over after the last whole frame is no fault of the signal.
            kept_share = min((kept_seconds + recipe.frame) / quality.seconds, 1)
            reason = _abstention(quality, kept_share) or _too_few_pairs(windows, recipe)
        notes += task.notes(row)
        figures = task.figures(row)
        if reason:
            figures.pop(task.scorer.output)
        return Result(
            decision="abstained" if reason else task.decision(row),
            probability=figures.get("probability", math.nan),
            threshold=figures.get("threshold", math.nan),
            prediction=figures.get("prediction", math.nan),
            windows=windows,
            events=task.events(row, windows, signal),
            notes=notes,
            reason=reason,
            _quality=quality,
            _overview=task.overview(signal),
            _used_seconds=_covered(windows) or kept_seconds,
            class_probabilities=task.class_probabilities(row),
            judged_share=task.judged_share(windows),
            model_version=self._trained.version,
            _reading=recipe.reading,
        )


def load_run(
    path: str | os.PathLike[str],
    *,
    device: str = "cpu",
    allow: Sequence[str] = (),
    unit: str | None = None,
    notch: float | None = None,
    interpolate: int = 0,
    force_unit: str | None = None,
    rename: Rename | None = None,
    encoding: str | None = None,
    bad_channels: BadChannels | None = None,
    bad_spans: BadSpans | None = None,
    file_sfreq: float | None = None,
    stream: int | str | None = None,
    sample_bits: int | None = None,
    model: Any = None,
) -> Screener:
    """Load a run folder, a study, a blend, a stack, a checkpoint or a pack.

    Args:
        path: Where it is, or `hf://owner/name` for a pack on the Hugging Face hub.
        device: Where to compute.
        allow: Modules of your own whose classes it may name.
        unit: The unit of channels whose header gives none.
        notch: The new recordings' mains frequency, in place of the recipe's.
        interpolate: The most missing electrodes to estimate, where by default none may be.
        force_unit: The unit of all channels, whatever the header says.
        rename: New names for channels, as `Recipe.rename` takes them.
        encoding: The code page of labels that are not UTF-8.
        bad_channels: `keep` or `missing`, in place of the recipe's, for channels marked as bad.
        bad_spans: `keep` or `drop`, in place of the recipe's, for time that is marked as bad.
        file_sfreq: The sampling rate in Hz of tables and arrays that state none.
        stream: The name or number of the EEG among several streams of XDF, or several arrays.
        sample_bits: 16 or 32, the width of a sample in Neuroscan's files.
        model: The class, function or instance of the network, if it was trained from one that
            cannot be imported. The weights are the run's.
    """
    changes = data_changes(
        {
            "unit": unit,
            "notch": notch,
            "interpolate": interpolate,
            "force_unit": force_unit,
            "rename": rename,
            "encoding": encoding,
            "bad_channels": bad_channels,
            "bad_spans": bad_spans,
            "file_sfreq": file_sfreq,
            "stream": stream,
            "sample_bits": sample_bits,
        }
    )
    allowed = [allow] if isinstance(allow, str) else allow
    given = None if model is None else GivenModel(model)
    return Screener(Predictor(Path(path), device, allowed, changes, given=given))


def data_changes(options: Mapping[str, Any]) -> dict[str, Any]:
    """The settings for new recordings. What the training corpus needed says nothing of them."""
    recipe = {key: options[key] for key in (*OF_ONE_SOURCE, "interpolate")}
    recipe |= {key: options[key] for key in (*OF_MARKS, "notch") if options[key]}
    # So that a wrong one is refused before any file is opened.
    Reading(**{field.name: recipe[field.name] for field in fields(Reading) if field.name in recipe})
    if recipe["rename"]:
        renaming_of(recipe["rename"])
    return {"recipe": recipe}


def _quality(file: SignalFile, recipe: Recipe) -> Quality:
    """The faults of the channels that the recipe reads, as they were recorded."""
    stored = file.channel_map.rows
    partly = bool(recipe.least_pairs)
    names = derivation(recipe.pairs, stored, partly)[0] if recipe.pairs else recipe.names
    present = [name for name in names if name in stored]
    reader = Reader(file, present, recipe.start, recipe.duration, recipe.unit, keep_nan=True)
    return assess(reader, without_flat=partly)


def _unread(file: SignalFile, recipe: Recipe) -> list[str]:
    """A note, if the recipe ends before the file does."""
    end = recipe.start + (recipe.duration or math.inf)
    if file.end <= end:
        return []
    return [f"the model reads only {recipe.start:g} s to {end:g} s of {file.end:g} s"]


def _signal_notes(quality: Quality, earlier: Sequence[str]) -> list[str]:
    """Which channels are mostly faulty, unless an earlier note says so."""
    notes = []
    for fault, shares in zip(FAULTS, quality.shares.T, strict=True):
        faulty = [name for name, share in zip(quality.channels, shares, strict=True) if share > 0.5]
        if faulty and not any(note.startswith(fault) for note in earlier):
            notes.append(f"{fault} most of the time: {listing(faulty)}")
    return notes


def _abstention(quality: Quality, kept: float) -> str | None:
    """Why the model gives no result for a signal of which it kept this share, or None."""
    if quality.usable < MIN_USABLE:
        commonest = FAULTS[int(quality.shares.sum(0).argmax())]
        return (
            f"only {quality.usable:.0%} of the signal is usable, and the rest is mostly {commonest}"
        )
    if kept < MIN_USABLE:
        return f"only {kept:.0%} of the signal is left after artefact rejection"
    return None


def _nothing_left(windows: pd.DataFrame, recipe: Recipe) -> str | None:
    """The reason to abstain if every window was left out for its faults, or None."""
    if "probability" not in windows or windows["probability"].notna().any():
        return None
    return f"at no time do {recipe.least_pairs or 1} pairs or more have a signal without a fault"


def _too_few_pairs(windows: pd.DataFrame, recipe: Recipe) -> str | None:
    """The reason to abstain if a model that leaves dead pairs out had too few others, or None."""
    if not recipe.least_pairs or not set(recipe.pairs) <= set(windows):
        return None
    enough = (windows[recipe.pairs].count(axis=1) >= recipe.least_pairs).mean()
    if enough >= MIN_USABLE:
        return None
    return f"only {enough:.0%} of the time do {recipe.least_pairs} pairs or more have a signal"


def _covered(windows: pd.DataFrame) -> float:
    """The seconds that lie in a window, or 0 for a model that judges the whole."""
    seconds = windows["duration"].fillna(0).iloc[0]
    return float(np.minimum(np.diff(windows["onset"]), seconds).sum() + seconds)
