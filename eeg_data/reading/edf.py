"""EDF, EDF+ and BDF.

The header is parsed here because other readers load all of a BDF, or reject the dates and accents
that hospitals export. Reading parses neither names nor dates, so they cannot fail it or leak.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.parallel import map_parts
from eeg_data.reading.base import SignalFile, SignalInfo
from eeg_data.reading.edf_samples import Decoder
from eeg_data.reading.limits import MAX_HZ, MAX_SIGNALS, SECONDS_A_DAY
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.text import decode
from eeg_data.reading.timeline import MARKS, Stretch, in_true_time

# The header has a fixed part of this many bytes, and as many again for each signal.
_HEADER_BYTES = 256
# Where the fields of the fixed part lie.
_VERSION = slice(0, 8)
_BDF_MARK = slice(1, 8)
_PATIENT = slice(8, 88)
_START_DATE_AND_TIME = slice(168, 184)
_HEADER_SIZE = slice(184, 192)
_VARIANT = slice(192, 197)
_N_RECORDS = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_N_SIGNALS = slice(252, 256)
# The bytes of each signal's fields. The header gives one field for all signals, then the next.
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
_RECORDS_AT_ONCE = 1000
# So many bytes are still in the processor's cache when they are decoded.
_BYTES_AT_ONCE = 1_000_000
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_NO_SIGNALS = (
    "the file holds annotations only, and no signals. If it is named NAME-Hypnogram.edf, it is "
    "read with the recording NAME-PSG.edf beside it"
)
_TIME = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


def _text(raw: bytes, encoding: str | None = None) -> str:
    return decode(raw, encoding).strip(" \0")


def _number(raw: bytes, name: str) -> float:
    try:
        value = float(_text(raw).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UnreadableError(f"damaged header: the {name} is not a number")
    return value


def _count(raw: bytes, name: str, least: int) -> int:
    value = _number(raw, name)
    if value < least or not value.is_integer():
        raise UnreadableError(f"damaged header: the {name} is {value:g}")
    return int(value)


def parse_annotations(record: bytes, encoding: str | None = None) -> Iterator[Annotation]:
    """The annotations of one data record. The one that keeps its time has no text."""
    for entry in record.rstrip(b"\0").split(b"\0"):
        time = None
        previous = None
        for token in entry.removesuffix(b"\x14").split(b"\x14"):
            # Nihon Kohden starts a new list after the timekeeping one without ending that.
            if not previous and (match := _TIME.fullmatch(token)):
                time = match
            elif time:
                yield Annotation(float(time[1]), float(time[2] or 0), _text(token, encoding))
            previous = token


def read_sex_and_age(path: Path) -> tuple[str | None, float | None]:
    """Sex and age as TUH writes them into the patient field, where the file has them."""
    try:
        with path.open("rb") as file:
            patient = file.read(_PATIENT.stop)[_PATIENT]
    except OSError:
        return None, None
    sex = re.match(rb"\S+ ([MF]) ", patient)
    age = re.search(rb"Age:(\d+)", patient)
    # TUH writes 999 for an age that is unknown or withheld.
    years = float(age[1]) if age and int(age[1]) <= 130 else None
    return (sex[1].decode() if sex else None), years


class EdfFile(SignalFile):
    """An EDF, EDF+ or BDF file. Its blocks are the data records."""

    def __init__(self, path: Path, reading: Reading = AS_STATED) -> None:
        super().__init__(reading)
        self.path = path
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
            is_edf = header[_VERSION].strip(b" \0") == b"0"
            is_bdf = header[_BDF_MARK] == b"BIOSEMI"
            if len(header) < _HEADER_BYTES or not (is_edf or is_bdf):
                raise UnreadableError("not an EDF or BDF file: it does not begin with their header")
            count = _count(header[_N_SIGNALS], "number of signals", least=1)
            if count > MAX_SIGNALS:
                raise UnreadableError(f"it claims {count} signals, and the limit is {MAX_SIGNALS}")
            signal_header = file.read(_HEADER_BYTES * count)
        if len(signal_header) < _HEADER_BYTES * count:
            raise UnreadableError("the file ends inside its header")
        self._start_field = header[_START_DATE_AND_TIME]
        self._sample_bytes = 3 if is_bdf else 2
        self._data_offset = _HEADER_BYTES * (count + 1)
        if _number(header[_HEADER_SIZE], "header size") != self._data_offset:
            raise UnreadableError("damaged header: its size does not fit its number of signals")
        self._parse_signals(signal_header, count)
        self.block_seconds = _number(header[_RECORD_DURATION], "record duration")
        if not 1 / MAX_HZ <= self.block_seconds <= SECONDS_A_DAY:
            raise UnreadableError(f"damaged header: a record lasts {self.block_seconds:g} s")
        if self.highest_rate > MAX_HZ:
            raise UnreadableError(f"damaged header: a sampling rate is above {MAX_HZ} Hz")
        stated_records = _count(header[_N_RECORDS], "number of records", least=-1)
        self._n_records = self._count_records(stated_records)
        if header[_VARIANT] in (b"EDF+D", b"BDF+D"):
            self.stretches = self._find_stretches()
            self._cut_at_marks(self._marks())
        else:
            self._settle_time(self._n_records, [], self._marks())

    def _marks(self) -> list[Annotation]:
        """The annotations if any may mark a join or a bad span. Searching is far quicker."""
        records = self._records()
        for slot in self._annotation_slots:
            for start in range(0, self._n_records, _RECORDS_AT_ONCE):
                raw = self._slot(records[start : start + _RECORDS_AT_ONCE], slot).tobytes()
                if any(mark.encode() in raw for mark in MARKS) or b"\x14bad" in raw.lower():
                    return self._stored_annotations()
        return []

    def _parse_signals(self, header: bytes, count: int) -> None:
        """Find the slots of a data record: one for each signal of the header, annotations too."""
        self._fields: dict[str, list[bytes]] = {}
        start = 0
        for name, size in _SIGNAL_FIELDS.items():
            stop = start + count * size
            self._fields[name] = [header[at : at + size] for at in range(start, stop, size)]
            start = stop
        labels = [_text(raw, self.reading.encoding) for raw in self._fields["label"]]
        lengths = [
            _count(raw, "samples per record", least=0) for raw in self._fields["samples per record"]
        ]
        # The byte of a record at which each slot begins, and last the record's size.
        self._bounds = self._sample_bytes * np.cumsum([0, *lengths])
        self._annotation_slots: list[int] = []
        self._signal_slots: list[int] = []
        self.signals = []
        for slot, (label, length) in enumerate(zip(labels, lengths, strict=True)):
            if length == 0:
                continue
            if label.lower() in _ANNOTATION_LABELS:
                self._annotation_slots.append(slot)
            else:
                self._signal_slots.append(slot)
                self.signals.append(SignalInfo(label, _text(self._fields["unit"][slot]), length))
        if not self.signals:
            raise UnreadableError(_NO_SIGNALS if self._annotation_slots else "it has no signals")

    def _count_records(self, stated: int) -> int:
        """How many data records to read, with a note if the header states another number."""
        whole, rest = divmod(self.path.stat().st_size - self._data_offset, int(self._bounds[-1]))
        if whole == 0:
            raise UnreadableError("the file ends before its first whole data record")
        if 0 < stated < whole:
            self.notes.append(
                f"the header counts {stated} data records but the file has room for {whole}; "
                f"read the first {stated}"
            )
            return stated
        if stated <= 0:
            self.notes.append(f"the header gives no record count; read the {whole} whole records")
        elif stated > whole:
            self.notes.append(f"the file is cut off; read {whole} whole records of {stated}")
        elif rest:
            self.notes.append(f"ignored {rest} bytes after the last whole record")
        return whole

    def _records(self) -> NDArray[np.uint8]:
        """The file's data as `(record, byte)`, memory-mapped."""
        shape = (self._n_records, int(self._bounds[-1]))
        return np.asarray(np.memmap(self.path, np.uint8, "r", self._data_offset, shape))

    def _slot(self, records: NDArray[np.uint8], slot: int) -> NDArray[np.uint8]:
        return records[:, self._bounds[slot] : self._bounds[slot + 1]]

    def _find_stretches(self) -> list[Stretch]:
        """The runs of records without a gap, from the time that each record states."""
        if not self._annotation_slots:
            raise UnreadableError("marked as discontinuous, but has no record of when its gaps are")
        onsets = []
        for index, record in enumerate(self._slot(self._records(), self._annotation_slots[0])):
            if not (time := _TIME.match(record[:64].tobytes())):
                raise UnreadableError(f"marked as discontinuous, but record {index} has no time")
            onsets.append(float(time[1]))
        # Writers round these times, often to the millisecond.
        tolerance = max(0.5 / self.highest_rate, 1.5e-3)
        gaps = np.diff(onsets) - self.block_seconds
        if (gaps < -tolerance).any():
            raise UnreadableError(f"record {gaps.argmin() + 1} begins before the last one ends")
        starts = [0, *(np.flatnonzero(gaps > tolerance) + 1).tolist()]
        stops = [*starts[1:], self._n_records]
        return [
            Stretch(start, stop, onsets[start] - onsets[0])
            for start, stop in zip(starts, stops, strict=True)
        ]

    def _calibration(self, row: int) -> tuple[float, float]:
        """The gain, and the digital value that stands for zero."""
        label = self.signals[row].label

        def field(name: str) -> float:
            return _number(self._fields[name][self._signal_slots[row]], f"{name} of {label}")

        low, high = field("physical minimum"), field("physical maximum")
        digital_low, digital_high = field("digital minimum"), field("digital maximum")
        if low == high or digital_low == digital_high:
            raise UnreadableError(f"damaged header: channel {label} has no range to scale it by")
        gain = (high - low) / (digital_high - digital_low)
        zero = digital_low - low / gain if gain else math.nan
        return gain, zero

    def largest(self, row: int) -> float:
        gain, zero = self._calibration(row)
        if abs(zero) < 1e30:
            return abs(gain) * (256**self._sample_bytes + abs(zero))
        return math.inf  # A zero too large for float32 gives no numbers at all.

    def _decoder(self, rows: list[int]) -> Decoder:
        starts = [self._bounds[self._signal_slots[row]] for row in rows]
        calibrations = [self._calibration(row) for row in rows]
        return Decoder(starts, self.signals[rows[0]].per_block, self._sample_bytes, calibrations)

    def read(self, rows: list[int], start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        records = self._records()[start:stop]
        for row in rows:
            values = np.empty((1, len(records) * self.signals[row].per_block), np.float32)
            self._decoder([row]).fill(values, records)
            yield values[0]  # One at a time, so that each reuses the memory of the last.

    def read_into(self, out: NDArray[np.float32], rows: list[int], start: int, stop: int) -> None:
        decoder = self._decoder(rows)

        def read_records(part: slice) -> None:
            time = part.start * decoder.per_record
            for records in self._few_at_a_time(start + part.start, start + part.stop):
                end = time + len(records) * decoder.per_record
                decoder.fill(out[:, time:end], records)
                time = end

        map_parts(read_records, stop - start, out.size)

    def _few_at_a_time(self, start: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        """These records as `(record, byte)`, in one buffer. Mapping them is slower."""
        record_bytes = int(self._bounds[-1])
        at_once = math.ceil(_BYTES_AT_ONCE / record_bytes)
        buffer = np.empty((at_once, record_bytes), np.uint8)
        with self.path.open("rb") as file:
            file.seek(self._data_offset + start * record_bytes)
            for first in range(start, stop, at_once):
                records = buffer[: stop - first]
                if file.readinto(records.data) != records.nbytes:
                    raise UnreadableError("it was cut short while it was being read")
                yield records

    def _delay(self) -> float:
        """Seconds from the header's start time to the first sample, usually less than one."""
        if not self._annotation_slots:
            return 0.0
        first_record = self._slot(self._records()[:1], self._annotation_slots[0])
        first = next(parse_annotations(first_record.tobytes()), None)
        if first is None or first.description:
            return 0.0
        return first.onset

    def started(self) -> datetime | None:
        try:
            text = _text(self._start_field).replace(":", ".")
            start = datetime.strptime(text, "%d.%m.%y%H.%M.%S")
            # EDF's two digits run from 1985 to 2084.
            start = start.replace(year=1985 + (start.year - 1985) % 100)
            return start + timedelta(seconds=self._delay())
        except (ValueError, OverflowError):
            return None

    def time_of_day(self) -> datetime | None:
        try:
            time = datetime.strptime(_text(self._start_field[8:]).replace(":", "."), "%H.%M.%S")
            return self.started() or time + timedelta(seconds=self._delay())
        except (ValueError, OverflowError):
            return None

    def annotations(self) -> list[Annotation]:
        return in_true_time(self._stored_annotations(), self.pauses)

    def _stored_annotations(self) -> list[Annotation]:
        records = self._records()
        found: list[Annotation] = []
        for slot in self._annotation_slots:
            for record in self._slot(records, slot):
                found.extend(parse_annotations(record.tobytes(), self.reading.encoding))
        delay = self._delay()
        return sorted(note._replace(onset=note.onset - delay) for note in found if note.description)
