"""Persyst's `.lay` and `.dat`. MNE's reader knows neither their pauses nor Windows' paths."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading import timeline
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.limits import MAX_HZ, MAX_SIGNALS, SECONDS_A_DAY
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.sections import Sections, samples_file

_SAMPLE_TYPES = {0: "<i2", 7: "<i4"}
_DATE_FORMATS = ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d", "%m/%d/%y")
# Files note the clock now and then. Less than this, plus its drift, is no pause.
_JITTER_SECONDS = 0.1
_DRIFT = 1e-4


def _number(text: str | None, name: str) -> float:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UnreadableError(f"damaged header: its {name} is missing, or is not a number")
    return value


class PersystFile(SignalFile):
    """A Persyst recording. Its blocks are single samples."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(reading)
        self._lay = Sections(path, reading.encoding)
        info = self._lay.values("FileInfo")
        if info.get("filetype", "interleaved").lower() != "interleaved":
            raise UnreadableError(
                "this Persyst layout only points to a recording of another format. Give that file, "
                "or export it as EDF"
            )
        sfreq = _number(info.get("samplingrate"), "SamplingRate")
        count = int(_number(info.get("waveformcount"), "WaveformCount"))
        kind = _SAMPLE_TYPES.get(int(_number(info.get("datatype"), "DataType")))
        offset = int(_number(info.get("headerlength", "0"), "HeaderLength"))
        if kind is None:
            raise UnreadableError("its samples are of a type that is not read. Export it as EDF")
        if not (0 < sfreq <= MAX_HZ and 0 < count <= MAX_SIGNALS and offset >= 0):
            raise UnreadableError("damaged header: its rate or its signals are impossible")
        self._volts = _number(info.get("calibration"), "Calibration") * 1e-6
        self._data, note = samples_file(path, info.get("file", ""), (".dat",))
        self.notes += [note] if note else []
        length = (self._data.stat().st_size - offset) // (count * np.dtype(kind).itemsize)
        if length <= 0:
            raise UnreadableError("the file holds no samples")
        self._layout = (kind, "r", offset, (length, count))
        self.block_seconds = 1 / sfreq
        self.signals = [SignalInfo(label, "V", 1) for label in self._labels(count)]
        self._settle_time(length, self._pauses(sfreq), self._comments())

    def _labels(self, count: int) -> list[str]:
        """Each signal's label. The map gives their numbers, from 1."""
        labels = [str(number) for number in range(1, count + 1)]
        for line in self._lay.lines("ChannelMap"):
            label, _, number = line.rpartition("=")
            if (row := _number(number, "ChannelMap")) not in range(1, count + 1):
                raise UnreadableError(
                    "damaged header: its ChannelMap names a signal that is not there"
                )
            labels[int(row) - 1] = re.sub(r"(?i)-ref.*", "", label.strip())
        return labels

    def _pauses(self, sfreq: float) -> list[timeline.Pause]:
        """From `SampleTimes`, which gives some samples' seconds since midnight."""
        starts: list[tuple[float, float]] = []
        days = 0
        for sample, time in self._lay.values("SampleTimes").items():
            stored = _number(sample, "SampleTimes") / sfreq
            clock = _number(time, "SampleTimes") + days * SECONDS_A_DAY
            if starts:
                expected = starts[-1][1] + stored - starts[-1][0]
                # Whole days, where the clock has begun anew. An hour back is summer time's end.
                passed = max(math.ceil((expected - clock - 3601) / SECONDS_A_DAY), 0)
                days += passed
                clock += passed * SECONDS_A_DAY
            starts.append((stored, clock))
        pauses = zip(timeline.pauses_from_clock(starts), starts, strict=False)
        return [
            pause
            for pause, (before, _) in pauses
            if pause.seconds > _JITTER_SECONDS + _DRIFT * (pause.stored - before)
        ]

    def _comments(self) -> list[Annotation]:
        comments = []
        for line in self._lay.lines("Comments"):
            if len(fields := line.split(",", 4)) < 5:
                raise UnreadableError("damaged header: a comment lacks its time")
            onset, duration = (_number(each, "comment's time") for each in fields[:2])
            comments.append(Annotation(onset, duration, fields[4]))
        return sorted(comments)

    def read(self, rows: list[int], start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        samples = np.memmap(self._data, *self._layout)[start:stop]  # type: ignore[call-overload]
        for row in rows:
            yield np.asarray(samples[:, row] * self._volts, np.float32)

    def conversion(self, row: int) -> float:
        return 1e-6

    def started(self) -> datetime | None:
        patient = self._lay.values("Patient")
        text = f"{patient.get('testdate')} {patient.get('testtime', '').partition('.')[0]}"
        for date_format in _DATE_FORMATS:
            try:
                return datetime.strptime(text, f"{date_format} %H:%M:%S")
            except ValueError:
                continue
        return None

    def annotations(self) -> list[Annotation]:
        return timeline.in_true_time(self._comments(), self.pauses)
