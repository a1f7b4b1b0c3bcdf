"""From a file's pauses and joins to its gapless stretches, in the time that really passed."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from eeg_data.reading.recording import Annotation

# EEGLAB's mark for data that was cut out. Its duration is the time that is gone.
_REMOVED = "boundary"
_JOINS = ("BAD boundary", "EDGE boundary", "New Segment/", _REMOVED)
# Under these the file holds filler, and no signal.
_FILLED = ("BAD_ACQ_SKIP", "BAD_disconnection")
MARKS = (*_JOINS, *_FILLED)
# MNE's rule, which BrainVision's `Bad Interval` fits too. That format puts a type before the text.
_BAD = re.compile(r"(?i)(comment/)?bad")


class Stretch(NamedTuple):
    """Blocks `start:stop` have no gap in them, and begin at `onset` seconds.

    A join may lie within a block, and then these are fractions.
    """

    start: float
    stop: float
    onset: float


class Pause(NamedTuple):
    """After `stored` seconds of samples, so many `seconds` passed without any."""

    stored: float
    seconds: float


def on_sample(seconds: float, sfreq: float) -> float:
    """The nearest sample's time. A mark halfway between two lies before the later one."""
    return math.floor(seconds * sfreq + 0.6) / sfreq


def pauses_from_clock(starts: Sequence[tuple[float, float]]) -> list[Pause]:
    """The pauses between parts, from each part's stored seconds before it and its clock time."""
    pauses = []
    for (stored_before, clock_before), (stored, clock) in pairwise(starts):
        # A clock that was set back leaves a join of unknown length.
        pauses.append(Pause(stored, max(clock - clock_before - (stored - stored_before), 0.0)))
    return pauses


def removed_parts(annotations: Iterable[Annotation], sfreq: float) -> list[Pause]:
    """The pauses that EEGLAB's boundaries stand for."""
    return [
        Pause(on_sample(onset, sfreq), duration if duration > 0 else 0.0)
        for onset, duration, text in annotations
        if text == _REMOVED and math.isfinite(onset)
    ]


def true_time(stored: float, pauses: Sequence[Pause], is_end: bool = False) -> float:
    """The time of the sample after so many stored seconds. An end stays before a pause there."""
    reached = stored - 1e-6 if is_end else stored + 1e-6
    return stored + sum(pause.seconds for pause in pauses if pause.stored <= reached)


def in_true_time(annotations: Iterable[Annotation], pauses: Sequence[Pause]) -> list[Annotation]:
    """Annotations that count stored samples, moved to when they happened."""
    if not pauses:
        return list(annotations)
    moved = []
    for onset, duration, text in annotations:
        start = true_time(onset, pauses)
        if text == _REMOVED or not duration > 0:
            moved.append(Annotation(start, 0.0, text))
        else:
            end = true_time(onset + duration, pauses, is_end=True)
            moved.append(Annotation(start, end - start, text))
    return moved


def between_pauses(n_blocks: int, block_seconds: float, pauses: Sequence[Pause]) -> list[Stretch]:
    """The stretches that these pauses leave."""
    edges = sorted({0.0, n_blocks, *(round(each.stored / block_seconds, 6) for each in pauses)})
    pauses = sorted(pauses)
    passed = [0.0, *accumulate(pause.seconds for pause in pauses)]
    stretches = []
    for start, stop in pairwise(edges):
        stored = start * block_seconds
        n_before = bisect_right(pauses, stored + 1e-6, key=lambda pause: pause.stored)
        stretches.append(Stretch(start, stop, round(stored + passed[n_before], 6)))
    return stretches


def is_bad_span(note: Annotation) -> bool:
    """Whether an annotation marks signal as bad. Joins and filler hold no signal."""
    has_extent = note.duration > 0 and math.isfinite(note.onset + note.duration)
    return has_extent and note.description not in MARKS and bool(_BAD.match(note.description))


def cut_at_marks(
    stretches: Iterable[Stretch],
    annotations: Iterable[Annotation],
    block_seconds: float,
    sfreq: float,
) -> list[Stretch]:
    """The stretches, parted at each join and without filler. The annotations are in true time."""
    marks = [
        (onset, duration if text in _FILLED else 0.0)
        for onset, duration, text in annotations
        if text in MARKS and math.isfinite(onset)
    ]
    return cut_out(stretches, marks, block_seconds, sfreq)


def cut_out(
    stretches: Iterable[Stretch],
    spans: Iterable[tuple[float, float]],
    block_seconds: float,
    sfreq: float,
) -> list[Stretch]:
    """The stretches without these spans, each of which is an onset and a duration in true time."""
    spans = sorted(spans)
    parts = []
    for first, stop, onset in stretches:
        start = first
        cuts = []
        end = onset + (stop - first) * block_seconds
        for time, skipped in spans:
            if time > end or time + skipped < onset:
                continue
            ends = (on_sample(each - onset, sfreq) for each in (time, time + skipped))
            cuts.append([min(round(first + each / block_seconds, 6), stop) for each in ends])
        for cut, resumed in [*cuts, (stop, stop)]:
            if cut > start:
                parts.append(Stretch(start, cut, onset + (start - first) * block_seconds))
            start = max(start, resumed)
    return parts
