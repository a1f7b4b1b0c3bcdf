"""ANT Neuro's `.cnt`, through the maker's library.

MNE's reader asks that for the patient's date of birth, which ends the process if there is none.
"""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.options import Reading
from eeg_data.reading.other_formats import library_errors, require_library
from eeg_data.reading.recording import Annotation


class AntFile(SignalFile):
    """A recording of ANT Neuro's. Its blocks are single samples."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(reading)
        require_library("antio", "ANT Neuro's .cnt")
        import antio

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
        # Bipolar inputs, as for the ECG, name none.
        if len(references := {channel[2] for channel in channels} - {""}) == 1:
            self.stated_reference = references.pop()
        self._settle_time(length, [], self.annotations())

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        with library_errors("antio"):
            return list(self._cnt.get_samples_as_nparray(start, stop)[rows])

    def started(self) -> datetime | None:
        with library_errors("antio"):
            start = self._cnt.get_start_time()
        return start if start > datetime.fromtimestamp(0, UTC) else None

    def annotations(self) -> list[Annotation]:
        from antio.parser import read_triggers

        with library_errors("antio"):
            onsets, durations, texts, _, disconnected = read_triggers(self._cnt)
        notes = list(zip(onsets, durations, texts, strict=True))
        for start, stop in zip(disconnected["start"], disconnected["stop"], strict=False):
            notes.append((start, stop - start, "BAD_disconnection"))
        sample = self.block_seconds
        return sorted(Annotation(at * sample, count * sample, text) for at, count, text in notes)
