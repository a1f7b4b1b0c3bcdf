"""Signals in a table: the CSV and text of headsets, and any with a column for each electrode."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.errors import DataError, UnreadableError, listing
from eeg_data.reading import text_cells
from eeg_data.reading.loaded import LoadedFile, Mark, Samples
from eeg_data.reading.options import Reading
from eeg_data.reading.tables import MISSING
from eeg_data.reading.text import code_page, read_text
from eeg_data.reading.text_layout import (
    COMMENT,
    HEADSET,
    Column,
    Layout,
    cells_of,
    column_of,
    find_layout,
    workbook_lines,
)
from eeg_data.signal.missing import runs

# As OpenBCI, Emotiv and OpenViBE state it, and as people do.
_RATE = re.compile(
    r"(?i)(?:\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|fs|sfreq|srate)\s*(?:[(\[]Hz[)\]])?"
    r"\s*[:=,;\t]\s*\"?(?:eeg_)?|\btime:(?=\d+Hz))(\d+(?:\.\d+|,\d{1,2}\b)?)\s*(k?)"
)
# Emotiv's older programs list the headings within their title.
_LISTED_HEADINGS = re.compile(r"\blabels:([^,;\t\"]+)")
_MISSING = sorted({spelt for word in MISSING for spelt in (word, word.upper())} | {"NaN", "None"})
# Stands in every cell of a row that has too many cells, or too few.
_BROKEN = "?"
# Without times, so many empty rows or more are missing samples, and fewer are only layout.
_MIN_MISSING_ROWS = 3
# With more bad rows than both of these, the table is more likely misunderstood than faulty.
_MAX_BAD_ROWS = 5
_MAX_BAD_SHARE = 0.01
_NO_TABLE = "not a table of samples, which has a column of numbers for each electrode"


def _lines(path: Path, encoding: str | None) -> list[str]:
    try:
        if path.suffix.lower() == ".xlsx":
            return workbook_lines(path)
        with code_page(encoding):
            return read_text(path).split("\n")
    except DataError as error:
        raise UnreadableError(str(error).removeprefix(str(path)).strip(",:. ")) from None


def _upright(lines: list[str]) -> tuple[list[str], Layout]:
    """The lines with a column for each signal, and their layout."""
    layout = find_layout(lines)
    if layout and layout.is_turned and layout.width > len(lines):
        first = layout.first_row - (layout.columns is not None)
        rows = [cells for line in lines[first:] if (cells := cells_of(line, layout.separator))]
        lines = [*lines[:first], *map("\t".join, zip_longest(*rows, fillvalue=""))]
        layout = find_layout(lines)
    if layout is None:
        raise UnreadableError(_NO_TABLE)
    return lines, layout


def _bare_columns(title: str, first_row: Sequence[str], width: int) -> list[Column]:
    """The columns of a table without a row of headings. Those that are unknown have no label."""
    if listed := _LISTED_HEADINGS.search(title):
        return [column_of(heading) for heading in listed[1].split()]
    if "OpenBCI" in title:
        # Its older files have a counter, the channels, three accelerations, and then any times.
        n_numbers = next((at for at, cell in enumerate(first_row) if ":" in cell), width)
        stated = re.search(r"Number of channels = (\d{1,2})\b", title)
        fitting = max((each for each in (4, 8, 16) if each < n_numbers), default=0)
        count = int(stated[1]) if stated else fitting
        headings = ["index", *(f"EXG Channel {number}" for number in range(count))]
        headings += ["other"] * (n_numbers - len(headings))
        return [column_of(each) for each in (*headings, "time", *["other"] * width)][:width]
    return [Column("", "", "signal")] * width


def _with_columns(lines: Sequence[str], layout: Layout, title: str) -> Layout:
    """The layout with a `Column` for each cell of a row."""
    rows = [cells_of(line, layout.separator) for line in lines[layout.first_row :][:3]]
    columns = layout.columns or _bare_columns(title, rows[0], layout.width)
    # R writes no heading above its row names.
    if len(columns) == layout.width - 1 and [row[:1] for row in rows] == [["1"], ["2"], ["3"]]:
        columns = [column_of(""), *columns]
    is_ambiguous = layout.separator == " " and len(columns) != layout.width
    if len(columns) < layout.width or is_ambiguous:
        raise UnreadableError(
            f"it has {layout.width} cells under {len(columns)} headings. Give each column one "
            "heading, and part the cells by a character that none of them holds, such as ;"
        )
    layout = layout._replace(columns=columns)
    if layout.places("result") or not layout.places("signal"):
        raise UnreadableError(_NO_TABLE)
    return layout


def _table(lines: Sequence[str], layout: Layout) -> pd.DataFrame:
    """The rows below the headings, by their numbers in the file. Numbers are parsed if plain."""
    separator, width = layout.separator, len(layout.columns or ())
    # A row that ends before its last signal is cut off, unless a spreadsheet has trimmed it.
    least = 1 if separator == "\t" else min(layout.places("signal")[-1] + 1, layout.width)
    first_lines = lines[layout.first_row :][:20]
    begins_with_number = sum(line[:1].isalpha() for line in first_lines) < len(first_lines) / 2
    rows = {}
    for number, line in enumerate(lines[layout.first_row :], layout.first_row + 1):
        if not line.strip() or COMMENT.match(line):
            continue
        count = line.count(separator) + 1
        if separator == " " or '"' in line:
            line = "\t".join(cell.replace("\t", " ") for cell in cells_of(line, separator))
            count = line.count("\t") + 1
        elif separator != "\t":
            line = line.replace("\t", " ").replace(separator, "\t")
        line = line.rstrip("\t ")
        filled = line.count("\t") + 1
        # Such as a row of totals, whose word may stand in a column that is not read.
        is_titled = line[:1].isalpha() and line.partition("\t")[0] not in _MISSING
        if filled > width or (line and count < least) or (is_titled and begins_with_number):
            rows[number] = "\t".join([_BROKEN] * width)
        else:
            rows[number] = line + "\t" * (width - filled)
    if not rows:
        raise UnreadableError("the file holds no samples")
    table = pd.read_csv(
        io.BytesIO("\n".join([*rows.values(), ""]).encode()),
        sep="\t",
        names=range(width),
        usecols=[at for at, each in enumerate(layout.columns or ()) if each.role != "other"],
        na_values=_MISSING,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    return table.set_axis(list(rows))


def _check_one_person(table: pd.DataFrame, layout: Layout) -> None:
    for at in layout.places("person"):
        if table[at].nunique() > 1:
            raise UnreadableError(
                f"its column {at + 1} names several people or recordings. If its rows are samples, "
                "save each recording in a file of its own"
            )


def _bad_rows_note(numbers: Sequence[int], n_rows: int) -> str:
    what = "cells that are no numbers, or too many or too few cells"
    if len(numbers) > max(_MAX_BAD_ROWS, _MAX_BAD_SHARE * n_rows):
        raise UnreadableError(
            f"{len(numbers)} rows have {what}. Correct or remove them: {listing(numbers, 5)}"
        )
    return f"left out the rows that have {what}: {listing(numbers, 5)}"


def _is_layout(is_empty: np.ndarray, has_times: bool) -> np.ndarray:
    """Which of the rows without a value are no samples at all."""
    is_layout = is_empty.copy()
    for first, last in runs(is_empty):
        is_inside = first > 0 and last < len(is_empty)
        if is_inside and last - first >= _MIN_MISSING_ROWS and not has_times:
            is_layout[first:last] = False
    return is_layout


def _marks(table: pd.DataFrame, layout: Layout, samples_before: np.ndarray) -> Iterator[Mark]:
    """An annotation for each run of one value in a column of markers, but for zero."""
    for at in layout.places("marker"):
        codes, values = pd.factorize(table[at])
        starts = np.flatnonzero(np.diff(codes, prepend=-2))
        for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True):
            text = re.sub(r"[.,]0+$", "", str(values[codes[start]])) if codes[start] >= 0 else ""
            length = int(samples_before[stop] - samples_before[start])
            if text.strip() not in ("", "0", _BROKEN):
                yield Mark(int(samples_before[start]), length if length > 1 else 0, text.strip())


def _stated_rate(title: str) -> float | None:
    match = _RATE.search(title)
    rate = float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else 0
    return rate or None


def _clock(
    table: pd.DataFrame, layout: Layout, notes: list[str]
) -> tuple[np.ndarray | None, datetime | None]:
    """The rows' times in seconds, from the first column that gives them, and the start."""
    for at in layout.places("time"):
        column = (layout.columns or [])[at]
        seconds, started = text_cells.as_seconds(table[at], column.unit or column.label, notes)
        if seconds is not None:
            return seconds, started
    return None, None


def _breaks(table: pd.DataFrame, layout: Layout, is_bad: np.ndarray) -> Iterator[tuple[int, int]]:
    """Where a table without times is not continuous: each row, and the samples that it loses."""
    yield from ((int(row), 1) for row in np.flatnonzero(is_bad))
    for at in layout.places("epoch"):
        codes, _ = pd.factorize(table[at].mask(is_bad).ffill().bfill())
        yield from ((int(row) + 1, 0) for row in np.flatnonzero(np.diff(codes)))


def open_table(path: Path, reading: Reading) -> LoadedFile:
    """Open a CSV, a text or a workbook whose rows are samples."""
    lines, layout = _upright(_lines(path, reading.encoding))
    title = "\n".join(lines[: layout.first_row])
    layout = _with_columns(lines, layout, title)
    table = _table(lines, layout)
    del lines
    columns = layout.columns or []
    places = [at for at in layout.places("signal") if text_cells.holds_numbers(table[at])]
    if not places:
        raise UnreadableError(_NO_TABLE)
    values, is_bad = text_cells.as_numbers(table[places])
    _check_one_person(table[~is_bad], layout)
    notes = []
    if is_bad.any():
        notes.append(_bad_rows_note(table.index[is_bad].tolist(), len(table)))
    if unread := [at for at in layout.places("signal") if at not in places and columns[at].is_eeg]:
        notes.append(f"no numbers stand under {listing(columns[at].label for at in unread)}")
    is_empty = np.isnan(values).all(axis=0) & ~is_bad
    times, started = _clock(table[~is_bad & ~is_empty], layout, notes)
    is_sample = ~is_bad & ~_is_layout(is_empty, has_times=times is not None)
    samples_before = np.concatenate([[0], np.cumsum(is_sample)])
    breaks = _breaks(table, layout, is_bad) if times is None else ()
    labels = [columns[at].label for at in places]
    usual_unit = "uV" if HEADSET.search(title) else ""
    samples = Samples(
        values[:, is_sample],
        labels if any(labels) else None,
        [columns[at].unit or usual_unit for at in places],
        _stated_rate(title),
        times,
        list(_marks(table, layout, samples_before)),
        started,
        notes,
        [(int(samples_before[row]), lost) for row, lost in breaks],
    )
    return LoadedFile(samples, reading)
