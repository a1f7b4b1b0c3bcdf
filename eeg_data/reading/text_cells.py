"""The numbers and times in a table of samples, as programs and spreadsheets write them."""

from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError
from eeg_data.reading.limits import MIN_HZ, SECONDS_A_DAY
from eeg_data.reading.stamps import Times

# The units of time, each with its seconds.
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs"), 1e-6),
    "ns": 1e-9,
}
# The seconds since 1970 of the years in which there have been headsets.
_UNIX_TIMES = (9e8, 5e9)
# Steps between times that are taken for milliseconds: those of 4,000 Hz to 50 Hz.
_MILLISECOND_STEPS = (0.25, 20)
_NUMBER = "[-+\u2212\u00a0\u202f\u20190-9 .,'eE]+"
_CLOCK = r"(?:(\d{1,4}):)?(\d{1,2}):(\d\d(?:\.\d+)?)"


def _is_parsed(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf"


def holds_numbers(cells: pd.Series) -> bool:
    """Whether most of a column's cells that are not empty are numbers."""
    filled = cells.dropna()
    if _is_parsed(cells) or filled.empty:
        return not filled.empty
    return bool(filled.astype("str").str.fullmatch(_NUMBER).mean() > 0.5)


def _with_decimal_points(texts: pd.Series, has_points: bool) -> pd.Series:
    """Numbers without marks between thousands. `has_points` says that others have decimals."""
    texts = texts.str.replace("[ '\u00a0\u202f\u2019]", "", regex=True).str.replace("\u2212", "-")
    commas = texts[texts.str.fullmatch(r"[-+\d.]*,[\d,.eE+-]*\d")]
    if commas.empty:
        return texts
    if commas.str.contains(r"\.\d{3},").any():
        return texts.str.replace(".", "").str.replace(",", ".")
    if commas.str.contains(r",\d{3}\.").any():
        return texts.str.replace(",", "")
    has_points = has_points or bool(texts.str.fullmatch(r"[-+]?\d*\.\d+").any())
    may_be_thousands = commas.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+").all()
    if may_be_thousands or (has_points and texts.str.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}").any()):
        raise UnreadableError(
            f"in {commas.iloc[0]!r} the comma may part thousands or decimals. Write all numbers "
            "with a decimal point, and no other mark"
        )
    return texts.str.replace(",", ".")


def _parsed(cells: pd.DataFrame) -> NDArray[np.float64]:
    """`(column, row)` numbers, with NaN for what is none."""
    values = np.full(cells.shape[::-1], np.nan)
    is_plain = np.array([_is_parsed(cells[name]) for name in cells])
    values[is_plain] = cells.loc[:, is_plain].to_numpy(float).T
    if not is_plain.all():
        # All columns at once, since any cell may be the one that shows what a comma means.
        texts = pd.concat([column.astype("str") for _, column in cells.loc[:, ~is_plain].items()])
        has_points = bool((np.nan_to_num(values, posinf=0, neginf=0) % 1).any())
        numbers = pd.to_numeric(_with_decimal_points(texts, has_points), errors="coerce")
        values[~is_plain] = numbers.to_numpy(float).reshape(-1, len(cells))
    return values


def as_numbers(cells: pd.DataFrame) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """`(column, row)` numbers with NaN for empty cells, and which rows have a cell that is none."""
    values = _parsed(cells)
    is_bad = (np.isnan(values) & cells.notna().to_numpy().T).any(axis=0)
    with np.errstate(over="ignore"):  # Reading refuses values that are not finite.
        return values.astype(np.float32), is_bad


def _from_clock(cells: pd.Series) -> tuple[Times, datetime | None]:
    """The seconds of dates with times, or of times of day, and the first if it has a date."""
    texts = cells.astype("str").str.strip().str.replace(",", ".")
    local = texts.str.replace(r"(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    dates = pd.to_datetime(local, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    if dates.notna().mean() > 0.5:
        first = dates.dropna().iloc[0]
        return (dates - first).dt.total_seconds().to_numpy(), first.to_pydatetime(warn=False)
    parts = texts.str.extract(_CLOCK).astype(float)
    seconds = (parts[0].fillna(0) * 3600 + parts[1] * 60 + parts[2]).to_numpy(copy=True)
    # The clock begins anew at midnight, or with each hour where a spreadsheet has dropped those.
    period = SECONDS_A_DAY if parts[0].notna().any() else 3600
    is_known = ~np.isnan(seconds)
    is_new = np.diff(seconds[is_known], prepend=-np.inf) < -0.9 * period
    seconds[is_known] += period * np.cumsum(is_new)
    return seconds, None


def _seconds_per_unit(stamps: Times, notes: list[str]) -> float | None:
    """The unit of times whose heading gives none, if their size or their steps tell it."""
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_TIMES[0] < stamps[0] * seconds < _UNIX_TIMES[1]:
            return seconds
    steps = np.diff(stamps)
    # Stamps that come in packets have no usual step.
    step = float(np.median(steps)) or float(steps.mean())
    if 0 < step <= 1 / MIN_HZ:
        return 1.0
    # Steps of one may as well count the samples.
    if _MILLISECOND_STEPS[0] <= step <= _MILLISECOND_STEPS[1] and step != 1:
        notes.append("its times have no unit; took them for milliseconds")
        return 1e-3
    return None


def as_seconds(
    cells: pd.Series, unit: str, notes: list[str]
) -> tuple[Times | None, datetime | None]:
    """A column of times in seconds, if its unit can be told, and the first as a date."""
    started = None
    is_clock = not holds_numbers(cells)
    if is_clock:
        stamps, started = _from_clock(cells)
    else:
        try:
            stamps = _parsed(cells.to_frame())[0]
        except UnreadableError:
            return None, None
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < max(len(stamps) / 2, 3):
        return None, None
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    if (np.diff(stamps) < 0).mean() > 0.4:
        raise UnreadableError("its rows are not in the order of their times. Sort them by time")
    factor = 1.0 if is_clock else _SECONDS.get(unit.casefold()) or _seconds_per_unit(stamps, notes)
    return (None if factor is None else (stamps - stamps[0]) * factor), started
