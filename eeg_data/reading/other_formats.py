"""Every format but EDF and BDF, through MNE."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import DataError, UnreadableError
from eeg_data.reading.base import SignalFile, SignalInfo, Stretch
from eeg_data.reading.recording import Annotation

# MNE's log level is global, so threads take turns.
_MNE = threading.Lock()
_FILE_NAME = re.compile(r"(?i)\S\.(eeg|[va]mrk|dat|fdt|fif)\b")


@contextmanager
def _mne_errors() -> Iterator[None]:
    with _MNE:
        try:
            yield
        except Exception as error:  # MNE's readers raise all kinds on damaged files.
            cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            # Headers name their other files, often after the patient.
            if isinstance(error, OSError) or _FILE_NAME.search(str(error)):
                cause = "it is damaged, or a file that its header names is missing or damaged"
            raise UnreadableError(f"MNE cannot read it: {cause}") from None


class MneFile(SignalFile):
    """An `mne.io.Raw`, or a file that MNE opens as one. Its blocks are single samples."""

    def __init__(self, source: Any) -> None:
        import mne
        from mne.io.constants import FIFF

        if not isinstance(source, Path | mne.io.BaseRaw):
            raise DataError(f"Expected a path or an mne.io.Raw, not {type(source).__name__}.")
        with _mne_errors():
            is_file = isinstance(source, Path)
            raw = mne.io.read_raw(source, verbose="error") if is_file else source
        self._raw = cast(Any, raw)
        if self._raw.n_times == 0:
            raise UnreadableError("the file holds no samples")
        self.signals = []
        for channel in self._raw.info["chs"]:
            unit = "V" if channel["unit"] == FIFF.FIFF_UNIT_V else "not a voltage"
            self.signals.append(SignalInfo(channel["ch_name"], unit, per_block=1))
        self.block_seconds = 1 / self._raw.info["sfreq"]
        self.stretches = self._find_stretches()
        self.notes = []

    def _find_stretches(self) -> list[Stretch]:
        """Split where MNE marks a join or a skipped stretch, which it fills with zeros."""
        cuts = []  # The sample at which each lies, and how many are skipped there.
        for onset, duration, description in self.annotations():
            if description == "BAD_ACQ_SKIP":
                skipped = round(duration / self.block_seconds)
            elif description in ("BAD boundary", "boundary", "New Segment/"):
                skipped = 0
            else:
                continue
            cuts.append((round(onset / self.block_seconds), skipped))
        stretches = []
        start = 0
        for cut, skipped in [*sorted(cuts), (int(self._raw.n_times), 0)]:
            if cut > start:
                stretches.append(Stretch(start, cut, start * self.block_seconds))
            start = max(start, cut + skipped)
        if not stretches:
            raise UnreadableError("the file holds no samples")
        return stretches

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        with _mne_errors():
            return list(self._raw.get_data(rows, start, stop, verbose="error").astype(np.float32))

    def started(self) -> datetime | None:
        date = self._raw.info["meas_date"]
        return date + timedelta(seconds=self._raw.first_time) if date else None

    def annotations(self) -> list[Annotation]:
        notes = self._raw.annotations
        origin = self._raw.first_time
        return [
            Annotation(float(onset - origin), float(duration), str(text))
            for onset, duration, text in zip(
                notes.onset, notes.duration, notes.description, strict=True
            )
        ]
