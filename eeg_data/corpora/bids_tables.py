"""The raw EEG of a BIDS root, with what the files' names and the tables say of each."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from eeg_data.corpora.selection import heading_key
from eeg_data.errors import DataError, listing
from eeg_data.reading.bids_names import entities_of
from eeg_data.reading.cleaning import clean_text, id_key
from eeg_data.reading.finding import recordings_among
from eeg_data.reading.tables import is_missing, read_table
from eeg_data.reading.text import mentions
from eeg_data.reading.unfetched import why_unfetched

PARTICIPANTS = "participants.tsv"
# The columns that mean something to the catalogue.
OWN = ("sex", "age", "site", "split")
# The columns that entities become. Any other entity keeps its key.
_ENTITIES = {"acq": "acquisition", "split": "file_split", "recording": "recording_name"}
_IDS = ("participant_id", "session_id", "filename")
_PREFIXES = {"participant_id": "sub-", "session_id": "ses-"}
# Dates and the names of the original files can identify a patient.
_PRIVATE = ("acq_time", "source")
# All that converters write in sessions.tsv and scans.tsv.
_BOOKKEEPING = {name.encode() for name in ("session_id", "filename", *_PRIVATE)}


class _Row(NamedTuple):
    """A table's row: where its user finds it, and its cells by heading."""

    place: str
    cells: dict[str, str]


@dataclass
class Dataset:
    """A BIDS root. Each table has one row for each recording, as text.

    Attributes:
        files: The relative `path`, the `patient`, the `session`, and the name's other entities.
        cells: The columns of participants.tsv, sessions.tsv and scans.tsv. The nearest counts.
        places: Where a user finds what `cells` holds.
        problems: A sentence for each fault that has been passed over.
    """

    files: pd.DataFrame
    cells: pd.DataFrame
    places: list[str]
    problems: list[str] = field(default_factory=list)


def raw_files(source: Path) -> Iterator[Path]:
    """Each raw EEG, in the order of its folder. Derived and source data are left out."""
    for subject in sorted(source.glob("sub-*/")):
        names = sorted(os.listdir(subject))  # noqa: PTH208 (pathlib is slow)
        sessions = [subject / name for name in names if name.startswith("ses-")]
        for folder in (subject, *sessions):
            yield from recordings_among(sorted((folder / "eeg").glob("*_eeg.*")))


def read_dataset(source: Path) -> Dataset:
    """The recordings of a root, joined with its tables."""
    problems: list[str] = []
    files = _files(source, problems)
    joined = _Joined(source, files, problems)
    joined.add_participants()
    joined.add_sessions_and_scans()
    cells = pd.DataFrame(joined.cells, files.index, list(joined.headings.values()), dtype="str")
    cells = cells.fillna("")
    if "age" in cells:
        cells["age"] = cells["age"].str.removesuffix("+")  # BIDS writes 89+ for the oldest.
    return Dataset(files, cells, joined.places, problems + joined.remarks())


def _files(source: Path, problems: list[str]) -> pd.DataFrame:
    rows = []
    misplaced = []
    for path in raw_files(source):
        parts = path.parts[len(source.parts) :]
        entities = entities_of(path.name)
        if id_key(f"sub-{entities.pop('sub', parts[0][4:])}") != id_key(parts[0]):
            misplaced.append("/".join(parts))
        named_session = entities.pop("ses", "")
        session = parts[1] if parts[1] != "eeg" else named_session and f"ses-{named_session}"
        row = {_ENTITIES.get(key, key): value for key, value in entities.items()}
        rows.append(row | {"path": "/".join(parts), "patient": parts[0], "session": session})
    if misplaced:
        names = listing(misplaced, 3)
        problems.append(f"Taken as their folder's participant's, but named for another: {names}")
    patients = {row["patient"] for row in rows}
    others = (each for each in sorted(source.glob("sub-*/")) if each.name not in patients)
    if empty := [folder.name for folder in others if not any(folder.iterdir())]:
        problems.append(
            f"These folders are empty: {listing(empty, 3)}. In a DataLad data set, fetch them with "
            "`datalad get`."
        )
    files = pd.DataFrame(rows, dtype="str").fillna("")
    first = ["path", "patient", "session"]
    return files.reindex(columns=[*first, *files.columns.difference(first, sort=False)])


class _Joined:
    """Gives each recording the cells of the rows that are about it.

    Attributes:
        cells: Those of each recording, by heading.
        headings: The first spelling of each heading, by its `heading_key`.
        places: Where a user finds each recording's cells.
    """

    def __init__(self, source: Path, files: pd.DataFrame, problems: list[str]) -> None:
        self._source = source
        self._problems = problems
        paths = files["path"].tolist()
        self._ids = {
            "participant_id": files["patient"].tolist(),
            "session_id": files["session"].tolist(),
            "filename": [_stem(path) for path in paths],
        }
        self._paths = paths
        self._matched_loosely: dict[str, None] = {}
        self._contradicted: dict[str, None] = {}
        self._without_row: dict[str, dict[str, None]] = defaultdict(dict)
        self.cells: list[dict[str, str]] = [{} for _ in paths]
        self.headings: dict[str, str] = {}
        self.places = list(paths)

    def add_participants(self) -> None:
        """Join participants.tsv, if there is one."""
        self._add(PARTICIPANTS, "participant_id", range(len(self._paths)))

    def add_sessions_and_scans(self) -> None:
        """Join the tables of sessions, and then those of files, which are nearer."""
        self._add("sessions.tsv", "participant_id", range(len(self._paths)))
        by_subject = defaultdict(list)
        by_folder = defaultdict(list)
        for number, path in enumerate(self._paths):
            folder = path.rpartition("/eeg/")[0]
            by_subject[self._ids["participant_id"][number]].append(number)
            by_folder[folder].append(number)
        for subject, numbers in by_subject.items():
            self._add(f"{subject}/{subject}_sessions.tsv", "session_id", numbers)
        # A subject's scans.tsv may list the files of all sessions.
        for folder, numbers in (by_subject | by_folder).items():
            self._add(f"{folder}/{folder.replace('/', '_')}_scans.tsv", "filename", numbers)

    def remarks(self) -> list[str]:
        """A sentence for each kind of fault in the tables' rows."""
        found = []
        if self._matched_loosely:
            found.append(
                "Ids that differ in leading zeros or letter case were matched, since only one "
                f"fits: {listing(self._matched_loosely, 4)}"
            )
        if self._contradicted:
            found.append(
                "Listed twice with different values, which are taken as unknown: "
                f"{listing(self._contradicted, 4)}"
            )
        for table, names in self._without_row.items():
            found.append(f"{table} has no row for {listing(names, 5)}.")
        return found

    def _add(self, name: str, key: str, numbers: Collection[int]) -> None:
        """Join one table, whose rows `key` names, to these recordings."""
        table = self._read(name, key)
        if table is None:
            return
        keys = [each for each in _IDS if each in table]
        # A table of participants has a row for each session only if someone is listed twice.
        if name != "sessions.tsv" and not table[key].duplicated().any():
            keys = [key]
        rows = self._rows_by_id(name, table, keys)
        if not rows:
            return
        ids = {number: tuple(self._ids[each][number] for each in keys) for number in numbers}
        matches = self._matches(set(ids.values()), rows)
        for number, own in ids.items():
            if own in matches:
                self._give(number, rows[matches[own]], is_first=name == PARTICIPANTS)
            else:
                kind = name.rpartition("_")[2]
                missing = own[0] if name == PARTICIPANTS else self._paths[number]
                self._without_row[kind][missing] = None

    def _read(self, name: str, key: str) -> pd.DataFrame | None:
        """A table with its headings in their first spelling, or None if it has nothing to say."""
        path = f"{self._source}{os.sep}{name}"
        if not os.path.lexists(path):
            return None
        file = Path(path)
        faults: dict[int, str] = {}
        try:
            if reason := why_unfetched(file):
                raise DataError(f"{file}: {reason}.")
            if _is_only_bookkeeping(file):
                return None
            ids, others = _read_table(file, key, faults)
        except DataError as error:
            if name == PARTICIPANTS:  # It may hold the split, without which nothing is safe.
                raise
            self._problems.append(f"Not used: {error}")
            return None
        private = [] if name == PARTICIPANTS else [heading_key(each) for each in _PRIVATE]
        states_sex = "sex" in map(heading_key, others)
        columns = dict(ids.items())
        for heading, cells in others.items():
            meaning = heading_key(heading)
            if meaning == "gender" and not states_sex:
                meaning = "sex"
            if not heading or meaning in private:
                continue
            spelling = self.headings.setdefault(meaning, meaning if meaning in OWN else heading)
            if spelling in columns:
                raise DataError(f"{file}: two columns are called {heading!r}. Keep one.")
            columns[spelling] = cells
        if faults:
            rows = f"{'row' if len(faults) == 1 else 'rows'} {listing(faults)}"
            self._problems.append(f"Not used: {file}, {rows}: {faults[min(faults)]}")
        return pd.DataFrame(columns).drop(list(faults), errors="ignore")

    def _rows_by_id(
        self, name: str, table: pd.DataFrame, keys: list[str]
    ) -> dict[tuple[str, ...], _Row]:
        """The rows by their ids. Where two of one id differ, the cell is unknown."""
        rows: dict[tuple[str, ...], _Row] = {}
        for line, cells in zip(table.index, table.to_dict("records"), strict=True):
            own = tuple(_as_id(cells[key], key) for key in keys)
            first = rows.setdefault(own, _Row(f"{name}, row {line} ({' '.join(own)})", cells))
            if first.cells is cells:
                continue
            for heading, text in cells.items():
                if heading not in _IDS and id_key(text) != id_key(first.cells[heading]):
                    first.cells[heading] = ""
                    self._contradicted[f"{heading} in {first.place}"] = None
        return rows

    def _matches(
        self, ids: set[tuple[str, ...]], rows: Mapping[tuple[str, ...], _Row]
    ) -> dict[tuple[str, ...], tuple[str, ...]]:
        """For each id of a recording, that of its row: the same, or the only one that is alike."""
        matches = {own: own for own in ids if own in rows}
        free_ids = _by_likeness(ids - set(matches))
        free_rows = _by_likeness(set(rows) - set(matches)) if free_ids else {}
        for likeness, (own, *rivals) in sorted(free_ids.items()):
            if not rivals and len(free_rows.get(likeness, ())) == 1:
                matches[own] = free_rows[likeness][0]
                self._matched_loosely[f"{' '.join(matches[own])} with {' '.join(own)}"] = None
        return matches

    def _give(self, number: int, row: _Row, is_first: bool) -> None:
        cells = self.cells[number]
        for heading, text in row.cells.items():
            if heading not in cells or not is_missing(text):
                cells[heading] = text
        self.places[number] = row.place if is_first else self._paths[number]


def _read_table(file: Path, key: str, faults: dict[int, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table's columns of ids, and its others."""
    ids: dict[str, tuple[str, ...]] = dict.fromkeys(_IDS, ())
    if not mentions(file, key.removesuffix("_id")):  # Else `patient` may say who is one.
        ids["participant_id"] = ("patient",)
    return read_table(file, ids, [key], empty=True, faults=faults)


def _is_only_bookkeeping(file: Path) -> bool:
    """Whether a table need not be parsed, which for each of many sessions would take long."""
    with file.open("rb") as stream:
        headings = stream.readline(200).removeprefix(b"\xef\xbb\xbf").split()
    return set(headings) <= _BOOKKEEPING and (bool(headings) or file.stat().st_size < 5)


def _stem(path: str) -> str:
    """A file's name without its extension, since a table may name any of a recording's files."""
    return path.replace("\\", "/").rpartition("/")[2].partition(".")[0]


def _as_id(text: str, key: str) -> str:
    """A cell of a column of ids, as the folders and files have it."""
    text = clean_text(text)
    if key == "filename":
        return _stem(text)
    if key == "session_id" and is_missing(text):
        return ""
    prefix = _PREFIXES[key]
    return text if text.lower().startswith(prefix) else prefix + text


def _by_likeness(ids: set[tuple[str, ...]]) -> dict[tuple[str, ...], list[tuple[str, ...]]]:
    found = defaultdict(list)
    for own in ids:
        found[tuple(id_key(each) for each in own)].append(own)
    return found
