"""EDF, EDF+ and BDF, memory-mapped.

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
from eeg_data.reading.base import SignalFile, SignalInfo, Stretch
from eeg_data.reading.limits import MOST_HZ, MOST_SIGNALS
from eeg_data.reading.recording import Annotation

_FIELDS = {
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
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_TIME = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


def _text(raw: bytes) -> str:
    try:
        return raw.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip(" \0")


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


def parse_annotations(record: bytes) -> Iterator[Annotation]:
    """The annotations of one data record. The one that keeps its time has no text."""
    for entry in record.rstrip(b"\0").split(b"\0"):
        time, previous = None, None
        for token in entry.removesuffix(b"\x14").split(b"\x14"):
            # Nihon Kohden starts a new list after the timekeeping one without ending that.
            if not previous and (match := _TIME.fullmatch(token)):
                time = match
            elif time:
                yield Annotation(float(time[1]), float(time[2] or 0), _text(token))
            previous = token


def read_sex_and_age(path: Path) -> tuple[str | None, float | None]:
    """Sex and age as TUH writes them into the patient field, where the file has them."""
    try:
        with path.open("rb") as file:
            patient = file.read(88)[8:]
    except OSError:
        return None, None
    sex = re.match(rb"\S+ ([MF]) ", patient)
    age = re.search(rb"Age:(\d+)", patient)
    # TUH writes 999 for an age that is unknown or withheld.
    years = float(age[1]) if age and int(age[1]) <= 130 else None
    return (sex[1].decode() if sex else None), years


class EdfFile(SignalFile):
    """An EDF, EDF+ or BDF file. Its blocks are the data records."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes = []
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or not (head[:8].strip(b" \0") == b"0" or head[1:8] == b"BIOSEMI"):
                raise UnreadableError("not an EDF or BDF file: it does not begin with their header")
            count = _count(head[252:256], "number of signals", 1)
            if count > MOST_SIGNALS:
                raise UnreadableError(f"it claims {count} signals, and the limit is {MOST_SIGNALS}")
            table = file.read(256 * count)
        if len(table) < 256 * count:
            raise UnreadableError("the file ends inside its header")
        self._stamp = head[168:184]
        self._width = 3 if head[1:8] == b"BIOSEMI" else 2
        self._offset = 256 * (count + 1)
        if _number(head[184:192], "header size") != self._offset:
            raise UnreadableError("damaged header: its size does not fit its number of signals")
        self._parse_signals(table, count)
        self.block_seconds = _number(head[244:252], "record duration")
        if not 1 / MOST_HZ <= self.block_seconds <= 86_400:
            raise UnreadableError(f"damaged header: a record lasts {self.block_seconds:g} s")
        if max(map(self.rate, range(len(self.signals)))) > MOST_HZ:
            raise UnreadableError(f"damaged header: a sampling rate is above {MOST_HZ} Hz")
        self._records = self._count_records(_count(head[236:244], "number of records", -1))
        discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
        self.stretches = self._find_gaps() if discontinuous else [Stretch(0, self._records, 0.0)]

    def _parse_signals(self, table: bytes, count: int) -> None:
        self._fields: dict[str, list[bytes]] = {}
        at = 0
        for name, size in _FIELDS.items():
            self._fields[name] = [table[at + i * size : at + (i + 1) * size] for i in range(count)]
            at += count * size
        labels = [_text(raw) for raw in self._fields["label"]]
        lengths = [_count(n, "samples per record", 0) for n in self._fields["samples per record"]]
        self._bounds = self._width * np.cumsum([0, *lengths])
        filled = [i for i in range(count) if lengths[i]]
        self._annotation_slots = [i for i in filled if labels[i].lower() in _ANNOTATION_LABELS]
        self._slots = [i for i in filled if i not in self._annotation_slots]
        if not self._slots:
            held = "annotations only, and " if self._annotation_slots else ""
            raise UnreadableError(f"the file holds {held}no signals")
        self.signals = [
            SignalInfo(labels[i], _text(self._fields["unit"][i]), lengths[i]) for i in self._slots
        ]

    def _count_records(self, stated: int) -> int:
        whole, rest = divmod(self.path.stat().st_size - self._offset, int(self._bounds[-1]))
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

    def _map(self) -> NDArray[np.uint8]:
        shape = (self._records, int(self._bounds[-1]))
        return np.asarray(np.memmap(self.path, np.uint8, "r", self._offset, shape))

    def _slot(self, records: NDArray[np.uint8], slot: int) -> NDArray[np.uint8]:
        return records[:, self._bounds[slot] : self._bounds[slot + 1]]

    def _find_gaps(self) -> list[Stretch]:
        if not self._annotation_slots:
            raise UnreadableError("marked as discontinuous, but has no record of when its gaps are")
        onsets = []
        for index, record in enumerate(self._slot(self._map(), self._annotation_slots[0])):
            if not (time := _TIME.match(record[:64].tobytes())):
                raise UnreadableError(f"marked as discontinuous, but record {index} has no time")
            onsets.append(float(time[1]))
        # Writers round these times, often to the millisecond.
        tolerance = max(0.5 / max(map(self.rate, range(len(self.signals)))), 1.5e-3)
        slack = np.diff(onsets) - self.block_seconds
        if (slack < -tolerance).any():
            raise UnreadableError(f"record {slack.argmin() + 1} begins before the last one ends")
        starts = [0, *(np.flatnonzero(slack > tolerance) + 1).tolist()]
        stops = [*starts[1:], self._records]
        return [Stretch(a, b, onsets[a] - onsets[0]) for a, b in zip(starts, stops, strict=True)]

    def _calibration(self, row: int) -> tuple[float, float]:
        """The gain, and the digital value that stands for zero."""
        label = self.signals[row].label
        low, high, digital_low, digital_high = (
            _number(self._fields[f"{kind} {end}"][self._slots[row]], f"{kind} {end} of {label}")
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        if low == high or digital_low == digital_high:
            raise UnreadableError(f"damaged header: channel {label} has no range to scale it by")
        gain = (high - low) / (digital_high - digital_low)
        return gain, digital_low - low / gain if gain else math.nan

    def largest(self, row: int) -> float:
        gain, zero = self._calibration(row)
        # A zero too large for float32 gives no numbers at all.
        return abs(gain) * (256**self._width + abs(zero)) if abs(zero) < 1e30 else math.inf

    def read(self, rows: list[int], start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        records = self._map()[start:stop]
        for row in rows:
            raw = self._slot(records, self._slots[row])
            if self._width == 2:
                values = raw.view("<i2").astype(np.float32).ravel()
            else:
                # The three bytes go into the top of an int32, and the shift extends their sign.
                wide = np.zeros((raw.size // 3, 4), np.uint8)
                wide[:, 1:] = raw.reshape(-1, 3)
                values = (wide.view("<i4").ravel() >> 8).astype(np.float32)
            gain, zero = self._calibration(row)
            with np.errstate(all="ignore"):  # The caller refuses values that are not finite.
                values -= np.float32(zero)
                values *= np.float32(gain)
            yield values  # One at a time, so that each reuses the memory of the last.

    def _delay(self) -> float:
        """The first sample may lie a fraction of a second after the header's start time."""
        slots = (self._slot(self._map()[:1], slot) for slot in self._annotation_slots[:1])
        first = next((each for slot in slots for each in parse_annotations(slot.tobytes())), None)
        return first.onset if first and not first.description else 0.0

    def started(self) -> datetime | None:
        try:
            start = datetime.strptime(_text(self._stamp).replace(":", "."), "%d.%m.%y%H.%M.%S")
            # EDF's two digits run from 1985 to 2084.
            start = start.replace(year=1985 + (start.year - 1985) % 100)
            return start + timedelta(seconds=self._delay())
        except (ValueError, OverflowError):
            return None

    def annotations(self) -> list[Annotation]:
        records = self._map()
        found = [
            annotation
            for slot in self._annotation_slots
            for record in self._slot(records, slot)
            for annotation in parse_annotations(record.tobytes())
        ]
        origin = self._delay()
        return sorted(a._replace(onset=a.onset - origin) for a in found if a.description)
