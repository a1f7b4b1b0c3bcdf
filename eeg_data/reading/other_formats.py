"""The formats that are read through MNE."""

import io
from contextlib import redirect_stdout, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading import timeline
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.libraries import library_errors, require_library
from eeg_data.reading.mne_objects import as_raw
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.text import decode
from eeg_data.reading.units import stated_factor

# MNE's readers that need another library, and the name of their format.
_LIBRARIES = {
    "curry": ("curryreader", "Curry's format"),
    "egi": ("mffpy", "EGI's format"),
    "nedf": ("defusedxml", "NEDF"),
}
# Where a block of Nihon Kohden's has its date and time, as six bytes of two decimal digits each.
_BLOCK_TIME = 0x14
_NOT_RECORDINGS = {"evoked": "an average of epochs", "ica": "an ICA", "events": "a list of events"}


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


def _epoch_notes(source: Any) -> list[str]:
    if not hasattr(source, "drop_log"):
        return []
    seconds = len(source.times) / source.info["sfreq"]
    return [f"it holds epochs of {seconds:g} s, which lie end to end; no window spans two"]


class MneFile(SignalFile):
    """An `mne.io.Raw`, or `mne.Epochs` end to end. Its blocks are single samples."""

    # The unit of the file's own numbers, where MNE does not tell it.
    _usual_microvolts = 1e6

    def __init__(self, source: Any, reading: Reading) -> None:
        from mne.io.constants import FIFF

        super().__init__(reading)
        with library_errors():  # MNE's log level is one for all threads.
            self._raw: Any = as_raw(source)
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
        if date is None:
            return None
        # Where a file states its zone, as EGI's do, MNE has moved the clock's time to UTC.
        with suppress(TypeError, ValueError):
            date = date.astimezone(datetime.strptime(self._raw.info["utc_offset"], "%z").tzinfo)
        return date + timedelta(seconds=self._raw.first_time)

    def _by_local_clock(self) -> datetime | None:
        """The start in formats whose clock MNE takes to be in this computer's zone."""
        date = self._raw.info["meas_date"]
        return date.astimezone() if date else None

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
        with library_errors(), mne.use_log_level("error"):
            try:
                source = mne.io.read_raw_eeglab(path)
            except TypeError as error:
                if "trials" not in str(error):
                    raise
                source = mne.read_epochs_eeglab(path)
            # The Raw cuts a boundary's duration off at the end of the samples.
            is_cut = (
                isinstance(source, mne.io.BaseRaw) and "boundary" in source.annotations.description
            )
            self._whole_notes = mne.read_annotations(path) if is_cut else None
        super().__init__(source, reading)
        self.notes += _epoch_notes(source)

    def _stored_annotations(self) -> list[Annotation]:
        if self._whole_notes is None:
            return super()._stored_annotations()
        return _as_annotations(self._whole_notes, 0)


class FifFile(MneFile):
    """A `.fif` of MNE, whether continuous or of epochs, and whatever its name says."""

    def __init__(self, path: Path, reading: Reading) -> None:
        import mne

        try:
            source = open_with_mne(path, "fif")
        except UnreadableError:
            with library_errors(), mne.use_log_level("error"):
                kind = mne.what(path)
                source = mne.read_epochs(path, proj=False) if kind == "epochs" else None
            if kind in ("raw", "unknown"):
                raise
            if source is None:
                held = _NOT_RECORDINGS.get(kind, "a result of MNE")
                raise UnreadableError(
                    f"it holds {held}, and no recording. Give the file that it was made from"
                ) from None
        super().__init__(source, reading)
        self.notes += _epoch_notes(source)


class EgiFile(MneFile):
    """An `.mff` or `.raw` of EGI. mffpy prints a remark at each read, which is kept back."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self._states_zone = path.is_dir()
        with library_errors(), redirect_stdout(io.StringIO()):
            raw = open_with_mne(path, "egi")
        super().__init__(raw, reading)

    def read(self, rows: list[int], start: int, stop: int) -> list[NDArray[np.float32]]:
        with library_errors(), redirect_stdout(io.StringIO()):
            return super().read(rows, start, stop)

    def started(self) -> datetime | None:
        return super().started() if self._states_zone else self._by_local_clock()


class EximiaFile(MneFile):
    """An `.nxe` of eXimia, whose microvolts MNE calls volts."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(open_with_mne(path, "eximia"), reading)
        # No amplifier has steps of a millivolt. So this also holds once MNE gives true volts.
        if self._raw.info["chs"][-1]["cal"] > 1e-3:
            self.signals = [
                signal._replace(unit="uV") if signal.unit == "V" else signal
                for signal in self.signals
            ]
        else:
            self._usual_microvolts = 1.0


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
