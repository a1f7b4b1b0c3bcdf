"""The formats that are read through MNE."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading import timeline
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.text import decode
from eeg_data.reading.units import stated_factor

# MNE's log level is global, so threads take turns.
_MNE = threading.Lock()
_FILE_NAME = re.compile(r"(?i)\S\.(eeg|[va]mrk|dat|fdt|fif)\b")
_MAX_CHARACTERS = 300
# MNE's readers that need another library, and the name of their format.
_LIBRARIES = {
    "curry": ("curryreader", "Curry's format"),
    "egi": ("mffpy", "EGI's format"),
    "nedf": ("defusedxml", "NEDF"),
}
# Where a block of Nihon Kohden's has its date and time, as six bytes of two decimal digits each.
_BLOCK_TIME = 0x14


def _whole_sentences(message: str) -> str:
    text = " ".join(message.split())
    if len(text) > _MAX_CHARACTERS:
        text = text[:_MAX_CHARACTERS].rpartition(". ")[0]
    return text.rstrip(".")


@contextmanager
def library_errors(library: str = "MNE") -> Iterator[None]:
    """Let one thread at a time use a library, and report its errors as those of the file."""
    with _MNE:
        try:
            yield
        except Exception as error:  # MNE's readers raise all kinds on damaged files.
            cause = _whole_sentences(str(error))
            if not cause or isinstance(error, AttributeError | LookupError | TypeError):
                cause = "it is damaged, or lacks a part of what its format requires"
            # Headers name their other files, often after the patient.
            if isinstance(error, OSError) or _FILE_NAME.search(str(error)):
                cause = "it is damaged, or a file that its header names is missing or damaged"
            raise UnreadableError(f"{library} cannot read it: {cause}") from None


def require_library(module: str, what: str) -> None:
    """Refuse a file whose reader is not installed, and name the extra that brings it."""
    if find_spec(module) is None:
        raise UnreadableError(
            f"{what} needs {module}, which the extra `formats` installs. In the project's folder: "
            "pip install -c constraints.txt '.[formats]'"
        )


def open_with_mne(path: Path, reader: str | None, **options: Any) -> Any:
    """The `Raw` that `mne.io.read_raw_<reader>` makes. Without a reader, the suffix decides."""
    import mne

    if reader in _LIBRARIES:
        require_library(*_LIBRARIES[reader])
    with library_errors():
        read = getattr(mne.io, f"read_raw_{reader}" if reader else "read_raw")
        return read(path, verbose="error", **options)


def _as_annotations(notes: Any, origin: float) -> list[Annotation]:
    rows = zip(notes.onset, np.nan_to_num(notes.duration), notes.description, strict=True)
    return [Annotation(float(at - origin), float(seconds), str(text)) for at, seconds, text in rows]


class MneFile(SignalFile):
    """An `mne.io.Raw`. Its blocks are single samples."""

    # The unit of the file's own numbers, where MNE does not tell it.
    _usual_microvolts = 1e6

    def __init__(self, raw: Any, reading: Reading) -> None:
        from mne.io.constants import FIFF

        super().__init__(reading)
        self._raw: Any = raw
        if self._raw.n_times == 0:
            raise UnreadableError("the file holds no samples")
        self.signals = []
        for channel in self._raw.info["chs"]:
            unit = "V" if channel["unit"] == FIFF.FIFF_UNIT_V else "not a voltage"
            self.signals.append(SignalInfo(channel["ch_name"], unit, per_block=1))
        self.marked_bad = list(self._raw.info["bads"])
        self.block_seconds = 1 / self._raw.info["sfreq"]
        length = int(self._raw.n_times)
        self._settle_time(length, self._stated_pauses(), self._stored_annotations())

    def _stated_pauses(self) -> list[timeline.Pause]:
        """The pauses that the format records apart from its annotations."""
        return []

    def _stored_annotations(self) -> list[Annotation]:
        """The annotations, at the seconds of stored samples before them."""
        return _as_annotations(self._raw.annotations, self._raw.first_time)

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        distinct = list(dict.fromkeys(rows))  # MNE reads no row twice.
        with library_errors():
            signals = self._raw.get_data(distinct, start, stop, verbose="error").astype(np.float32)
        return [signals[distinct.index(row)] for row in rows]

    def conversion(self, row: int) -> float:
        label = self.signals[row].label
        stated = getattr(self._raw, "_orig_units", {}).get(label, "")
        return (stated_factor(stated, label) or self._usual_microvolts) / 1e6

    def started(self) -> datetime | None:
        date = self._raw.info["meas_date"]
        return date + timedelta(seconds=self._raw.first_time) if date else None

    def annotations(self) -> list[Annotation]:
        return timeline.in_true_time(self._stored_annotations(), self.pauses)


class EeglabFile(MneFile):
    """A `.set` of EEGLAB."""

    _usual_microvolts = 1.0

    def __init__(self, path: Path, reading: Reading) -> None:
        import mne

        with path.open("rb") as file:
            if file.read(10) == b"MATLAB 7.3":
                require_library("pymatreader", "a .set in MATLAB's format 7.3")
        raw = open_with_mne(path, "eeglab")
        self._notes = raw.annotations
        # The Raw cuts a boundary's duration off at the end of the samples.
        if "boundary" in raw.annotations.description:
            with library_errors(), mne.use_log_level("error"):
                self._notes = mne.read_annotations(path)
        super().__init__(raw, reading)

    def _stored_annotations(self) -> list[Annotation]:
        return _as_annotations(self._notes, 0)


class NihonKohdenFile(MneFile):
    """An `.EEG` of Nihon Kohden, which begins a new block after each pause."""

    _usual_microvolts = 1.0

    def __init__(self, path: Path, reading: Reading) -> None:
        self._path = path
        # In Latin-1, since MNE drops each note that it cannot decode.
        super().__init__(open_with_mne(path, "nihon", encoding="latin-1"), reading)
        # MNE takes every label with a Z, as FZ and CZ, for no voltage. It scales them all the same.
        self.signals = [signal._replace(unit="V") for signal in self.signals]

    def _block_starts(self) -> list[tuple[float, datetime]]:
        """Each block's stored seconds before it and its time, or nothing if one has no time."""
        (control,) = self._raw._raw_extras[0]["header"]["controlblocks"]
        starts = []
        samples = 0
        with self._path.open("rb") as file:
            for block in control["datablocks"]:
                file.seek(int(block["address"]) + _BLOCK_TIME)
                try:
                    time = datetime.strptime(file.read(6).hex(), "%y%m%d%H%M%S")
                except ValueError:
                    return []
                starts.append((samples * self.block_seconds, time))
                samples += int(block["n_samples"])
        return starts

    def _stated_pauses(self) -> list[timeline.Pause]:
        starts = self._block_starts()
        clock = [(stored, (time - starts[0][1]).total_seconds()) for stored, time in starts]
        return timeline.pauses_from_clock(clock)

    def _stored_annotations(self) -> list[Annotation]:
        encoding = self.reading.encoding
        return [
            note._replace(description=decode(note.description.encode("latin-1"), encoding))
            for note in super()._stored_annotations()
        ]

    def started(self) -> datetime | None:
        starts = self._block_starts()
        return starts[0][1] if starts else super().started()
