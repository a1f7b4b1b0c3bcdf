"""ANT Neuro's `.cnt`, through the maker's library.

MNE's reader asks that for the patient's date of birth, which ends the process if there is none.
"""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading import timeline
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.libraries import library_errors, require_library
from eeg_data.reading.limits import SECONDS_A_DAY
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation

# ANT counts days from the end of 1899, as spreadsheets do.
_DAYS_BEFORE_1970 = 25_569
_NUMBER = r"\d{1,9}(?:\.\d*)?(?:[eE][+-]?0*\d{1,2})?"
_SEGMENT = re.compile(rf"({_NUMBER})\s+({_NUMBER})\s+(\d{{1,12}})")
_MISFIT = "Put the right one there, or remove it to read the recording without its pauses"


class _Segment(NamedTuple):
    """A stretch that begins so many seconds after 1970, and has so many samples."""

    clock: float
    length: int


def _later_segments(path: Path) -> list[_Segment]:
    """All stretches but the first, from the `.seg` beside a recording that was paused."""
    file = next(filter(Path.is_file, map(path.with_suffix, (".seg", ".SEG"))), None)
    if file is None:
        return []
    with file.open("rb") as stream:
        count, *lines = stream.read(2**24).decode("latin-1").strip().splitlines() or [""]
    rows = [match for line in lines if (match := _SEGMENT.fullmatch(line.strip()))]
    if len(rows) != len(lines) or count.replace(" ", "") != f"NumberSegments={len(rows) + 1}":
        raise UnreadableError(f"the .seg beside it is no whole list of segments. {_MISFIT}")
    segments = []
    for days, fraction, length in (row.groups() for row in rows):
        seconds = round((float(days) - _DAYS_BEFORE_1970) * SECONDS_A_DAY)
        segments.append(_Segment(seconds + float(fraction), int(length)))
    return segments


class AntFile(SignalFile):
    """A recording of ANT Neuro's. Its blocks are single samples."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(reading)
        require_library("antio", "ANT Neuro's .cnt")
        import antio

        # First, since the library reads that file too, and ends the process if it is faulty.
        segments = _later_segments(path)
        with library_errors("antio"):
            self._cnt = antio.read_cnt(path)
            rows = range(self._cnt.get_channel_count())
            encoding = reading.encoding or "latin-1"
            channels = [self._cnt.get_channel(row, encoding=encoding) for row in rows]
            self.block_seconds = 1 / self._cnt.get_sample_frequency()
            length = self._cnt.get_sample_count()
        if not channels or length <= 0:
            raise UnreadableError("the file holds no samples")
        self.signals = [SignalInfo(label, unit, 1) for label, unit, *_ in channels]
        self.own_references = [channel[2] for channel in channels]
        # Bipolar inputs, as for the ECG, name none.
        if len(references := set(self.own_references) - {""}) == 1:
            self.stated_reference = references.pop()
        self._settle_time(length, self._pauses(segments, length), self._stored_annotations())

    def _pauses(self, segments: list[_Segment], length: int) -> list[timeline.Pause]:
        if not segments:
            return []
        sample = length - sum(segment.length for segment in segments)
        if sample <= 0:
            raise UnreadableError(f"the .seg beside it lists more samples than it has. {_MISFIT}")
        with library_errors("antio"):
            start = self._cnt.get_start_time_and_fraction()
        # Without the recording's own start, the first pause is a join of unknown length.
        starts = [(0.0, start.timestamp() if start else segments[0].clock)]
        for segment in segments:
            starts.append((sample * self.block_seconds, segment.clock))
            sample += segment.length
        return timeline.pauses_from_clock(starts)

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        with library_errors("antio"):
            return list(self._cnt.get_samples_as_nparray(start, stop)[rows])

    def started(self) -> datetime | None:
        with library_errors("antio"):
            start = self._cnt.get_start_time()
        return start if start > datetime.fromtimestamp(0, UTC) else None

    def annotations(self) -> list[Annotation]:
        return timeline.in_true_time(self._stored_annotations(), self.pauses)

    def _stored_annotations(self) -> list[Annotation]:
        from antio.parser import read_triggers

        with library_errors("antio"):
            onsets, durations, texts, _, disconnected = read_triggers(self._cnt)
        notes = list(zip(onsets, durations, texts, strict=True))
        for start, stop in zip(disconnected["start"], disconnected["stop"], strict=False):
            notes.append((start, stop - start, "BAD_disconnection"))
        sample = self.block_seconds
        return sorted(Annotation(at * sample, count * sample, text) for at, count, text in notes)
