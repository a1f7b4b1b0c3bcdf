"""Times as people write them into tables."""

import re
from datetime import datetime, timedelta

import pandas as pd

from eeg_data.errors import DataError
from eeg_data.reading.limits import SECONDS_A_DAY
from eeg_data.reading.tables import parse_number

_SECONDS = r"(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
# Spreadsheets hand over a duration of more than 24 hours with its days in front.
_WITH_HOURS = re.compile(
    rf"(?:(?P<days>\d{{1,2}}) days?,? )?(?P<hours>\d{{1,4}}):(?P<minutes>[0-5]\d):{_SECONDS}"
)
_WITH_MINUTES = re.compile(rf"(?P<minutes>\d{{1,5}}):{_SECONDS}")
_TIME_OF_DAY = re.compile(
    r"(?i)(?:(?P<date>\d{4}-\d\d-\d\d)[ T])?(?P<hours>[01]?\d|2[0-3])[:.](?P<minutes>[0-5]\d)"
    rf"(?:[:.]{_SECONDS})?\s*(?:(?P<half>[ap])\.?m\.?)?"
)
_UNITS = {"days": SECONDS_A_DAY, "hours": 3600, "minutes": 60, "seconds": 1}
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,.'\u2019 \u00a0\u202f])\d{3}(?P<more>(?:(?P=mark)\d{3})*)"
    r"(?P<decimals>(?!(?P=mark))[.,]\d*)?"
)
# A time of day may lie so many seconds before the start, since clocks are read to the second.
_ROUNDING = 1.0


def _sum(match: re.Match[str]) -> float:
    fields = match.groupdict()
    return sum(float((fields.get(name) or "0").replace(",", ".")) * n for name, n in _UNITS.items())


def parse_seconds(text: str) -> float | None:
    """The seconds that a number, `h:mm:ss` or `m:ss` stands for, or None if the text is none."""
    match = _WITH_HOURS.fullmatch(text) or _WITH_MINUTES.fullmatch(text)
    return _sum(match) if match else parse_number(text)


def without_thousands(numbers: pd.DataFrame) -> pd.DataFrame:
    """The cells without the marks between thousands, where some cell shows which mark that is."""
    marks = set()
    for cell in numbers.to_numpy().ravel():
        match = _GROUPED.fullmatch(cell)
        if match and (match["mark"] not in ",." or match["more"] or match["decimals"]):
            marks.add(match["mark"])

    def plain(cell: str) -> str:
        match = _GROUPED.fullmatch(cell)
        if not match or match["mark"] not in marks:
            return cell
        is_doubtful = {",", "."} <= marks and not (match["more"] or match["decimals"])
        return cell if is_doubtful else cell.replace(match["mark"], "")

    return numbers.map(plain) if marks else numbers


def seconds_since(text: str, started: datetime, length: float, earliest: float | None) -> float:
    """The seconds from a recording's start to a time of day, which may come with its date.

    Args:
        text: The time.
        started: The recording's start.
        length: Its seconds, gaps counted.
        earliest: For an end, its onset. It is then the first such time from there on.
    """
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        raise DataError(f"{text!r} is no time of day, such as 23:59:30 or 2024-03-01 23:59:30.")
    of_day = _sum(match)
    if match["half"]:
        of_day = of_day % (12 * 3600) + (12 * 3600 if match["half"].lower() == "p" else 0)
    started = started.replace(tzinfo=None)
    try:
        day = datetime.fromisoformat(match["date"] or f"{started:%Y-%m-%d}")
    except ValueError:
        raise DataError(f"{text!r} has no possible date.") from None
    seconds = (day + timedelta(seconds=of_day) - started).total_seconds()
    if not match["date"]:
        first = (earliest or 0) - _ROUNDING
        seconds = first + (seconds - first) % SECONDS_A_DAY
        if earliest is None and seconds + SECONDS_A_DAY < length:
            raise DataError(
                f"{text} comes twice in so long a recording. Add the date, as in 2024-03-01 {text}."
            )
    if seconds < -_ROUNDING:
        raise DataError(f"{text} lies before the recording's start.")
    return max(seconds, 0.0)
