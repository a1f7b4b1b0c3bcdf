"""Applying a recipe to a file. Training and screening both come through here."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import DataError, RecordingError, listing
from eeg_data.reading import units
from eeg_data.reading.channels import ChannelMap
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import read_span
from eeg_data.recipe import Recipe
from eeg_data.recording import Recording, Segment
from eeg_data.signal import filters, missing
from eeg_data.signal.filters import Signals
from eeg_data.signal.montages import derivation

SAMPLE = np.dtype("<f2")


class Loss(NamedTuple):
    """Seconds of the file with NaN values or a dead electrode, or where most channels are so."""

    kind: Literal["nan", "dead", "most"]
    start: float
    stop: float


@dataclass
class Prepared:
    """A preprocessed recording: float16 microvolts, `(time, channel)`, in memory or on disk.

    Time comes first so that a window is one run of bytes. `Recipe.scale` is not yet applied,
    since small units would underflow 16 bits. What `Recipe.mask_missing` blanks out is NaN.
    """

    samples: NDArray[np.floating] | Path
    shape: tuple[int, int]
    segments: list[Segment]
    fingerprint: str
    notes: list[str]
    losses: list[Loss] = field(default_factory=list)
    dtype: str = SAMPLE.str

    def window(self, start: int, length: int) -> NDArray[np.floating]:
        """`length` samples from `start`."""
        if not isinstance(self.samples, Path):
            return self.samples[start : start + length]
        out = np.empty((length, self.shape[1]), self.dtype)
        with self.samples.open("rb", buffering=0) as file:
            file.seek(start * out.strides[0])
            if file.readinto(out.data) != out.nbytes:
                raise DataError(f"{self.samples} was cut short while in use. Rerun the command.")
        return out


def preprocess(path: Path, recipe: Recipe) -> Prepared:
    """Read what the recipe needs of a file, and apply the recipe."""
    file = open_file(path)
    names, montage = recipe.names, None
    if recipe.pairs:
        names, montage = derivation(recipe.pairs, ChannelMap([s.label for s in file.signals]).rows)
    recording = read_span(
        file, names, recipe.start, recipe.duration, recipe.unit, recipe.mask_missing
    )
    fingerprint = recording.fingerprint()
    if recipe.remove_offset:
        for start, stop, _ in recording.segments:
            for row in recording.signals[:, start:stop]:
                row -= np.median(known) if len(known := row[~np.isnan(row)]) else 0
    notes = recording.notes + _check(recording, recipe)
    pieces, segments, losses, at = [], [], [], 0
    for start, stop, onset in recording.segments:
        raw = recording.signals[:, start:stop]
        if recipe.mask_missing:
            signals, lost = _transform_masked(raw, recording.sfreq, recipe, montage)
            losses += [Loss(kind, onset + first, onset + last) for kind, first, last in lost]
        else:
            signals = _transform(raw, recording.sfreq, recipe, montage)
        for first, last in _good_spans(raw, recording.sfreq, signals, recipe):
            pieces.append(signals[:, first:last].T)
            segments.append(Segment(at, at + last - first, onset + first / recipe.sfreq))
            at += last - first
    if not pieces:
        raise RecordingError(f"no frame of {recipe.frame:g} s is left after artefact rejection")
    limit = min(recipe.clip_filtered or np.inf, float(np.finfo(SAMPLE).max))
    samples = np.concatenate(pieces).clip(-limit, limit).astype(SAMPLE, order="C")
    # Beyond this, 16 bits are coarser than 2 µV.
    if (np.abs(samples[::10]) > 4096).mean(0).max() > 0.5:
        notes.append("an offset of several millivolts costs precision; see recipe.remove_offset")
    return Prepared(samples, (at, len(recipe.names)), segments, fingerprint, notes, losses)


def _check(recording: Recording, recipe: Recipe) -> list[str]:
    """Refuse a signal that the recipe would turn into nonsense; return notes on lesser faults."""
    if doubt := units.doubt(units.typical_amplitude(recording.signals)):
        raise RecordingError(doubt)
    notes = []
    names = np.array(recording.channels)
    if not recipe.mask_missing and len(flat := names[np.ptp(recording.signals, axis=1) == 0]):
        notes.append(f"flat throughout: {listing(flat)}")
    if recipe.clip:
        clipped = (np.abs(recording.signals) > recipe.clip).mean(axis=1)
        if clipped.mean() > 0.5:
            raise RecordingError(
                f"{clipped.mean():.0%} of the samples lie beyond the recipe's clip of "
                f"{recipe.clip:g} µV, as with a DC amplifier; such files need a recipe with "
                "`remove_offset: true`, or `clip: null` and a `highpass`"
            )
        if len(lost := names[clipped > 0.5]):
            notes.append(f"clipped most of the time: {listing(lost)}")
    if recording.sfreq < recipe.sfreq:
        notes.append(f"recorded at {recording.sfreq:g} Hz, below the recipe's {recipe.sfreq:g} Hz")
    if recipe.highpass and recipe.highpass >= recording.sfreq / 2:
        raise RecordingError(f"at {recording.sfreq:g} Hz it holds nothing of the recipe's band")
    return notes


def _transform(x: Signals, sfreq: float, recipe: Recipe, montage: Signals | None) -> Signals:
    if recipe.clip:
        x = x.clip(-recipe.clip, recipe.clip)
    for frequency in recipe.notches:
        x = filters.notch(x, sfreq, frequency, recipe.notch_quality)
    x = filters.band_pass(x, sfreq, recipe.highpass, recipe.lowpass, recipe.filter_order)
    x = filters.resample(x, sfreq, recipe.sfreq)
    if montage is not None:
        return montage @ x
    return x - x.mean(axis=0) if recipe.averages else x


def _transform_masked(
    x: Signals, sfreq: float, recipe: Recipe, montage: Signals | None
) -> tuple[Signals, list[Loss]]:
    """`_transform` with NaN wherever a channel rests on an electrode that recorded nothing."""
    second = max(round(sfreq), 2)
    nan, dead = np.isnan(x), missing.dead(x, second)
    lost = nan | dead
    if not lost.any():
        return _transform(x, sfreq, recipe, montage), []
    missing.bridge(x, lost)
    signals = _transform(x, sfreq, recipe, montage)
    if montage is not None:
        lost = np.stack([lost[row != 0].any(0) for row in montage])
    nearest = (np.arange(signals.shape[1]) * sfreq / recipe.sfreq).astype(int)
    signals[lost[:, nearest.clip(max=lost.shape[1] - 1)]] = np.nan

    # Second by second, which keeps the list short however scattered the values are.
    starts = np.arange(0, x.shape[1], second)
    empty = nan.all(1)
    flags: dict[Literal["nan", "dead", "most"], NDArray[np.bool_]] = {
        "nan": np.logical_or.reduceat(nan[~empty].any(0), starts),
        "dead": np.logical_or.reduceat(dead.any(0), starts) | empty.any(),
        "most": np.add.reduceat(lost.mean(0), starts) > second / 2,
    }
    length = second / sfreq
    return signals, [
        Loss(kind, a * length, b * length)
        for kind, flag in flags.items()
        for a, b in missing.runs(flag)
    ]


def _good_spans(
    raw: Signals, sfreq: float, signals: Signals, recipe: Recipe
) -> list[tuple[int, int]]:
    """Runs of whole frames that pass the recipe's limits, as samples of `signals`."""
    if recipe.reject_above is None and recipe.reject_flat is None:
        return [(0, signals.shape[1])]
    size = round(recipe.frame * recipe.sfreq)
    good = np.ones(signals.shape[1] // size, bool)
    for frame in range(len(good)):
        first, last = frame * size, (frame + 1) * size
        if recipe.reject_above:
            good[frame] &= not (np.abs(signals[:, first:last]) > recipe.reject_above).any()
        if recipe.reject_flat:
            # As recorded: filters and the reference would put life into a dead electrode.
            ratio = sfreq / recipe.sfreq
            recorded = raw[:, int(first * ratio) : int(np.ceil(last * ratio))]
            good[frame] &= np.ptp(recorded, axis=1).min() >= recipe.reject_flat
    return [(first * size, last * size) for first, last in missing.runs(good)]
