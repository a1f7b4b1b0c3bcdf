"""Where a table of samples has its headings and its numbers, and what each column holds."""

import csv
import gzip
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from eeg_data.errors import DataError
from eeg_data.reading.base import is_electrode
from eeg_data.reading.limits import MIN_HZ
from eeg_data.reading.spelling import is_known, spellings_of
from eeg_data.reading.text import encodings

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".asc")
# What a spreadsheet writes for an error, such as #N/A, begins no comment.
COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t])")
# What shows a file to be OpenBCI's, Emotiv's or Muse's, all of which write microvolts.
HEADSET = re.compile(r"(?i)%OpenBCI|EXG Channel|EEG\.Counter|units:emotiv|RAW_TP9|Right AUX")
# A space stands for any run of blanks.
_SEPARATORS = "\t;,| "
# The layout is judged from so many lines, and whether a file is such a table from so many bytes.
_FIRST_LINES = 150
_FIRST_BYTES = 2**16
# Numbers without headings are taken for signals only if there are so many rows.
_MIN_BARE_ROWS = 100
# A row of more numbers than this is a signal, and not a moment of all signals.
_MAX_COLUMNS = 300
_BIDS_TABLES = tuple(
    f"_{kind}.tsv"
    for kind in (
        "events",
        "channels",
        "electrodes",
        "scans",
        "sessions",
        "physio",
        "stim",
        "motion",
    )
)
_NUMBER = re.compile(r"(?i)'?[-+\u2212]?([.,]?\d[\d.,'\s]*(e[-+]?\d+)?|nan|inf)")
_CLOCK = re.compile(r"[\d./T -]*\d:\d\d.{0,24}")
_UNITS = r"(?:[nuµμm]?V|(?:micro|milli)?volts?|[muµμn]?s|m?sec|(?:milli)?seconds)"
_UNIT = re.compile(rf"(?i)[\s_/]*[\s_/(\[]({_UNITS})[)\]]?$")
# Emotiv and Mind Monitor put these before their electrodes.
_PREFIX = re.compile(r"(?i)(EEG\.|RAW[_ ])")

Role = Literal["signal", "time", "marker", "epoch", "person", "result", "other"]
# By their headings in lower case, with only letters and digits. The first that fits counts.
_ROLES: dict[Role, re.Pattern[str]] = {
    "time": re.compile(
        r"(original|lsl|unix|elapsed|sample|date)?(times?|timestamps?)(formatted|\d+hz)?"
        r"|t|s|ms|secs?|seconds|milliseconds|zeit|temps|tiempo"
    ),
    "marker": re.compile(
        r"markers?(channel|valueint|\d+)?|events?(id)?|triggers?|stim(ulus)?|elements|annotations?"
        r"|label|class|condition"
    ),
    "epoch": re.compile(r"epoch|trial"),
    "person": re.compile(r"id|(subject|patient|participant|recording|file)(id|name)?|(file)?path"),
    "result": re.compile(r"(onset|duration|start|stop|end)(time)?|probability|freq(uency)?(hz)?"),
    "other": re.compile(
        r"|unnamed\d+|(sample)?(index|number|count|counter)|samples?|no?|row|date|interpolated"
        r"|rawcq|other\d*|notused|headbandon|(accel|acc[xyz]|gyro|analog|digital|battery|marker"
        r"|event|ppg|optics|heartrate|mellow|concentration)\w*"
    ),
}
# What headsets derive from an electrode's signal: its quality, and the power in its bands.
_DERIVED = re.compile(r"(?i)(CQ|EQ|POW|PM|MOT|MC|FE|HSI|Delta|Theta|Alpha|Beta|Gamma)[._ ]")
_NUMBERED = re.compile(r"(exg|eeg)?(ch|chan|channel|electrode|exg|eeg)\d+")


class Column(NamedTuple):
    """What a heading says."""

    label: str
    unit: str
    role: Role

    @property
    def is_eeg(self) -> bool:
        """Whether it names an electrode, or numbers a channel."""
        is_numbered = bool(_NUMBERED.fullmatch(_key(self.label)))
        return self.role == "signal" and (is_numbered or is_electrode(self.label))


class Layout(NamedTuple):
    """How a text is a table of numbers.

    Attributes:
        columns: One for each heading. None if there are no headings.
        first_row: The index of the line below the headings.
        width: The cells in a row of numbers.
    """

    separator: str
    columns: list[Column] | None
    first_row: int
    width: int

    @property
    def is_turned(self) -> bool:
        """Whether it seems to have a row for each signal."""
        has_words = any(not column.label.isdecimal() for column in (self.columns or ())[1:])
        return self.width > _MAX_COLUMNS and not has_words

    def places(self, role: Role) -> list[int]:
        """Which columns have this role."""
        return [at for at, column in enumerate(self.columns or ()) if column.role == role]


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def column_of(heading: str) -> Column:
    """The meaning of a heading such as `Time (ms)`, `EEG.AF3` or `Fp1 [µV]`."""
    heading = " ".join(heading.split()).lstrip("%#' ")
    unit = _UNIT.search(heading)
    label = heading[: unit.start()] if unit else heading
    prefix = _PREFIX.match(label)
    label = label[prefix.end() :] if prefix else label
    if _DERIVED.match(label) or heading.upper() == "RAW_CQ":
        return Column(label, "", "other")
    roles = (role for role, pattern in _ROLES.items() if pattern.fullmatch(_key(label)))
    return Column(label, unit[1] if unit else "", next(roles, "signal"))


def cells_of(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if separator == " ":
        line = " ".join(line.split())
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _n_numbers(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell)) for cell in cells)


def _separator(lines: Sequence[str]) -> str:
    """The one that parts the last of these lines into the most numbers."""
    last = [line[:2000] for line in lines if line.strip()][-9:]
    return max(_SEPARATORS, key=lambda each: sum(_n_numbers(cells_of(x, each)) for x in last))


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether these are the headings that pandas gives to unnamed columns."""
    numbers = list(cells[1:] if cells[0] == "" else cells)
    ranges = ([str(first + n) for n in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 2 and numbers in ranges


def _header_row(rows: Sequence[list[str]], width: int) -> int | None:
    """Which of the rows above the numbers holds the headings, among titles and comments."""
    ranks = {}
    for at, cells in enumerate(rows):
        if not cells or cells[0].startswith("title:"):  # As Emotiv's first line does.
            continue
        known = sum(each.is_eeg or each.role == "time" for each in map(column_of, cells))
        is_comment = bool(COMMENT.match(cells[0]))
        is_wide = len(cells) >= max(width - 1, min(width, 2))
        if known > 1 or (is_wide and (known or not is_comment)):
            ranks[at] = (known, len(cells) - _n_numbers(cells), at)
    return max(ranks, key=ranks.__getitem__, default=None)


def find_layout(lines: Sequence[str]) -> Layout | None:
    """The layout of a text's lines, or None if they are no table of numbers."""
    lines = lines[:_FIRST_LINES]
    separator = _separator(lines)
    rows = [cells_of(line, separator) for line in lines]
    counts = [0 if cells and COMMENT.match(cells[0]) else _n_numbers(cells) for cells in rows]
    if not any(counts):
        return None
    later = [count for count in counts[len(counts) // 2 :] if count]
    usual = median(later or [max(counts)])
    numeric = [at for at, count in enumerate(counts) if count > 0.6 * usual]
    first = numeric[0]
    width = int(median(len(rows[at]) for at in numeric))
    header = first if _counts_up(rows[first]) else _header_row(rows[:first], width)
    if header is None:
        return Layout(separator, None, first, width)
    columns = [column_of(cell) for cell in rows[header]]
    below = rows[header + 1] if header + 1 < first else []
    units = [cell.strip("()[]") for cell in below]
    if not any(re.fullmatch(f"(?i){_UNITS}", unit) for unit in units):
        return Layout(separator, columns, header + 1, width)
    for at, unit in enumerate(units[: len(columns)]):
        columns[at] = columns[at]._replace(unit=unit)
    return Layout(separator, columns, header + 2, width)


def workbook_lines(path: Path, most: int | None = None) -> list[str]:
    """The sheet with the most rows of a workbook, as lines with tabs."""
    from eeg_data.reading.tables import sheets  # pandas is slow to import.

    lines: list[str] = []
    for number, cells in islice(max(map(list, sheets(path)), key=len, default=[]), most):
        lines += [""] * (number - 1 - len(lines))
        lines.append("\t".join(" ".join(cell.split()) for cell in cells))
    return lines


def _first_lines(path: Path) -> tuple[list[str], bool]:
    """The lines at a file's start, and whether it has more."""
    if path.suffix.lower() == ".xlsx":
        return workbook_lines(path, _FIRST_LINES), False
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        raw = file.read(_FIRST_BYTES)
    lines = raw.decode(encodings(raw)[0], "replace").replace("\r\r\n", "\n").splitlines()
    has_more = len(raw) == _FIRST_BYTES
    return (lines[:-1] or lines) if has_more else lines, has_more


def _is_like_signal(cells: Sequence[str]) -> bool:
    """Whether numbers go up and down as a voltage does, and not as onsets, codes or scores do."""
    try:
        values = np.array([cell.replace(",", ".") for cell in cells], float)
    except ValueError:
        return False
    if not np.isfinite(values).all() or len(set(cells)) <= 10 or (np.diff(values) >= 0).all():
        return False
    with np.errstate(all="ignore"):
        return bool(values.min() < 0 < values.max() or np.diff(values).std() < values.std())


def _may_be_eeg(lines: Sequence[str], has_more: bool) -> bool:
    """Whether the first lines of a text are those of a table of samples."""
    layout = find_layout(lines)
    if layout is None:
        return False
    if layout.is_turned or any(map(HEADSET.search, lines[: layout.first_row])):
        return True
    body = (cells_of(line, layout.separator) for line in lines[layout.first_row : _FIRST_LINES])
    rows = [cells for cells in body if len(cells) >= layout.width]
    columns = list(zip(*rows, strict=False))
    if layout.columns is None or all(not each.label.strip("0123456789") for each in layout.columns):
        n_signals = sum(map(_is_like_signal, columns))
        is_long = has_more or len(rows) >= _MIN_BARE_ROWS
        return is_long and n_signals >= min(len(columns) / 2, 4) > 0
    people = [columns[at] for at in layout.places("person") if at < len(columns)]
    if layout.places("result") or any(len(set(cells)) > 1 for cells in people):
        return False
    # Together too, since a prefix or suffix that they share may hide their electrodes.
    spellings = spellings_of([layout.columns[at].label for at in layout.places("signal")])
    n_eeg = max(sum(column.is_eeg for column in layout.columns), sum(map(is_known, spellings)))
    is_long = has_more or len(rows) >= MIN_HZ
    return is_long and n_eeg >= (1 if layout.places("time") else 2)


def holds_signals(path: Path) -> bool:
    """Whether a table may be a recording, and is not one of labels, events or results."""
    name = path.name.lower().removesuffix(".gz")
    if not name.endswith(SUFFIXES) or name.endswith(_BIDS_TABLES):
        return False
    try:
        if not path.is_file():  # Reading a pipe would never end.
            return False
        lines, has_more = _first_lines(path)
    except (OSError, EOFError, zlib.error, DataError):
        return False
    # Most tables in a corpus are told apart at a glance: they are short, or list events.
    is_short = len(lines) < MIN_HZ and max(map(len, lines), default=0) < 2 * _MAX_COLUMNS
    if is_short or any("start_time" in line for line in lines[:9] if "stop_time" in line):
        return False
    return _may_be_eeg(lines, has_more)
