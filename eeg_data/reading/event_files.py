"""The files that list events: tables, TUH's sidecars, CHB-MIT's summaries and annotations."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from eeg_data.errors import DataError, suggestion
from eeg_data.reading.base import SignalFile
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.reading.cleaning import clean_text
from eeg_data.reading.events import BACKGROUND, NEGATIVE, is_background
from eeg_data.reading.marks import usual_mark
from eeg_data.reading.recording import Event
from eeg_data.reading.spelling import normalise
from eeg_data.reading.tables import check_decimal_marks, parse_number, read_table
from eeg_data.reading.text import mentions, read_text
from eeg_data.reading.times import parse_seconds, seconds_since, without_thousands
from eeg_data.signal.montages import MONTAGES


def _with_units(*headings: str) -> list[str]:
    """Each heading as it is, and with each usual way to add that it holds seconds."""
    return [heading + unit for heading in headings for unit in ("", "s", "sec", "seconds")]


COLUMNS = {
    "onset": _with_units("onset", "start", "start_time"),
    "duration": _with_units("duration"),
    "end": _with_units("end", "stop", "end_time", "stop_time"),
    "channels": ["channel", "electrode", "electrodes", "ch_names"],
    "label": ["trial_type", "event_type", "event", "description"],
}
_NOTHING = ("", "n/a", "na", "nan", "-")
_POSITIVE = ("1", "1.0", "1,0", "yes", "true", "positive")
# Seconds by which a row's end may differ from its onset plus its duration, through rounding.
_END_TOLERANCE = 0.011
_TUEV_LABELS = ("spsw", "gped", "pled", "eyem", "artf", "bckg")


def _channels(text: str) -> tuple[str, ...]:
    """The normalised names in a cell that lists channels. None are named if it means all."""
    if text.lower() in (*_NOTHING, "all", "term"):
        return ()
    # Spaces part channels too, except the one after a prefix and those around a pair's dash.
    text = re.sub(r" *[-–] *", "-", text)
    text = re.sub(r"(?i)\b(EEG|POL) +", "", text)
    return tuple(dict.fromkeys(normalise(name) for name in re.findall(r"[^\s,;|/]+", text)))


def _seconds(cells: Mapping[str, str], column: str, may_be_negative: bool = False) -> float | None:
    """The time in one column of a row, or None if it has none."""
    text = cells.get(column, "")
    if text.lower() in _NOTHING:
        return None
    value = parse_seconds(text)
    if value is None or (value < 0 and not may_be_negative):
        raise DataError(
            f"the {column} is {text!r}, but must be seconds, m:ss or h:mm:ss, of 0 or more. "
            "For a table of times of day, give --data.clock_times true."
        )
    return value


def _event(cells: Mapping[str, str], where: str, early: bool) -> Event | None:
    """The event in a row, or None for a row that only says that there is none."""
    onset = _seconds(cells, "onset", may_be_negative=early)
    duration = _seconds(cells, "duration")
    end = _seconds(cells, "end")
    has_extent = duration is not None or end is not None
    channels = _channels(cells.get("channels", ""))
    label = clean_text(cells.get("label", ""))
    if label.lower() in _NOTHING:
        label = ""
    if onset is None:
        if has_extent or channels or (label and not is_background(label)):
            raise DataError("the event has no onset.")
        return None
    # BIDS writes n/a for a mark without a duration. An empty cell is more likely forgotten.
    if not has_extent and cells.get("duration", "").lower() != "n/a" and not usual_mark(label):
        raise DataError("the event has neither duration nor end. For an instant, write 0.")
    if end is None:
        end = onset + (0 if duration is None else duration)
    contradicts_duration = duration is not None and abs(end - onset - duration) > _END_TOLERANCE
    if end < onset or contradicts_duration:
        raise DataError(
            f"the end ({end:g} s) does not fit the onset ({onset:g} s) or the duration."
        )
    return Event(onset, end, channels, label or "event", where)


def _meaning(heading: str, cells: pd.Series) -> str | None:
    """`channels` or `label`, if a column with an unknown heading seems to hold those."""
    words = set(cells.str.casefold()) - set(_NOTHING)
    sites = set()
    for word in words:
        for channel in _channels(word):
            sites.update(channel.split("-"))
    mostly_electrodes = len(sites & set(ELECTRODES_21)) > len(sites) / 2
    if mostly_electrodes or suggestion(heading.lower(), ["channels", "electrodes"], cutoff=0.7):
        return "channels"
    if words & set(BACKGROUND):
        return "label"
    only_yes_or_no = words <= {*NEGATIVE, *_POSITIVE}
    if only_yes_or_no and words & set(NEGATIVE):
        return "label"
    return None


def parse_events(
    file: Path,
    table: pd.DataFrame,
    others: pd.DataFrame,
    early: bool = False,
    faults: dict[int, str] | None = None,
) -> dict[int, Event]:
    """The events of a table with `COLUMNS`, by row number. A row without times has none.

    `others` holds the file's remaining columns, as `read_table` returns them.
    With `early`, an event may begin before the recording, as BIDS allows.
    With `faults`, a bad row is noted there, by its number, and raises no error.
    """
    # Ignoring these would spread focal events over the head, or count background as events.
    if "channels" not in table or "label" not in table:
        for heading, column in others.items():
            name = _meaning(heading, column)
            if name and name not in table:
                raise DataError(f"{file}: rename the column {heading!r} to {name!r}, or remove it.")
    times = without_thousands(table.filter(["onset", "duration", "end"]))
    table = table.assign(**times)
    check_decimal_marks(file, times.map(lambda text: "" if ":" in text else text))
    events = {}
    for row, cells in zip(table.index, table.to_dict("records"), strict=True):
        try:
            if event := _event(cells, f"{file.name}, row {row}", early):
                events[row] = event
        except DataError as error:
            if faults is None:
                raise DataError(f"{file}, row {row}: {error}") from None
            faults[row] = str(error)
    return events


def as_elapsed(cells: Mapping[str, str], recording: SignalFile) -> dict[str, str]:
    """A row's onset and end as seconds from the recording's start, from times of day."""
    started = recording.time_of_day()
    if started is None:
        raise DataError("the recording's header gives no time at which it starts.")
    elapsed = {}
    earliest = None
    for column in ("onset", "end"):
        if cells.get(column, "").lower() not in _NOTHING:
            earliest = seconds_since(cells[column], started, recording.end, earliest)
            elapsed[column] = f"{earliest:.6f}"
    return elapsed


def read_sidecar(file: Path) -> list[Event]:
    """One recording's BIDS `events.tsv`, or its `.csv` or `.csv_bi` of TUSZ."""
    columns = dict(COLUMNS)
    if mentions(file, "trial_type"):
        # Beside BIDS's own column, a description is only a remark.
        columns["label"] = ["trial_type"]
    table, others = read_table(file, columns, ["onset"], empty=True)
    return list(parse_events(file, table, others, early=file.suffix == ".tsv").values())


def read_tuev(file: Path) -> list[Event]:
    """A `.rec` of TUEV, whose rows are a TCP channel's number, start, stop and a label's number."""
    events = []
    for row, line in enumerate(read_text(file).split("\n"), 1):
        if not line.strip():
            continue
        event = _tuev_event(line, f"{file.name}, row {row}")
        if event is None:
            raise DataError(
                f"{file}, row {row}: expected a channel from 0 to 21, start, stop, and a label "
                "from 1 to 6."
            )
        events.append(event)
    return events


def _tuev_event(line: str, where: str) -> Event | None:
    """The event in a line of a `.rec`, or None if the line is damaged."""
    numbers = [parse_number(cell.strip()) for cell in line.split(",")]
    if len(numbers) != 4:
        return None
    channel, start, stop, label = numbers
    if channel is None or start is None or stop is None or label is None:
        return None
    pairs = MONTAGES["tcp"]
    if channel not in range(len(pairs)) or label not in range(1, len(_TUEV_LABELS) + 1):
        return None
    if not 0 <= start <= stop:
        return None
    return Event(start, stop, (pairs[int(channel)],), _TUEV_LABELS[int(label) - 1], where)


def read_chbmit_summary(file: Path) -> dict[str, list[Event]]:
    """The seizures of each file that a `chbNN-summary.txt` lists."""

    def damaged(row: int) -> DataError:
        return DataError(f"{file}, row {row}: this line is damaged or out of place.")

    found: dict[str, list[Event]] = {}
    stated: dict[str, int] = {}
    name = None
    onset = None  # That of a seizure whose end is still to come.
    for row, line in enumerate(read_text(file).split("\n"), 1):
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "File Name" and value not in found and onset is None:
            name = value
            found[name] = []
            continue
        seizure_time = re.fullmatch(r"Seizure (?:\d+ )?(Start|End) Time", key)
        if not seizure_time and key not in ("File Name", "Number of Seizures in File"):
            continue
        digits = re.fullmatch(r"(\d{1,9})(?: +seconds)?", value)
        if not name or not digits:
            raise damaged(row)
        number = int(digits[1])
        if seizure_time and seizure_time[1] == "End":
            if onset is None or number < onset:
                raise damaged(row)
            found[name].append(Event(onset, number, (), "seizure", f"{file.name}, row {row}"))
            onset = None
        elif onset is not None:
            raise damaged(row)
        elif seizure_time:
            onset = number
        else:
            stated[name] = number
    for name, seizures in found.items():
        if stated.get(name) != len(seizures):
            raise DataError(f"{file}: the seizures of {name} are not as many as it says.")
    return found


def read_annotations(file: SignalFile) -> list[Event]:
    """A recording's own annotations. MNE writes one for each channel, as `text@@channel`."""
    events = []
    for number, (onset, duration, text) in enumerate(file.annotations(), 1):
        label, _, channel = text.partition("@@")
        events.append(
            Event(onset, onset + duration, _channels(channel), label, f"annotation {number}")
        )
    return events
