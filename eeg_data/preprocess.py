"""Applying a recipe to a file. Training and screening both come through here."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import RecordingError, listing
from eeg_data.reading import units
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import read_span
from eeg_data.recipe import Recipe
from eeg_data.recording import Recording, Segment
from eeg_data.signal import filters

SAMPLE = np.dtype("<f2")


@dataclass
class Prepared:
    """A preprocessed recording: float16 microvolts, `(time, channel)`, in memory or on disk.

    Time comes first so that a window is one run of bytes. `Recipe.scale` is not yet applied,
    since small units would underflow 16 bits.
    """

    samples: NDArray[np.float16] | Path
    shape: tuple[int, int]
    segments: list[Segment]
    fingerprint: str
    notes: list[str]

    def window(self, start: int, length: int) -> NDArray[np.float16]:
        """`length` samples from `start`. A file stays open only as long as the result lives."""
        if not isinstance(self.samples, Path):
            return self.samples[start : start + length]
        offset = start * self.shape[1] * SAMPLE.itemsize
        return np.memmap(self.samples, SAMPLE, "c", offset, (length, self.shape[1]))


def preprocess(path: Path, recipe: Recipe) -> Prepared:
    """Read what the recipe needs of a file, and apply the recipe."""
    recording = read_span(open_file(path), recipe.names, recipe.start, recipe.duration, recipe.unit)
    notes = recording.notes + _check(recording, recipe)
    pieces, segments, at = [], [], 0
    for start, stop, onset in recording.segments:
        raw = recording.signals[:, start:stop]
        signals = _transform(raw, recording.sfreq, recipe)
        for first, last in _good_spans(raw, recording.sfreq, signals, recipe):
            pieces.append(signals[:, first:last].T)
            segments.append(Segment(at, at + last - first, onset + first / recipe.sfreq))
            at += last - first
    if not pieces:
        raise RecordingError(f"no frame of {recipe.frame:g} s is left after artefact rejection")
    limit = min(recipe.clip_filtered or np.inf, float(np.finfo(SAMPLE).max))
    samples = np.concatenate(pieces).clip(-limit, limit).astype(SAMPLE, order="C")
    return Prepared(
        samples, (at, len(recording.channels)), segments, recording.fingerprint(), notes
    )


def _check(recording: Recording, recipe: Recipe) -> list[str]:
    """Refuse a signal that the recipe would turn into nonsense; return notes on lesser faults."""
    if doubt := units.doubt(units.typical_amplitude(recording.signals)):
        raise RecordingError(doubt)
    notes = []
    names = np.array(recording.channels)
    if len(flat := names[np.ptp(recording.signals, axis=1) == 0]):
        notes.append(f"flat throughout: {listing(flat)}")
    if recipe.clip:
        clipped = (np.abs(recording.signals) > recipe.clip).mean(axis=1)
        if clipped.mean() > 0.5:
            raise RecordingError(
                f"{clipped.mean():.0%} of the samples lie beyond the recipe's clip of "
                f"{recipe.clip:g} µV, as with a DC amplifier; such files need a recipe with "
                "`clip: null` and a `highpass`"
            )
        if len(lost := names[clipped > 0.5]):
            notes.append(f"clipped most of the time: {listing(lost)}")
    if recording.sfreq < recipe.sfreq:
        notes.append(f"recorded at {recording.sfreq:g} Hz, below the recipe's {recipe.sfreq:g} Hz")
    if recipe.highpass and recipe.highpass >= recording.sfreq / 2:
        raise RecordingError(f"at {recording.sfreq:g} Hz it holds nothing of the recipe's band")
    return notes


def _transform(x: NDArray[np.float32], sfreq: float, recipe: Recipe) -> NDArray[np.float32]:
    if recipe.clip:
        x = x.clip(-recipe.clip, recipe.clip)
    if recipe.notch:
        x = filters.notch(x, sfreq, recipe.notch, recipe.notch_quality)
    x = filters.band_pass(x, sfreq, recipe.highpass, recipe.lowpass, recipe.filter_order)
    x = filters.resample(x, sfreq, recipe.sfreq)
    return x - x.mean(axis=0) if recipe.reference == "average" else x


def _good_spans(
    raw: NDArray[np.float32], sfreq: float, signals: NDArray[np.float32], recipe: Recipe
) -> list[tuple[int, int]]:
    """Runs of whole frames that pass the recipe's limits, as samples of `signals`."""
    if recipe.reject_above is None and recipe.reject_flat is None:
        return [(0, signals.shape[1])]
    size = round(recipe.frame * recipe.sfreq)
    good = np.ones(signals.shape[1] // size, bool)
    for frame in range(len(good)):
        first, last = frame * size, (frame + 1) * size
        if recipe.reject_above:
            good[frame] &= np.abs(signals[:, first:last]).max() <= recipe.reject_above
        if recipe.reject_flat:
            # As recorded: filters and the reference would put life into a dead electrode.
            ratio = sfreq / recipe.sfreq
            recorded = raw[:, int(first * ratio) : int(np.ceil(last * ratio))]
            good[frame] &= np.ptp(recorded, axis=1).min() >= recipe.reject_flat
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False)) * size
    return [(int(first), int(last)) for first, last in edges.reshape(-1, 2)]
