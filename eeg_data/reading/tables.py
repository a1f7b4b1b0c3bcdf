"""The one reader of users' tables, and the one writer of CSV."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.errors import DataError, listing
from eeg_data.files import write_text
from eeg_data.reading.cleaning import text_key
from eeg_data.reading.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from eeg_data.reading.text import check_size, read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
# The header is looked for among so many rows.
_HEADER_WITHIN = 30
# What pandas, R, spreadsheets, databases and BIDS write for a missing value, in lower case.
MISSING = ("", "nan", "na", "<na>", "n/a", "#n/a", "null", "none", "\\n", "-")

# A number format that pads with zeros, perhaps behind letters: 000, "P"000 or 00-000.
_ID_FORMAT = re.compile(r"(?P<prefix>[^\W\d_]+[-_]?)?(?P<digits>0+(?:-0+)*)")

# Digits and signs as East Asian keyboards type them.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}

# A row's number as the user sees it, and its cells.
Row = tuple[int, list[str]]


def read_table(
    path: Path,
    columns: Mapping[str, Collection[str]],
    required: Sequence[str],
    empty: bool = False,
    chosen: Mapping[str, str] | None = None,
    faults: dict[int, str] | None = None,
    remedy: str = "Add or rename the missing column.",
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read CSV, TSV or xlsx as text, indexed by the row numbers that the user sees.

    Args:
        path: The file.
        columns: The columns to keep, each with the other headings that mean it.
        required: The columns by which the header row is recognised.
        empty: Whether a header without rows is a table too.
        chosen: The columns whose heading the user has named. No other heading means them.
        faults: If given, a row with too many cells is noted here and cut short, and is no error.
        remedy: What the error advises if a required column is missing.

    Returns:
        The columns that were asked for, and the others.
    """
    chosen = chosen or {}
    known: dict[str, str] = {}
    for name, synonyms in columns.items():
        if name not in chosen:
            known |= {_heading(heading): name for heading in (name, *synonyms)}
    known |= {_heading(heading): name for name, heading in chosen.items()}
    is_workbook = path.suffix.lower() == ".xlsx"
    candidates = sheets(path) if is_workbook else _dialects(path)
    widest_row: list[str] = []
    found = []
    damage = None
    for rows in candidates:
        headings = None
        try:
            for _, cells in islice(rows, _HEADER_WITHIN):
                if set(required) <= {known.get(_heading(cell)) for cell in cells}:
                    headings = cells
                    break
                widest_row = max(widest_row, cells, key=len)
        except DataError as error:  # Under the wrong separator, quotes may seem to be left open.
            damage = damage or error
        if headings:
            header = [known.get(_heading(cell)) for cell in headings]
            found.append(_body(path, headings, header, rows, faults))
            if not is_workbook:
                break
    if not found and damage:
        raise damage
    if not found:
        wanted = listing(chosen.get(name, name) for name in required)
        message = f"{path}: found no header row with the columns {wanted}."
        if not widest_row:
            raise DataError(f"{message} It is empty.")
        closest = listing(cell[:30] for cell in widest_row)
        raise DataError(f"{message} The likeliest header row has: {closest}. {remedy}")
    if len(found) > 1:
        raise DataError(f"{path}: {len(found)} sheets hold such a table. Join them, or keep one.")
    table, others = found[0]
    if len(table) == 0 and not empty:
        raise DataError(f"{path}: the table has a header but no rows.")
    return table, others


def _heading(cell: str) -> str:
    """A heading as it is compared: in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", text_key(cell))


def _body(
    path: Path,
    headings: list[str],
    header: list[str | None],
    rows: Iterator[Row],
    faults: dict[int, str] | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows below the header, as a table of the known columns and one of the others.

    `headings` are as the file has them. `header` has the name that each stands for, or None.
    """
    for name in filter(None, header):
        if header.count(name) > 1:
            meanings = zip(headings, header, strict=True)
            twins = listing(repr(heading) for heading, meaning in meanings if meaning == name)
            raise DataError(f"{path}: the columns {twins} all mean {name}. Keep one.")
    if len(header) > MAX_TABLE_COLUMNS:
        raise DataError(f"{path}: {len(header)} columns, and the limit is {MAX_TABLE_COLUMNS}.")
    body = {}
    for number, cells in rows:
        if cells == headings:  # Tables that were joined repeat their header.
            continue
        if len(cells) > len(header):
            fault = (
                f"{len(cells)} cells under {len(header)} headings. "
                "Put quotes around a cell that holds the separator."
            )
            if faults is None:
                raise DataError(f"{path}, row {number}: {fault}")
            faults[number] = fault
            del cells[len(header) :]
        body[number] = cells
        _check_cells(path, len(body) * len(header))
    for cells in body.values():
        cells.extend([""] * (len(header) - len(cells)))
    names = [name or heading for name, heading in zip(header, headings, strict=True)]
    table = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype="str")
    wanted = np.array([name is not None for name in header])
    return table.loc[:, wanted], table.loc[:, ~wanted]


def _check_cells(path: Path, count: int) -> None:
    if count > MAX_TABLE_CELLS:
        raise DataError(
            f"{path}: more cells than the limit of {MAX_TABLE_CELLS:,}, empty ones included. "
            "Delete the columns that are not needed."
        )


def _tidy(cells: Sequence[object]) -> list[str]:
    """Cells as stripped text, without the empty ones at the end."""
    texts = ["" if cell is None else str(cell).replace("\u200b", "").strip() for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _dialects(path: Path) -> Iterator[Iterator[Row]]:
    """The rows of a text file, once for each separator that it may have."""
    text = read_text(path)
    lines = text.count("\n")
    if lines > MAX_TABLE_ROWS:
        raise DataError(f"{path}: {lines} rows, and the limit is {MAX_TABLE_ROWS}.")

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
                    raise csv.Error("a quote is left open and swallows the rows after it")
                if cells := _tidy(cells):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise DataError(f"{path}, row {reader.line_num}: {error}.") from error

    for delimiter in ",;\t|":
        yield rows(delimiter)


def sheets(path: Path) -> Iterator[Iterator[Row]]:
    """The rows of each sheet of a workbook, without the empty ones."""
    import openpyxl

    check_size(path, path.stat().st_size)
    try:
        content = io.BytesIO(path.read_bytes())
        check_size(path, sum(part.file_size for part in zipfile.ZipFile(content).infolist()))
        found = []
        n_cells = 0
        for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Or one stray cell far out would pad every row up to it.
            rows = []
            for number, row in enumerate(islice(sheet.iter_rows(), MAX_TABLE_ROWS), 1):
                n_cells += len(row)
                _check_cells(path, n_cells)
                if cells := _tidy([None if cell.value is None else _shown(cell) for cell in row]):
                    rows.append((number, cells))
            found.append(rows)
    except (DataError, OSError):
        raise
    except Exception as error:  # Zip, XML and openpyxl each raise their own kinds.
        raise DataError(f"{path}: not an xlsx workbook, or a damaged one.") from error
    yield from map(iter, found)


def _shown(cell: Any) -> object:
    """A workbook cell's value, or for an id that its format pads with zeros, what the user sees."""
    value = cell.value
    if type(value) not in (int, float) or value < 0 or value % 1:
        return value
    if not (pattern := _id_format(cell.number_format)):
        return value
    first, *others = pattern["digits"].split("-")
    digits = str(int(value)).zfill(len(first) + sum(map(len, others)))
    groups: list[str] = []
    for group in reversed(others):
        digits, last = digits[: -len(group)], digits[-len(group) :]
        groups.insert(0, last)
    return (pattern["prefix"] or "") + "-".join([digits, *groups])


@lru_cache(64)
def _id_format(number_format: str) -> re.Match[str] | None:
    for_positive_numbers = number_format.partition(";")[0]
    return _ID_FORMAT.fullmatch(re.sub(r'["\\]', "", for_positive_numbers))


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds a word that programs write for a missing value."""
    return text.lower() in MISSING


def parse_number(text: str) -> float | None:
    """A number with a decimal point or comma, or None if the text is none."""
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    # A probability may be 1e-120. So large a number would overflow, and is rather an id.
    if re.fullmatch(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE](-\d{1,3}|\+?\d{1,2}))?", text):
        return float(text.replace(",", "."))
    return None


def check_decimal_marks(path: Path, numbers: pd.DataFrame) -> None:
    """Refuse cells such as 2,996, unless other cells show that their mark is the decimal one."""
    cells = numbers.stack().astype("str")
    commas = cells[cells.str.contains(",", regex=False)]
    points = cells[cells.str.contains(".", regex=False)]
    for marked, other in ((commas, points), (points, commas)):
        doubtful = marked.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}")
        # A point is the decimal mark unless commas are in use too.
        only_doubtful_commas = marked is commas and doubtful.all()
        if doubtful.any() and (len(other) > 0 or only_doubtful_commas):
            row, column = doubtful.idxmax()
            text = marked[doubtful].iloc[0]
            raise DataError(
                f"{path}, row {row}: in the {column} {text!r} the mark may part thousands or "
                "decimals. Write all numbers with a decimal point, and no other mark."
            )


def write_csv(path: Path, table: pd.DataFrame, separator: str = ",") -> None:
    """Write a CSV in which no text can become a spreadsheet formula."""

    def as_text(cell: object) -> object:
        risky = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        return f"'{cell}" if risky else cell

    safe = table.rename(columns=as_text)
    for place, (_, column) in enumerate(table.items()):
        if column.dtype.kind != "f":  # Those hold no text, and may be thousands.
            safe.isetitem(place, column.astype(object).map(as_text).astype(object))
    write_text(path, safe.to_csv(index=False, sep=separator))
