"""Applying a recipe to a file. Training and screening both come through here.

A long recording is done in pieces that overlap by more than the filters remember, so that memory
is bounded and the result is that of one piece.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import RecordingError, listing
from eeg_data.preprocessing.prepared import SAMPLE, Loss, Prepared, Spool, as_samples
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading import units
from eeg_data.reading.base import SignalFile
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import Reader
from eeg_data.reading.recording import Fingerprint, Segment
from eeg_data.signal import filters, missing
from eeg_data.signal.filters import Signals
from eeg_data.signal.interpolation import spline_weights
from eeg_data.signal.montages import derivation

PIECE_SECONDS = 1800
# Offsets are measured on so much of a stretch's beginning, which its first piece must hold.
OFFSET_SECONDS = 1200


def preprocess(source: Any, recipe: Recipe) -> Prepared:
    """Read what the recipe needs of anything that `open_file` takes, and apply the recipe."""
    return _Pipeline(open_file(source), recipe).run()


class _Faults:
    """What is wrong with the signals as recorded, gathered over their pieces."""

    def __init__(self, names: list[str], recipe: Recipe) -> None:
        self.names, self.recipe = np.array(names), recipe
        self.low, self.high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        self.clipped = np.zeros(len(names))
        self.amplitudes: list[float] = []
        self.lengths: list[int] = []

    def add(self, x: Signals) -> None:
        low, high = np.fmin.reduce(x, 1), np.fmax.reduce(x, 1)
        self.low, self.high = np.fmin(self.low, low), np.fmax(self.high, high)
        for row in np.flatnonzero(np.fmax(-low, high) > (self.recipe.clip or np.inf)):
            self.clipped[row] += np.count_nonzero(np.abs(x[row]) > self.recipe.clip)
        self.amplitudes.append(units.typical_amplitude(x))
        self.lengths.append(x.shape[1])

    def judge(self) -> list[str]:
        """Refuse a signal that the recipe turns into nonsense; return notes on lesser faults."""
        typical = np.quantile(self.amplitudes, 0.5, weights=self.lengths, method="inverted_cdf")
        if doubt := units.doubt(float(typical)):
            raise RecordingError(doubt)
        if (clipped := self.clipped / sum(self.lengths)).mean() > 0.5:
            raise RecordingError(
                f"{clipped.mean():.0%} of the samples lie beyond the recipe's clip of "
                f"{self.recipe.clip:g} µV, as with a DC amplifier; such files need a recipe with "
                "`remove_offset: true`, or `clip: null` and a `highpass`"
            )
        found = {
            "flat throughout": self.names[(self.low == self.high) & (not self.recipe.mask_missing)],
            "clipped most of the time": self.names[clipped > 0.5],
        }
        return [f"{fault}: {listing(names)}" for fault, names in found.items() if len(names)]


class _Pipeline:
    def __init__(self, file: SignalFile, recipe: Recipe) -> None:
        self.recipe, stored = recipe, file.channel_map
        self.file = file
        self.names, self.montage = recipe.names, None
        if recipe.pairs:
            self.names, self.montage = derivation(recipe.pairs, stored.rows)
        self.lacking = tuple(name for name in self.names if name not in stored.rows)
        estimable = set(self.names) <= set(ELECTRODES_21) and len(stored.electrodes) >= 12
        if self.lacking and not (estimable and len(self.lacking) <= recipe.interpolate):
            hint = "; the option `interpolate` would estimate them" * (
                estimable and len(self.lacking) <= 2
            )
            raise RecordingError(stored.explain(self.lacking) + hint)
        read = stored.electrodes if self.lacking else self.names
        self.reader = Reader(
            file, read, recipe.start, recipe.duration, recipe.unit, recipe.mask_missing
        )
        self.sfreq = sfreq = self.reader.sfreq
        if recipe.highpass and recipe.highpass >= sfreq / 2:
            raise RecordingError(f"at {sfreq:g} Hz it holds nothing of the recipe's band")
        steps = [filters.notch_filter(sfreq, hz, recipe.notch_quality) for hz in recipe.notches]
        steps.append(
            filters.band_filter(sfreq, recipe.highpass, recipe.lowpass, recipe.filter_order)
        )
        self.filters = [step for step in steps if step]
        self.ratio, self.second = filters.rate_ratio(sfreq, recipe.sfreq), round(sfreq)
        rejects = recipe.reject_above or recipe.reject_flat
        self.frame = round(recipe.frame * recipe.sfreq) if rejects else 1
        self.fingerprint, self.faults = Fingerprint(read), _Faults(self.names, recipe)
        self.losses: list[Loss] = []
        self.in_pieces = False
        # Those of the present stretch: each channel's median as read, and its mean after filtering.
        self.offset: Signals | None = None
        self.centre: Signals | None = None

    def run(self) -> Prepared:
        recipe, spool, coarse = self.recipe, Spool(), np.zeros(1)
        segments: list[Segment] = []
        limit = min(recipe.clip_filtered or np.inf, float(np.finfo(SAMPLE).max))
        for span in self.reader.spans:
            done, kept_until = 0, -1
            for signals, good in self._pieces(span):
                for first, last in good:
                    start, onset = spool.length, span.onset + (done + first) / recipe.sfreq
                    if done + first == kept_until:
                        start, _, onset = segments.pop()
                    spool.add(as_samples(signals[:, first:last], limit))
                    segments.append(Segment(start, spool.length, onset))
                    kept_until = done + last
                    # Beyond this, 16 bits are coarser than 2 µV.
                    coarse = coarse + 50 * (np.abs(signals[:, first:last:50]) > 4096).sum(1)
                done += signals.shape[1]
        notes = self.reader.notes + self.faults.judge()
        if not segments:
            raise RecordingError(f"no frame of {recipe.frame:g} s is left after artefact rejection")
        if self.lacking:
            notes.append(f"interpolated {listing(self.lacking)}, which the file lacks")
        if self.sfreq < recipe.sfreq:
            notes.append(f"recorded at {self.sfreq:g} Hz, below the recipe's {recipe.sfreq:g} Hz")
        if coarse.max() > spool.length / 2:
            notes.append(
                "an offset of several millivolts costs precision; see recipe.remove_offset"
            )
        facts = {"segments": segments, "fingerprint": self.fingerprint.digest(), "notes": notes}
        return spool.finish(
            len(recipe.names), losses=self.losses, set_up=self.file.set_up(), **facts
        )

    def _cuts(self, length: int) -> tuple[int, int]:
        """Samples in a piece and in its margins, each a whole number of what the steps work in."""
        unit = math.lcm(self.ratio.denominator, self.second if self.recipe.mask_missing else 1)
        whole = math.lcm(unit, (self.frame / self.ratio).numerator)
        step = -(-self.reader.samples_in(PIECE_SECONDS) // whole) * whole
        if length <= step:
            return step, 0
        memory = (
            sum(each.memory for each in self.filters) + 12 / min(float(self.ratio), 1) + self.second
        )
        return step, math.ceil(memory / unit) * unit

    def _pieces(self, span: Segment) -> Iterator[tuple[Signals, list[tuple[int, int]]]]:
        """The result for one gapless stretch, each piece with its runs of good frames."""
        step, margin = self._cuts(span.stop - span.start)
        self.offset, self.centre, self.in_pieces = None, None, margin > 0
        for start in range(span.start, span.stop, step):
            stop, first = min(start + step, span.stop), max(start - margin, span.start)
            raw = self.reader.read(first, min(stop + margin, span.stop))
            own = slice(start - first, stop - first)
            self.fingerprint.add(raw[:, own])
            raw = self._without_offset(self._completed(raw))
            self.faults.add(raw[:, own])
            if self.recipe.mask_missing:
                signals = self._transform_masked(
                    raw, own, span.onset + (start - span.start) / self.sfreq
                )
            else:
                signals = self._transform(raw)
            signals = signals[:, int(own.start * self.ratio) : math.ceil(own.stop * self.ratio)]
            yield signals, self._good_runs(raw[:, own], signals)

    def _completed(self, x: Signals) -> Signals:
        if not self.lacking:
            return x
        estimates = spline_weights(tuple(self.reader.names), self.lacking) @ x
        rows = dict(zip((*self.reader.names, *self.lacking), (*x, *estimates), strict=True))
        return np.stack([rows[name] for name in self.names])

    def _without_offset(self, x: Signals) -> Signals:
        if self.recipe.remove_offset:
            if self.offset is None:
                known = (
                    row[~np.isnan(row)] for row in x[:, : self.reader.samples_in(OFFSET_SECONDS)]
                )
                self.offset = np.array(
                    [[np.median(row) if len(row) else 0] for row in known], np.float32
                )
            x -= self.offset
        return x

    def _transform(self, x: Signals) -> Signals:
        recipe = self.recipe
        if recipe.clip and (self.in_pieces or self.faults.clipped.any()):
            x = x.clip(-recipe.clip, recipe.clip, out=None if recipe.reject_flat else x)
        for apply in self.filters:
            x = apply(x)
        if self.centre is None:
            self.centre = x[:, : self.reader.samples_in(OFFSET_SECONDS)].mean(1, keepdims=True)
        x = filters.resample(x, self.sfreq, recipe.sfreq, self.centre)
        if self.montage is not None:
            return self.montage @ x
        if recipe.averages:  # In place, unless frames are still to be judged as recorded.
            return np.subtract(x, x.mean(axis=0), out=None if recipe.reject_flat else x)
        return x

    def _transform_masked(self, x: Signals, own: slice, onset: float) -> Signals:
        """`_transform` with NaN wherever a channel rests on an electrode that recorded nothing."""
        nan, dead = np.isnan(x), missing.dead(x, self.second)
        lost = nan | dead
        if not lost.any():
            return self._transform(x)
        missing.bridge(x, lost)
        signals = self._transform(x)
        if self.montage is not None:
            lost = np.stack([lost[row != 0].any(0) for row in self.montage])
        nearest = np.arange(signals.shape[1]) * self.ratio.denominator // self.ratio.numerator
        signals[lost[:, nearest.clip(max=lost.shape[1] - 1)]] = np.nan

        # Second by second, which keeps the list short however scattered the values are.
        nan, dead, lost = nan[:, own], dead[:, own], lost[:, own]
        starts, empty = np.arange(0, nan.shape[1], self.second), nan.all(1)
        flags: dict[Literal["nan", "dead", "most"], NDArray[np.bool_]] = {
            "nan": np.logical_or.reduceat(nan[~empty].any(0), starts),
            "dead": np.logical_or.reduceat(dead.any(0), starts) | empty.any(),
            "most": np.add.reduceat(lost.mean(0), starts) > self.second / 2,
        }
        length = self.second / self.sfreq
        self.losses += [
            Loss(kind, onset + first * length, onset + last * length)
            for kind, flag in flags.items()
            for first, last in missing.runs(flag)
        ]
        return signals

    def _good_runs(self, raw: Signals, signals: Signals) -> list[tuple[int, int]]:
        """Runs of whole frames that pass the recipe's limits, as samples of `signals`."""
        recipe, size = self.recipe, self.frame
        if not (recipe.reject_above or recipe.reject_flat):
            return [(0, signals.shape[1])]
        good = np.ones(signals.shape[1] // size, bool)
        for frame in range(len(good)):
            first, last = frame * size, (frame + 1) * size
            if recipe.reject_above:
                good[frame] &= not (np.abs(signals[:, first:last]) > recipe.reject_above).any()
            if recipe.reject_flat:
                # As recorded: filters and the reference would put life into a dead electrode.
                recorded = raw[:, int(first / self.ratio) : math.ceil(last / self.ratio)]
                good[frame] &= np.ptp(recorded, axis=1).min() >= recipe.reject_flat
        return [(first * size, last * size) for first, last in missing.runs(good)]
