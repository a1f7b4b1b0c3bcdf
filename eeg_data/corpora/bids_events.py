"""A BIDS root whose recordings have an `events.tsv` each, or inherit one."""

import warnings
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eeg_data.corpora import bids, bids_lobes
from eeg_data.corpora.bids_tables import raw_files
from eeg_data.corpora.options import Labels
from eeg_data.corpora.selection import heading_key
from eeg_data.errors import DataError, DataWarning, RecordingError, listing
from eeg_data.reading.bids_names import EVENTS, inherited, nearest
from eeg_data.reading.event_files import COLUMNS, parse_events
from eeg_data.reading.formats import open_file
from eeg_data.reading.kinds import EDF
from eeg_data.reading.recording import Annotation, Event
from eeg_data.reading.tables import is_missing, read_table
from eeg_data.reading.timeline import in_true_time
from eeg_data.reading.unfetched import why_unfetched

# The columns that may name an event. In each row, the first with a value does.
_NAMING = ("trial_type", "label", *COLUMNS["label"], "value")
_OF_TIME_AND_PLACE = {name: others for name, others in COLUMNS.items() if name != "label"}
# The label of a row without a value in the column that the user has named. It is no event.
_UNNAMED = "none"


class _EventTable(NamedTuple):
    """One `events.tsv`.

    Attributes:
        events: Its events, in the times that it gives.
        unused: Its columns that might name the events, if none does.
    """

    events: list[Event]
    unused: list[str]


def recognises(source: Path) -> bool:
    """Whether this is a BIDS root in which a recording has an `events.tsv`."""
    return any(inherited(path, EVENTS) for path in raw_files(source))


def is_complete(source: Path) -> bool:
    """Whether every recording has an `events.tsv`."""
    return recognises(source) and all(inherited(path, EVENTS) for path in raw_files(source))


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG that has an `events.tsv`."""
    rows = with_events(bids.read_unlabelled(source, labels), labels)
    if rows.empty:
        return rows
    if len(alone := rows["recording"][rows["events_file"].isna()]):
        warnings.warn(f"Left out for want of an events.tsv: {listing(alone, 3)}", DataWarning, 2)
    rows = rows.dropna(subset="events_file")
    events = rows["events"].tolist()
    if bids_lobes.are_guessed(rows["events_file"], rows["patient"], events):
        warnings.warn(
            f"{source}: the events' channels only name each patient's lobe, as epilepsy2bids "
            "guesses them for Siena. The events are taken as on the whole head.",
            DataWarning,
            2,
        )
        events = [[event._replace(channels=()) for event in own] for own in events]
    return rows.assign(events=events)


def with_events(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The rows with their `events`, and the `events_file` that gives them, if any.

    A recording whose table cannot be used is left out, or its events would pass for background.
    """
    if rows.empty:
        return rows
    read_events = cache(partial(_read_table, column=labels.column))
    files: dict[str, Path | None] = {}
    events: dict[str, list[Event]] = {}
    faults: dict[str, str] = {}
    for name, path in zip(rows["recording"], rows["path"], strict=True):
        try:
            file = nearest(path, EVENTS)
            own = read_events(file).events if file else []
        except DataError as error:
            faults[name] = str(error)
            continue
        files[name] = file
        events[name] = _in_true_time(own, path, labels)
    _report(faults, is_any_left=any(files.values()))
    _warn_of_unnamed_events(read_events(file) for file in files.values() if file)
    rows = rows[rows["recording"].isin(list(files))]
    return rows.assign(events=list(events.values()), events_file=list(files.values()))


def _report(faults: dict[str, str], is_any_left: bool) -> None:
    if not faults:
        return
    name, fault = next(iter(faults.items()))
    if not is_any_left:
        raise DataError(f"The events of {name} are unknown: {fault}")
    message = f"Left out, since their events are unknown: {listing(faults, 3)}. The first: {fault}"
    warnings.warn(message, DataWarning, 4)


def _warn_of_unnamed_events(tables: Iterable[_EventTable]) -> None:
    if unused := dict.fromkeys(name for table in tables for name in table.unused):
        warnings.warn(
            "Some events.tsv name their events in neither trial_type nor value, so each of their "
            f"rows counts as `event`. If one of {listing(unused)} names them, give it as "
            "--data.label_column.",
            DataWarning,
            4,
        )


def _read_table(file: Path, column: str | None) -> _EventTable:
    if reason := why_unfetched(file):
        raise DataError(f"{file}: {reason}.")
    table, others = read_table(file, _OF_TIME_AND_PLACE, ["onset"], empty=True)
    if table.empty:
        return _EventTable([], [])
    names = _names(others, [column] if column else _NAMING)
    headings = [name for name, cells in others.items() if name and not cells.map(is_missing).all()]
    unused = []
    if column and names is None:
        message = f"{file} has no column {column!r} for --data.label_column."
        raise DataError(message + (f" It has {listing(headings, 20)}." if headings else ""))
    if names is None or not (column or names.any()):
        unused = [str(name) for name in headings]
    elif column:
        table["label"] = names.replace("", _UNNAMED)
    else:
        table["label"] = names
    # Those that name the events are not looked at for channels.
    naming = {heading_key(name) for name in (*_NAMING, column)}
    others = others.loc[:, [heading_key(name) not in naming for name in others]]
    events = parse_events(file, table, others, early=True)
    return _EventTable(list(events.values()), unused)


def _names(others: pd.DataFrame, headings: Iterable[str]) -> pd.Series | None:
    """For each row, the first value that these columns have. None if there is no such column."""
    columns = {heading_key(heading): cells for heading, cells in others.items()}
    present = [columns[key] for key in dict.fromkeys(map(heading_key, headings)) if key in columns]
    if not present:
        return None
    names = [next(filter(_has_value, texts), "") for texts in zip(*present, strict=True)]
    return pd.Series(names, others.index, dtype=object)


def _has_value(text: str) -> bool:
    return not is_missing(text) or text.lower() == _UNNAMED


def _in_true_time(events: list[Event], path: str, labels: Labels) -> list[Event]:
    """The tools that write BIDS count stored samples, where a format has no times of its own."""
    if not events or path.lower().endswith(EDF):
        return list(events)
    try:
        pauses = open_file(path, labels.reading).pauses
    except RecordingError:
        return list(events)  # It is skipped with its reason once its signals are read.
    if not pauses:
        return list(events)
    notes = [Annotation(each.onset, each.end - each.onset, each.label) for each in events]
    moved = zip(events, in_true_time(notes, pauses), strict=True)
    return [each._replace(onset=note.onset, end=note.onset + note.duration) for each, note in moved]
