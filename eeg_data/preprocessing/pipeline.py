"""Applying a recipe to a file. Training and screening both come through here.

A long recording is done in pieces that overlap by more than the filters remember, so that memory
is bounded and the result is that of one piece.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eeg_data.errors import RecordingError, listing
from eeg_data.parallel import map_parts
from eeg_data.preprocessing.faults import Faults
from eeg_data.preprocessing.masks import Masks
from eeg_data.preprocessing.prepared import SAMPLE, Prepared, Spool, as_samples
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.base import SignalFile
from eeg_data.reading.channels import ELECTRODES_21, ChannelMap
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import Reader
from eeg_data.reading.recording import Fingerprint, Segment
from eeg_data.signal import filters, missing
from eeg_data.signal.filters import Signals
from eeg_data.signal.interpolation import spline_weights
from eeg_data.signal.montages import derivable, derivation

PIECE_SECONDS = 1800
# Offsets are measured on so much of a stretch's beginning, which its first piece must hold.
OFFSET_SECONDS = 1200
# Splines need so many electrodes to estimate others from.
_FEWEST_TO_INTERPOLATE_FROM = 12
# An error suggests interpolation if at most so many electrodes are missing.
_MAX_TO_SUGGEST = 2
# Beyond this, 16 bits are coarser than 2 µV. Only every so many samples are compared with it.
_COARSE_MICROVOLTS = 4096
_COARSE_STRIDE = 50
# The resampling filter reaches less far than this, in samples of the lower rate.
_RESAMPLING_REACH = 12
_OTHER_PAIRS = "; training on other pairs needs a recipe with `montage: [Fp1-T3, T3-O1, ...]`"


def preprocess(source: Any, recipe: Recipe) -> Prepared:
    """Read what the recipe needs of anything that `open_file` takes, and apply the recipe."""
    return _Pipeline(open_file(source, recipe.reading), recipe).run()


def _lacking_electrodes(names: list[str], stored: ChannelMap, most: int) -> tuple[str, ...]:
    """The channels to interpolate. Raises if there are over `most`, or they cannot be estimated."""
    lacking = tuple(name for name in names if name not in stored.rows)
    if not lacking:
        return ()
    all_standard = set(names) <= set(ELECTRODES_21)
    estimable = all_standard and len(stored.electrodes) >= _FEWEST_TO_INTERPOLATE_FROM
    if estimable and len(lacking) <= most:
        return lacking
    message = stored.explain(lacking)
    if estimable and len(lacking) <= _MAX_TO_SUGGEST:
        message += "; --data.recipe.interpolate would estimate them"
    raise RecordingError(message)


def _lacking_pairs(recipe: Recipe, stored: ChannelMap) -> list[str]:
    """The pairs that a recipe with `least_pairs` does without. Raises if too few are left."""
    if not recipe.least_pairs:
        return []
    present = derivable(recipe.pairs, stored.rows)
    if len(present) < recipe.least_pairs:
        names, _ = derivation(recipe.pairs, stored.rows)
        cause = stored.explain([name for name in names if name not in stored.rows])
        if len(stored.scalp) > 1 or stored.pairs:
            cause += _OTHER_PAIRS
        raise RecordingError(
            f"it gives {len(present)} of the montage's pairs, and {recipe.least_pairs} are "
            f"needed: {cause}"
        )
    return [pair for pair in recipe.pairs if pair not in present]


def _filters(recipe: Recipe, sfreq: float) -> list[filters.Filter]:
    """The recipe's notches and then its band-pass, for a file recorded at this rate."""
    if recipe.highpass and recipe.highpass >= sfreq / 2:
        raise RecordingError(f"at {sfreq:g} Hz it holds nothing of the recipe's band")
    steps = [filters.notch_filter(sfreq, hz, recipe.notch_quality) for hz in recipe.notches]
    steps.append(filters.band_filter(sfreq, recipe.highpass, recipe.lowpass, recipe.filter_order))
    return [step for step in steps if step is not None]


def _median_or_zero(values: Signals) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0.0


def _centres(x: Signals) -> Signals:
    """Each row's mean, as a column. Twice as fast as `mean`, and less exact."""
    sums = map_parts(lambda rows: np.einsum("ct->c", x[rows]), len(x), x.size)
    return np.concatenate(sums, dtype=np.float32)[:, None] / np.float32(x.shape[1])


def _against_average(x: Signals, out: Signals) -> Signals:
    def subtract(times: slice) -> None:
        np.subtract(x[:, times], x[:, times].mean(axis=0), out=out[:, times])

    map_parts(subtract, x.shape[1], x.size)
    return out


class _Pipeline:
    """One recipe applied to one file.

    Attributes:
        names: The channels that go through the filters, before any montage.
        montage: The `(pair, channel)` matrix of a bipolar montage, or None.
        lacking: Those of `names` that the file lacks, which are interpolated.
        lacking_pairs: Those of the montage that it cannot give, which are left blank.
        is_reference: For each of `names`, whether it is the reference, and so rightly flat.
        sfreq: The file's rate in Hz.
        ratio: The recipe's rate divided by the file's.
        second_samples: The file's samples in a second.
        frame_samples: The result's samples in a frame that may be rejected, or 1 if none is.
    """

    def __init__(self, file: SignalFile, recipe: Recipe) -> None:
        self.file = file
        self.recipe = recipe
        stored = file.channel_map
        self.names = recipe.names
        self.montage = None
        self.lacking_pairs = _lacking_pairs(recipe, stored)
        if recipe.pairs:
            partly = bool(recipe.least_pairs)
            self.names, self.montage = derivation(recipe.pairs, stored.rows, partly=partly)
        self.lacking = _lacking_electrodes(self.names, stored, recipe.interpolate)
        to_read = stored.electrodes if self.lacking else self.names
        self.reader = Reader(
            file, to_read, recipe.start, recipe.duration, recipe.unit, keep_nan=recipe.mask_missing
        )
        self.sfreq = self.reader.sfreq
        self.filters = _filters(recipe, self.sfreq)
        self.ratio = filters.rate_ratio(self.sfreq, recipe.sfreq)
        self.second_samples = round(self.sfreq)
        self.rejects_frames = bool(recipe.reject_above or recipe.reject_flat)
        self.frame_samples = round(recipe.frame * recipe.sfreq) if self.rejects_frames else 1
        self.fingerprint = Fingerprint(to_read)
        self.is_reference = np.array([name == stored.reference for name in self.names])
        self.faults = Faults(self.names, recipe, self.is_reference)
        self.masks = Masks(self.names, recipe, self.sfreq, self.montage, self.is_reference)
        self.in_pieces = False
        self.has_both_margins = False
        # Those of the present stretch: each channel's median as read, and its mean after filtering.
        self.offset: Signals | None = None
        self.centre: Signals | None = None

    def run(self) -> Prepared:
        recipe = self.recipe
        spool = Spool()
        segments: list[Segment] = []
        n_coarse = np.zeros(len(recipe.names))
        limit = min(recipe.clip_filtered or np.inf, float(np.finfo(SAMPLE).max))
        for span in self.reader.spans:
            # Both count the result's samples from the start of this span.
            piece_start = 0
            kept_until = None
            for signals, good_runs in self._pieces(span):
                for first, last in good_runs:
                    start = spool.length
                    spool.add(as_samples(signals[:, first:last], limit))
                    if piece_start + first == kept_until:  # It goes on from the piece before.
                        segments[-1] = segments[-1]._replace(stop=spool.length)
                    else:
                        onset = span.onset + (piece_start + first) / recipe.sfreq
                        segments.append(Segment(start, spool.length, onset))
                    kept_until = piece_start + last
                    is_coarse = np.abs(signals[:, first:last:_COARSE_STRIDE]) > _COARSE_MICROVOLTS
                    n_coarse += _COARSE_STRIDE * is_coarse.sum(1)
                piece_start += signals.shape[1]
        notes = self.reader.notes + self.faults.judge() + self.masks.notes()
        if not segments:
            raise RecordingError(self._why_no_frame())
        if self.lacking:
            notes.append(f"interpolated {listing(self.lacking)}, which the file lacks")
        if self.lacking_pairs:
            notes.append(f"lacks the pairs {listing(self.lacking_pairs, 18)}, which are left out")
        if self.sfreq < recipe.sfreq:
            notes.append(f"recorded at {self.sfreq:g} Hz, below the recipe's {recipe.sfreq:g} Hz")
        if n_coarse.max() > spool.length / 2:
            notes.append(
                "an offset of several millivolts costs precision; see recipe.remove_offset"
            )
        return spool.finish(
            len(recipe.names),
            segments=segments,
            fingerprint=self.fingerprint.digest(),
            notes=notes,
            losses=self.masks.losses,
            faults=self.masks.faults(),
            set_up=self.file.set_up(),
        )

    def _why_no_frame(self) -> str:
        frame = self.recipe.frame
        longest = max(span.stop - span.start for span in self.reader.spans) / self.sfreq
        if longest < frame:
            return (
                f"too short: {longest:g} s of signal without a gap, and artefact rejection needs "
                f"a frame of {frame:g} s (--data.recipe.frame)"
            )
        return f"no frame of {frame:g} s is left after artefact rejection"

    def _piece_and_margin(self, length: int) -> tuple[int, int]:
        """The file's samples in a piece, and in each of its margins, for a stretch this long.

        Both are whole periods of the resampling, and whole seconds where those are masked.
        A piece is also a whole number of frames.
        """
        margin_unit = self.ratio.denominator
        if self.recipe.mask_missing:
            margin_unit = math.lcm(margin_unit, self.second_samples)
        piece_unit = math.lcm(margin_unit, (self.frame_samples / self.ratio).numerator)
        piece = math.ceil(self.reader.samples_in(PIECE_SECONDS) / piece_unit) * piece_unit
        if length <= piece:
            return piece, 0
        filter_memory = sum(each.memory for each in self.filters)
        resampling_memory = _RESAMPLING_REACH / min(float(self.ratio), 1)
        memory = filter_memory + resampling_memory + self.masks.reach
        return piece, math.ceil(memory / margin_unit) * margin_unit

    def _pieces(self, span: Segment) -> Iterator[tuple[Signals, list[tuple[int, int]]]]:
        """The result for one gapless stretch, each piece with its runs of good frames."""
        piece, margin = self._piece_and_margin(span.stop - span.start)
        self.in_pieces = margin > 0
        self.offset = None
        self.centre = None
        for start in range(span.start, span.stop, piece):
            stop = min(start + piece, span.stop)
            read_start = max(start - margin, span.start)
            read_stop = min(stop + margin, span.stop)
            raw = self.reader.read(read_start, read_stop)
            inner = slice(start - read_start, stop - read_start)  # The piece without its margins.
            self.fingerprint.add(raw[:, inner])
            raw = self._without_offset(self._with_interpolated(raw))
            self.has_both_margins = span.start < read_start and read_stop < span.stop
            if self.recipe.mask_missing:
                onset = span.onset + (start - span.start) / self.sfreq
                signals = self._transform_masked(raw, inner, onset)
            else:
                self.faults.add(raw[:, inner])
                signals = self._transform(raw)
            signals = signals[:, int(inner.start * self.ratio) : math.ceil(inner.stop * self.ratio)]
            yield signals, self._good_runs(raw[:, inner], signals)

    def _with_interpolated(self, x: Signals) -> Signals:
        """The channels `names`, from the channels that were read."""
        if not self.lacking:
            return x
        estimates = spline_weights(tuple(self.reader.names), self.lacking) @ x
        rows = dict(zip(self.reader.names, x, strict=True))
        rows.update(zip(self.lacking, estimates, strict=True))
        return np.stack([rows[name] for name in self.names])

    def _without_offset(self, x: Signals) -> Signals:
        if not self.recipe.remove_offset:
            return x
        if self.offset is None:
            beginning = x[:, : self.reader.samples_in(OFFSET_SECONDS)]
            medians = [_median_or_zero(row) for row in beginning]
            self.offset = np.array(medians, np.float32)[:, None]
        x -= self.offset
        return x

    def _transform(self, x: Signals) -> Signals:
        """`(channel, time)` microvolts clipped, filtered, resampled and referenced."""
        recipe = self.recipe
        # Flat frames are judged on the signal as recorded, which must then be left as it is.
        in_place = not recipe.reject_flat
        if recipe.clip and (self.in_pieces or self.faults.n_clipped.any()):
            x = x.clip(-recipe.clip, recipe.clip, out=x if in_place else None)
        steps = self.filters
        if len(steps) > 1 and self.has_both_margins:
            steps = [filters.in_one_pass(steps)]
        for apply in steps:
            x = apply(x)
        if self.centre is None:
            self.centre = _centres(x[:, : self.reader.samples_in(OFFSET_SECONDS)])
        x = filters.resample(x, self.sfreq, recipe.sfreq, self.centre)
        if self.montage is not None:
            return self.montage @ x
        if recipe.averages:
            return _against_average(x, x if in_place else np.empty_like(x))
        return x

    def _transform_masked(self, x: Signals, inner: slice, onset: float) -> Signals:
        """`_transform` with NaN wherever a channel rests on an electrode that is left out.

        The losses within the samples `inner`, which begin at `onset` seconds, are noted.
        """
        recorded, lost = self.masks.find(x, inner, onset)
        # A recipe that makes do with a few channels must not be refused for its dead ones.
        self.faults.add(x[:, inner], recorded[:, inner] if self.recipe.least_pairs else None)
        if not recorded.any():
            return self._transform(x)
        missing.bridge(x, recorded)
        signals = self._transform(x)
        nearest = np.arange(signals.shape[1]) * self.ratio.denominator // self.ratio.numerator
        signals[lost[:, nearest.clip(max=lost.shape[1] - 1)]] = np.nan
        return signals

    def _good_runs(self, raw: Signals, signals: Signals) -> list[tuple[int, int]]:
        """Runs of whole frames that pass the recipe's limits, as samples of `signals`."""
        if not self.rejects_frames:
            return [(0, signals.shape[1])]
        recipe = self.recipe
        size = self.frame_samples
        good = np.ones(signals.shape[1] // size, bool)
        for frame in range(len(good)):
            first, last = frame * size, (frame + 1) * size
            if recipe.reject_above:
                good[frame] &= not (np.abs(signals[:, first:last]) > recipe.reject_above).any()
            if recipe.reject_flat:
                # As recorded: filters and the reference would put life into a dead electrode.
                recorded = raw[
                    ~self.is_reference, int(first / self.ratio) : math.ceil(last / self.ratio)
                ]
                good[frame] &= np.ptp(recorded, axis=1).min() >= recipe.reject_flat
        return [(first * size, last * size) for first, last in missing.runs(good)]
