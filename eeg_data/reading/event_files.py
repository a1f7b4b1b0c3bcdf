"""The files that list events: tables, TUH's sidecars, CHB-MIT's summaries and annotations."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from eeg_data.errors import DataError, suggestion
from eeg_data.reading.channels import ELECTRODES_21, normalise
from eeg_data.reading.events import BACKGROUND, NEGATIVE, Event, wanted
from eeg_data.reading.formats import open_file
from eeg_data.reading.tables import check_decimal_marks, parse_number, read_table
from eeg_data.reading.text import mentions, read_text
from eeg_data.signal.montages import MONTAGES

_SECONDS = ("", "s", "sec", "seconds")
COLUMNS = {
    "onset": [f"{a}{b}" for a in ("onset", "start", "start_time") for b in _SECONDS],
    "duration": [f"duration{b}" for b in _SECONDS],
    "end": [f"{a}{b}" for a in ("end", "stop", "end_time", "stop_time") for b in _SECONDS],
    "channels": ["channel", "electrode", "electrodes", "ch_names"],
    "label": ["trial_type", "event_type", "event", "description"],
}
_NOTHING = ("", "n/a", "na", "nan", "-")
_TUEV_LABELS = ("spsw", "gped", "pled", "eyem", "artf", "bckg")


def _channels(text: str) -> tuple[str, ...]:
    if text.lower() in (*_NOTHING, "all", "term"):
        return ()
    # Spaces part channels too, except the one after a prefix and those around a pair's dash.
    text = re.sub(r"(?i)\b(EEG|POL) +", "", re.sub(r" *[-–] *", "-", text))
    return tuple(dict.fromkeys(normalise(name) for name in re.findall(r"[^\s,;|/]+", text)))


def _event(cells: Mapping[str, str], where: str, early: bool) -> Event | None:
    times = {}
    for name in ("onset", "duration", "end"):
        if (text := cells.get(name, "")).lower() not in _NOTHING:
            value = parse_number(text)
            if value is None or (value < 0 and not (early and name == "onset")):
                raise DataError(f"the {name} is {text!r}, but must be seconds, of 0 or more.")
            times[name] = value
    label, channels = cells.get("label", ""), _channels(cells.get("channels", ""))
    label = "" if label.lower() in _NOTHING else label
    if "onset" not in times:
        if times or channels or wanted([Event(0, 0, (), label or "bckg", "")], None):
            raise DataError("the event has no onset.")
        return None
    onset = times["onset"]
    # BIDS writes n/a for a mark without a duration. An empty cell is more likely forgotten.
    if len(times) == 1 and cells.get("duration", "").lower() != "n/a":
        raise DataError("the event has neither duration nor end. For an instant, write 0.")
    end = times.get("end", onset + times.get("duration", 0))
    if end < onset or abs(end - onset - times.get("duration", end - onset)) > 0.011:
        raise DataError(
            f"the end ({end:g} s) does not fit the onset ({onset:g} s) or the duration."
        )
    return Event(onset, end, channels, label or "event", where)


def _meaning(heading: str, cells: pd.Series) -> str | None:
    """The column that one with an unknown heading seems to be."""
    words = set(cells.str.casefold()) - set(_NOTHING)
    named = {part for word in words for name in _channels(word) for part in name.split("-")}
    if suggestion(heading.lower(), ["channels", "electrodes"], cutoff=0.7) or (
        named and 2 * len(named & set(ELECTRODES_21)) > len(named)
    ):
        return "channels"
    yes_or_no = words <= {*NEGATIVE, "1", "1.0", "1,0", "yes", "true", "positive"}
    return "label" if words & set(BACKGROUND + NEGATIVE * yes_or_no) else None


def parse_events(
    file: Path, table: pd.DataFrame, others: pd.DataFrame, early: bool = False
) -> dict[int, Event]:
    """The event in each row of a table with `COLUMNS`. A row without times has none.

    With `early`, an event may begin before the recording, as BIDS allows.
    """
    # Ignoring these would spread focal events over the head, or count background as events.
    for heading, column in others.items() if not {"channels", "label"} <= set(table) else ():
        if (name := _meaning(heading, column)) and name not in table:
            raise DataError(f"{file}: rename the column {heading!r} to {name!r}, or remove it.")
    check_decimal_marks(file, table.filter(["onset", "duration", "end"]))
    events = {}
    for row, cells in zip(table.index, table.to_dict("records"), strict=True):
        try:
            if event := _event(cells, f"{file.name}, row {row}", early):
                events[row] = event
        except DataError as error:
            raise DataError(f"{file}, row {row}: {error}") from None
    return events


def read_sidecar(file: Path) -> list[Event]:
    """One recording's BIDS `events.tsv`, or its `.csv` or `.csv_bi` of TUSZ."""
    # Beside BIDS's own column, a description is only a remark.
    columns = COLUMNS | ({"label": ["trial_type"]} if mentions(file, "trial_type") else {})
    table, others = read_table(file, columns, ["onset"], empty=True)
    return list(parse_events(file, table, others, early=file.suffix == ".tsv").values())


def read_tuev(file: Path) -> list[Event]:
    """A `.rec` of TUEV, whose rows are a TCP channel's number, start, stop and a label's number."""
    events = []
    for row, line in enumerate(read_text(file).split("\n"), 1):
        if not line.strip():
            continue
        numbers = [parse_number(cell.strip()) for cell in line.split(",")]
        channel, start, stop, label = numbers if len(numbers) == 4 else [None] * 4
        known = channel in range(22) and label in range(1, 7)
        if not known or start is None or stop is None or not 0 <= start <= stop:
            raise DataError(
                f"{file}, row {row}: expected a channel from 0 to 21, start, stop, and a label "
                "from 1 to 6."
            )
        pair, name = MONTAGES["tcp"][int(channel or 0)], _TUEV_LABELS[int(label or 0) - 1]
        events.append(Event(start, stop, (pair,), name, f"{file.name}, row {row}"))
    return events


def read_chbmit_summary(file: Path) -> dict[str, list[Event]]:
    """The seizures of each file that a `chbNN-summary.txt` lists."""
    found: dict[str, list[Event]] = {}
    stated: dict[str, int] = {}
    name, start = None, None
    for row, line in enumerate(read_text(file).split("\n"), 1):
        key, _, value = (part.strip() for part in line.partition(":"))
        edge = re.fullmatch(r"Seizure (?:\d+ )?(Start|End) Time", key)
        if key == "File Name" and value not in found and start is None:
            found[name := value] = []
        elif edge or key in ("File Name", "Number of Seizures in File"):
            digits = re.fullmatch(r"(\d{1,9})(?: +seconds)?", value)
            ends = bool(edge and edge[1] == "End")
            if (
                not (name and digits)
                or ends != (start is not None)
                or int(digits[1]) < (start or 0)
            ):
                raise DataError(f"{file}, row {row}: this line is damaged or out of place.")
            if not edge:
                stated[name] = int(digits[1])
            elif start is None:
                start = int(digits[1])
            else:
                found[name].append(
                    Event(start, int(digits[1]), (), "seizure", f"{file.name}, row {row}")
                )
                start = None
    for name, seizures in found.items():
        if stated.get(name) != len(seizures):
            raise DataError(f"{file}: the seizures of {name} are not as many as it says.")
    return found


def read_annotations(path: Path) -> list[Event]:
    """A recording's own annotations. MNE writes one for each channel, as `text@@channel`."""
    events = []
    for number, (onset, duration, text) in enumerate(open_file(path).annotations(), 1):
        label, _, channel = text.partition("@@")
        events.append(
            Event(onset, onset + duration, _channels(channel), label, f"annotation {number}")
        )
    return events
