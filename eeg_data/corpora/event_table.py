"""A user's table of events, with a row for each and the path of its recording."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from eeg_data.corpora import label_table
from eeg_data.corpora.bad_rows import BadRows
from eeg_data.corpora.options import Labels
from eeg_data.corpora.paths import resolve_path, with_found_paths
from eeg_data.errors import DataError, RecordingError
from eeg_data.reading import event_files
from eeg_data.reading.cleaning import id_key
from eeg_data.reading.events import wanted
from eeg_data.reading.formats import open_file
from eeg_data.reading.marks import mark_of
from eeg_data.reading.recording import Event
from eeg_data.reading.tables import is_missing, read_table

_OF_RECORDINGS = {name: others for name, others in label_table.COLUMNS.items() if name != "label"}
_COLUMNS: dict[str, Sequence[str]] = {**_OF_RECORDINGS, **event_files.COLUMNS}


def recognises(source: Path) -> bool:
    """Whether this is a table with paths and onsets, or a folder that holds `events.csv`."""
    if source.is_dir() or not (file := label_table.find_table(source)):
        return label_table.find_table(source, "events") is not None
    try:
        table, _ = read_table(file, _COLUMNS, ("path", "onset"), faults={})
    except DataError as error:
        return "found no header row" not in str(error)
    return "duration" in table or "end" in table


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording that the table names.

    A bad row takes its recording with it if its event may count, or that time would be background.
    """
    if not (file := label_table.find_table(source, "events")):
        raise DataError(f"{source}: neither a table nor a folder that holds events.csv.")
    overlong: dict[int, str] = {}
    table, others = read_table(file, _COLUMNS, ("path", "onset"), faults=overlong)
    label_table.refuse_misspelt_columns(file, table, others)
    table = with_found_paths(file, table)
    written = table.copy()
    written.loc[list(overlong), written.columns[1:]] = ""  # Their cells may have slipped.
    faults = dict(overlong)
    paths = _paths(file, written["path"], faults)
    if labels.clock_times:
        _from_clock_times(table, paths, labels, faults)
    is_sound = ~table.index.isin(list(faults))
    events = event_files.parse_events(file, table[is_sound], others[is_sound], faults=faults)

    bad_rows = BadRows(file, table.index, faults)
    spoilt: set[str] = set()
    for row, cells in written.loc[sorted(faults)].to_dict("index").items():
        if row in overlong or _may_count(cells, labels):
            spoilt |= _recordings_of(file, row, written, paths, bad_rows)
    facts = table.filter(list(_OF_RECORDINGS)).assign(path=paths)
    facts = facts[paths.notna() & ~paths.isin(spoilt) & ~facts.index.isin(list(faults))]
    catalogue = label_table.good_rows(file, _one_row_each(facts, bad_rows), labels, bad_rows)
    bad_rows.report(len(catalogue))
    catalogue.attrs["left_out"] = sorted(set(paths.dropna()) - set(catalogue["path"]))
    rows_of = facts.groupby("path").groups
    by_recording = []
    for path in catalogue["path"]:
        # A row without times names a recording, but no event.
        by_recording.append([events[row] for row in rows_of[path] if row in events])
    catalogue["events"] = by_recording
    return catalogue


def _paths(file: Path, cells: pd.Series, faults: dict[int, str]) -> pd.Series:
    """Each row's file. A row that names none is added to `faults`."""
    files, reasons = {}, {}
    for text in cells.unique():
        try:
            files[text] = resolve_path(text, file.parent)
        except DataError as error:
            reasons[text] = str(error)
    for row, text in cells[cells.isin(reasons)].items():
        faults.setdefault(row, reasons[text])
    return cells.map(files).astype("str")


def _may_count(cells: Mapping[str, str], labels: Labels) -> bool:
    """Whether a bad row may be meant for an event that counts, or for the end of one."""
    if all(is_missing(cells.get(name, "")) for name in event_files.COLUMNS):
        return False
    event = Event(0, 0, (), cells.get("label", ""), "")
    if is_missing(event.label) or mark_of(event, labels.marks or {}):
        return True
    return bool(wanted([event], labels.events))


def _recordings_of(
    file: Path, row: int, table: pd.DataFrame, paths: pd.Series, bad_rows: BadRows
) -> set[str]:
    """The files that a bad row may be about: its own, or without a path, all of its patient."""
    if pd.notna(paths[row]):
        bad_rows.takes_along(row, f"all of {table['path'][row]}, whose events are not all known")
        return {paths[row]}
    if "patient" not in table or is_missing(patient := table["patient"][row]):
        raise DataError(
            f"{file}, row {row}: {bad_rows.reasons[row]} Its event may be any recording's, and "
            "would be learnt as background there. Correct the row, or delete it."
        )
    bad_rows.takes_along(row, f"all of patient {patient}, whose events are not all known")
    return set(paths[table["patient"].map(id_key) == id_key(patient)].dropna())


def _one_row_each(facts: pd.DataFrame, bad_rows: BadRows) -> pd.DataFrame:
    """Each recording's details, under the number of its first row. Any of its rows may give them.

    A recording whose rows contradict each other is left out, or for an age, has none.
    """
    first_rows = facts.drop_duplicates("path").copy()
    paths = first_rows["path"]
    in_doubt = set()
    for name in facts.columns.drop("path"):
        # NA may be somebody's initials.
        given = facts[~facts[name].map(is_missing).astype(bool) | (facts[name] == "NA")]
        if name != "patient":
            given = given[given[name] != "NA"]
        distinct = given[~given.assign(key=given[name].map(id_key)).duplicated(["path", "key"])]
        values = distinct.drop_duplicates("path").set_index("path")[name]
        differing = distinct[distinct["path"].duplicated(keep=False)]
        for path, rows in differing.groupby("path").groups.items():
            reason = f"one recording, with different values of {name}."
            if name == "age":
                bad_rows.blank(rows[1], reason)
                values[path] = ""
            else:
                bad_rows.leave_out(rows[1], reason)
                bad_rows.takes_along(rows[1], "the recording", rows[:1])
                in_doubt.add(path)
        first_rows[name] = paths.map(values).astype("str").fillna(first_rows[name])
    return first_rows[~paths.isin(in_doubt)]


def _from_clock_times(
    table: pd.DataFrame, paths: pd.Series, labels: Labels, faults: dict[int, str]
) -> None:
    """Turn the table's times of day into seconds from each recording's start."""
    for path, rows in table.groupby(paths):
        try:
            recording = open_file(path, labels.reading)
        except RecordingError:  # It is skipped with its reason once its signals are read.
            table.loc[rows.index, rows.columns.intersection(list(event_files.COLUMNS))] = ""
            continue
        for row, cells in rows.to_dict("index").items():
            try:
                for column, seconds in event_files.as_elapsed(cells, recording).items():
                    table.loc[row, column] = seconds
            except DataError as error:
                faults.setdefault(row, str(error))
