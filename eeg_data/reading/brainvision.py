"""What MNE's reader drops of BrainVision's files: the times of pauses, and the reference."""

import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from eeg_data.errors import UnreadableError
from eeg_data.reading.options import Reading
from eeg_data.reading.other_formats import MneFile, open_with_mne
from eeg_data.reading.recording import Annotation
from eeg_data.reading.sections import Sections, samples_file
from eeg_data.reading.sidecars import beside
from eeg_data.reading.timeline import Pause, pauses_from_clock

_NEW_SEGMENT = "New Segment"
_DATA_SUFFIXES = (".eeg", ".dat")


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None


def _open(header: Path, data: Path) -> Any:
    overrides = {"marker_fname": False, "data_fname": str(data.absolute())}
    if header.suffix.islower():
        return open_with_mne(header, "brainvision", overrides=overrides)
    with tempfile.TemporaryDirectory() as folder:  # MNE takes no suffix in capitals.
        copy = shutil.copyfile(header, Path(folder, f"header{header.suffix.lower()}"))
        return open_with_mne(copy, "brainvision", overrides=overrides)


class BrainVisionFile(MneFile):
    """A `.vhdr` or `.ahdr`, with its markers."""

    def __init__(self, path: Path, reading: Reading) -> None:
        header = Sections(path, reading.encoding)
        infos = header.values("Common Infos")
        if not infos:
            raise UnreadableError("not a header of BrainVision: it has no [Common Infos]")
        data, note = samples_file(path, infos.get("datafile", ""), _DATA_SUFFIXES)
        name = infos.get("markerfile", "")
        named, own = beside(path, name), beside(path, f"{path.stem}.vmrk")
        markers = (own or named) if data.stem == path.stem else (named or own)
        self._markers = []
        if markers:
            lines = Sections(markers, reading.encoding).lines("Marker Infos")
            self._markers = [line.partition("=")[2].split(",") for line in lines if "=" in line]
        super().__init__(_open(path, data), reading)
        self.notes += [note] if note else []
        if name and not markers:
            self.notes.append("its file of markers is missing, so any pause is unknown")
        channels = [line.split(",") for line in header.values("Channel Infos").values()]
        stated = [fields[1].strip() if len(fields) > 1 else "" for fields in channels]
        if len(stated) == len(self.signals):
            self.own_references = stated
        if len(references := set(stated) - {""}) == 1:
            self.stated_reference = references.pop()

    def _seconds_before(self, marker: list[str]) -> float:
        try:
            return (int(marker[2]) - 1) / self._raw.info["sfreq"]
        except (IndexError, ValueError):
            raise UnreadableError("a line of its markers is damaged") from None

    def _dated_segments(self) -> list[tuple[float, datetime]]:
        segments = [each for each in self._markers if each[0] == _NEW_SEGMENT and len(each) > 5]
        dates = [(self._seconds_before(each), _date(each[5])) for each in segments]
        return [(stored, date) for stored, date in dates if date]

    def _stated_pauses(self) -> list[Pause]:
        segments = self._dated_segments()
        starts = [(stored, (date - segments[0][1]).total_seconds()) for stored, date in segments]
        return pauses_from_clock(starts)

    def _stored_annotations(self) -> list[Annotation]:
        found = []
        for marker in self._markers:
            onset = self._seconds_before(marker)
            if marker[0] == _NEW_SEGMENT and onset <= 0:
                continue
            samples = int(marker[3]) if len(marker) > 3 and marker[3].isdecimal() else 0
            text = f"{marker[0]}/{marker[1]}".replace("\\1", ",")
            found.append(Annotation(onset, samples / self._raw.info["sfreq"], text))
        return sorted(found)

    def started(self) -> datetime | None:
        segments = self._dated_segments()
        return segments[0][1] if segments else None
