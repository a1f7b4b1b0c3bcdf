"""The one table that every corpus becomes."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eeg_data.corpora import (
    annotated,
    bids,
    bids_events,
    chbmit,
    class_folders,
    event_table,
    folder,
    hms,
    label_table,
    nmt,
    tuab,
    tuabexb,
    tuh_events,
    vote_table,
)
from eeg_data.corpora.bids_tables import PARTICIPANTS
from eeg_data.corpora.event_labels import keep_events
from eeg_data.corpora.ids import with_joined_ids
from eeg_data.corpora.named_classes import ClassName, LabelMap, label_key, renamed_labels
from eeg_data.corpora.options import Labels, checked_labels
from eeg_data.corpora.origin import origin_of
from eeg_data.corpora.selection import Selection, checked_selection, is_selected
from eeg_data.corpora.sources import AnySource, as_paths
from eeg_data.corpora.targets import target_for
from eeg_data.corpora.targets.classes import as_classes
from eeg_data.corpora.targets.votes import has_votes
from eeg_data.corpora.unread import warn_of_unread
from eeg_data.corpora.unused import warn_of_unused
from eeg_data.errors import DataError, DataWarning, check_choice, listing, printable
from eeg_data.files import cache_root
from eeg_data.garbage import no_collection
from eeg_data.reading.bids_names import EVENTS
from eeg_data.reading.options import Reading
from eeg_data.reading.sidecars import FIF, later_parts
from eeg_data.reading.text import code_page
from eeg_data.reading.unfetched import why_unfetched

Source = str | os.PathLike[str]

COLUMNS = {
    "recording": "str",
    "path": "str",
    "patient": "str",
    "session": "str",
    "label": "float64",
    "official_split": "str",
    "site": "str",
    "sex": "str",
    "age": "float64",
    "source": "str",
    "simulated": "bool",
}
LAYOUTS = {
    "hms": hms,
    "nmt": nmt,
    "tuabexb": tuabexb,
    "bids": bids,
    "votes": vote_table,
    "table": label_table,
    "tuab": tuab,
    "events": event_table,
    "chbmit": chbmit,
    "tusz": tuh_events,
    "tuev": tuh_events,
    "class_folders": class_folders,
    "folder": folder,
    "bids_events": bids_events,
    "annotations": annotated,
}
# Layouts are tried in the order above, or in this one where events are needed.
_OF_EVENTS = ("events", "chbmit", "bids_events", "tusz", "annotations")
# A plain folder has no labels to misread, so any model can predict on it.
_OF_OWN_LABELS = ("table", "bids", "class_folders", "folder")
# These pick their rows before they read the labels, which only the picked ones need.
_SELECTING = ("table", "bids", "bids_events")
SIMULATION_MARKER = "simulation.json"


@no_collection()
def load_catalogue(
    source: AnySource | Sequence[AnySource],
    layout: str | None = None,
    label_map: LabelMap | None = None,
    label_column: str | None = None,
    *,
    events: bool = False,
    event_labels: Sequence[str] | None = None,
    classes: Sequence[ClassName] | None = None,
    event_marks: Mapping[str, str] | None = None,
    clock_times: bool = False,
    encoding: str | None = None,
    target: str | None = None,
    require_labels: bool = True,
    select: Selection | None = None,
    reading: Reading | None = None,
) -> pd.DataFrame:
    """List the recordings of one or several corpora.

    Args:
        source: A corpus folder, a label table, or a list of these. Also a DataFrame, or what
            `from_arrays` or `from_mne` returns, which is saved in the cache.
        layout: One of `LAYOUTS`. By default it is recognised.
        label_map: A table's own label words, each with a class's name or a value from 0 (normal)
            to 1. None leaves its recordings out.
        label_column: The column of a table or of BIDS, if it is not called `label`. In the layout
            `bids_events`, that of events.tsv.
        events: Look for a layout with events, even where the source also has recording labels.
        event_labels: The events that count, as in `sz*`. None means all but background.
        classes: The labels of a table or of BIDS, if they are classes of your own.
        event_marks: Your own texts of marks at an event's onset, each with that of its end.
        clock_times: Whether a table of events gives times of day.
        encoding: The code page of tables and annotations that are not in Unicode.
        target: The column of a table or of BIDS that holds a number to predict.
        require_labels: Whether to refuse a table that lacks the column of its labels.
        select: For some columns, the value or the list of values of the recordings to take.
        reading: How to open recordings whose annotations are needed. It has an encoding too.

    Returns:
        One row a recording. `label` is the share of raters who found it abnormal. In the HMS
        layout a recording is one row's 50 s, its EEG is its session, and it has the votes too.
        Layouts with events have the column `events`, and `label` says whether there are any.
        With `classes`, `label` is the class's index, and `class_name` its name as a Categorical.
        With `target`, it is that number. A table's other columns follow; one whose name is taken
        gets the prefix `table_`. BIDS adds `task`, `run` and the other entities of its files.
    """
    check_choice("layout", layout, [None, *LAYOUTS])
    reading = reading or Reading()
    encoding = encoding or reading.encoding
    labels = checked_labels(label_map, label_column, classes, target)._replace(
        events=event_labels,
        marks=event_marks,
        clock_times=clock_times,
        reading=replace(reading, encoding=encoding, bad_spans="keep"),
        required=require_labels,
        select=checked_selection(select),
    )
    paths = existing_paths(as_paths(source, cache_root()))
    parts = []
    layouts = []
    for path, name in zip(paths, _source_names(paths), strict=True):
        with code_page(encoding):
            layouts.append(_layout_of(path, layout, events, labels))
            part = _read_source(path, layouts[-1], labels)
        part["source"] = name
        parts.append(part)
    if len({has_votes(part) for part in parts}) > 1:
        raise DataError("Sources in the HMS layout cannot be joined with others.")
    catalogue = pd.concat(parts, ignore_index=True)
    if all("events" in part for part in parts):
        keep_events(catalogue, event_labels, event_marks)
    elif events or "events" in catalogue:
        raise DataError(
            f"Not every source has events. The layouts with them: {listing(_OF_EVENTS)}."
        )
    warn_of_unused(labels, layouts, "events" in catalogue)
    if len(parts) > 1:
        catalogue["recording"] = catalogue["source"] + "/" + catalogue["recording"]
    refuse_conflicts(catalogue)
    catalogue = with_joined_ids(catalogue)
    catalogue["patient"] = catalogue["patient"].fillna(catalogue["recording"])
    return target_for(labels).marked(catalogue, labels)


def has_events(layout: str) -> bool:
    """Whether a layout labels events, and not whole recordings."""
    return layout in (*_OF_EVENTS, "tuev")


def own_classes(
    source: Source | Sequence[Source],
    layout: str | None,
    label_map: LabelMap | None,
    label_column: str | None,
    encoding: str | None,
    select: Selection | None = None,
) -> list[str] | None:
    """The classes that tables or BIDS name, or None if their labels mean normal and abnormal."""
    label_map = label_map or {}
    if any(isinstance(value, int | float) for value in label_map.values()):
        return None
    words = []
    for path in existing_paths(source):
        with code_page(encoding):
            name = _layout_of(path, layout, False, Labels(label_map, label_column))
            if name in ("table", "bids", "class_folders"):
                words += LAYOUTS[name].label_words(path, label_column, select)
    unwanted = {label_key(str(word)) for word, value in label_map.items() if value is None}
    renamed = renamed_labels(label_map)
    kept = [word for word in words if label_key(word) not in unwanted]
    return as_classes([renamed.get(label_key(word), word) for word in kept])


def existing_paths(source: Source | Sequence[Source]) -> list[Path]:
    """The absolute path of each source."""
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise DataError("The list of sources is empty.")
    paths = []
    for each in sources:
        path = Path(each).expanduser()
        # A table's own link is not followed: its rows are relative to where the user sees it.
        path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
        if not path.exists():
            raise DataError(f"{path}: {why_unfetched(path) or 'no such file or folder'}.")
        paths.append(path)
    return paths


def _source_names(paths: Sequence[Path]) -> list[str]:
    """The name of each source's folder, numbered where several share it."""
    folders = [path.name if path.is_dir() else path.parent.name for path in paths]
    names = []
    for number, name in enumerate(folders, 1):
        names.append(name if folders.count(name) == 1 else f"{name}-{number}")
    return names


def _layout_of(source: Path, layout: str | None, events: bool, labels: Labels) -> str:
    """The layout that is named, or else recognised. Options that name folders make them classes."""
    name = layout or recognise(source, events)
    if name == "folder" and source.is_dir() and class_folders.are_named(source, labels):
        return "class_folders"
    return name


def recognise(source: Path, events: bool) -> str:
    """The name of the first layout that fits the source."""
    if events:
        candidates = list(_OF_EVENTS)
    elif source.is_file() and "events" in source.stem.lower():
        # Tables of events and of recordings may have the same columns, so the name decides.
        candidates = ["events", *LAYOUTS]
    else:
        candidates = list(LAYOUTS)
    for name in candidates:
        if fits(name, source):
            return name
    raise DataError(f"{source}: neither a corpus folder nor a label table (CSV, TSV or xlsx).")


def fits(layout: str, source: Path) -> bool:
    """Whether a layout recognises the source, and has the better claim to a BIDS root's tables."""
    if not LAYOUTS[layout].recognises(source):
        return False
    if layout == "events" and (source / EVENTS).is_file() and bids.recognises(source):
        return event_table.recognises(source / EVENTS)  # Without paths, all recordings inherit it.
    if layout == "bids" and not (source / PARTICIPANTS).exists():
        has_others = fits("votes", source) or fits("events", source)
        return label_table.recognises(source) or not has_others
    return True


def _read_source(source: Path, layout: str, labels: Labels) -> pd.DataFrame:
    """One source's rows, with the catalogue's columns and types."""
    option = target_for(labels).option
    if option and layout not in _OF_OWN_LABELS:
        raise DataError(
            f"{option} names the labels of a label table or of BIDS, but {source} has the "
            f"layout {layout}. List its recordings in a table, or to predict on them without "
            "labels, add --data.layout folder."
        )
    if labels.clock_times and layout != "events":
        raise DataError(f"--data.clock_times is for tables of events, and {source} is none.")
    try:
        part = LAYOUTS[layout].read(source, labels)
    except UnicodeEncodeError as error:
        raise DataError(f"{printable(error.object)}: this name is not UTF-8. Rename it.") from None
    listed = part["path"].tolist() if "path" in part else []
    known = {*listed, *part.attrs.pop("left_out", ())}
    warn_of_unread(source, part.attrs.pop("listed_by", layout), known)
    own_columns = part.attrs.pop("other_columns", getattr(LAYOUTS[layout], "OWN_COLUMNS", ()))
    part = as_catalogue(source, _without_later_parts(part, listed), own_columns)
    if labels.select and layout not in _SELECTING:
        cells = part.drop(columns=["events", "source", "simulated"], errors="ignore")
        part = part[is_selected(source, cells, labels.select)]
    return part


def _without_later_parts(rows: pd.DataFrame, paths: Sequence[str]) -> pd.DataFrame:
    """The rows, less those of FIF files that are read as a part of another row's recording."""
    split_files = [Path(path) for path in paths if path.lower().endswith(FIF)]
    parts = {str(part) for path in split_files for part in later_parts(path)}
    if parts.isdisjoint(paths):
        return rows
    is_part = rows["path"].isin(parts)
    names = listing(rows["recording"][is_part], 3)
    if "events" in rows and any(rows["events"][is_part]):
        raise DataError(
            f"{names}: a later part of a recording cannot have events of its own. List them under "
            "the first part, with times from its start."
        )
    message = f"Left out, since they are read with the first part of their recording: {names}"
    warnings.warn(message, DataWarning, 5)
    return rows[~is_part]


def as_catalogue(source: Path, part: pd.DataFrame, own_columns: Sequence[str] = ()) -> pd.DataFrame:
    """What a layout has read, with the catalogue's columns and types, and these of its own."""
    if part.empty:
        raise DataError(
            f"{source}: holds no recordings. Give a folder of EEG files, or a label table."
        )
    if "label" in part or "events" in part:
        _warn_of_unnamed_patients(source, part)
    part["simulated"] = _is_simulated(Path(part["path"].iloc[0]))
    columns = [*COLUMNS, *own_columns]
    if "events" in part:
        columns.append("events")
    return part.reindex(columns=columns).astype(COLUMNS)


def _warn_of_unnamed_patients(source: Path, part: pd.DataFrame) -> None:
    origin = origin_of(source)
    if "patient" not in part:
        lack = "has no patient column, so each file"
    elif origin.assumed_patients:
        lack = "has no patient column, so each Epochs object"
    elif part["patient"].isna().any():
        lack = "does not name every patient, so each such file"
    else:
        return
    warnings.warn(
        f"{origin.name} {lack} is taken as its own patient. "
        "If anyone was recorded twice, the scores will be too high.",
        DataWarning,
        stacklevel=5,
    )


def refuse_conflicts(catalogue: pd.DataFrame) -> None:
    """Refuse sources that cannot be used together."""
    _refuse_shared_files(catalogue)
    _refuse_mixed_tuh_versions(catalogue)


def _refuse_shared_files(catalogue: pd.DataFrame) -> None:
    files = catalogue.drop_duplicates(["path", "source"])["path"]
    repeated = files[files.duplicated()]
    if len(repeated):
        raise DataError(f"{repeated.iloc[0]} is in more than one source.")


def _first_tuh_file(paths: pd.Series, patient_pattern: str) -> str | None:
    """The first existing file that is named as in the TUH corpus, with such a patient id."""
    matching = paths[paths.str.contains(rf"[/\\]{patient_pattern}_s\d+_t\d+\.edf$")]
    return next(filter(os.path.exists, matching), None)


def _refuse_mixed_tuh_versions(catalogue: pd.DataFrame) -> None:
    """TUH renamed its patients from digits to letters, so one person can hide under two ids."""
    real = catalogue["path"][~catalogue["simulated"]]
    old = _first_tuh_file(real, r"\d{8}")
    new = _first_tuh_file(real, "[a-z]{8}")
    if old and new:
        raise DataError(
            f"{Path(old).name} and {Path(new).name} come from releases of the TUH corpus that name "
            "patients differently, which would hide a shared patient. Take all from one release."
        )


def _is_simulated(recording: Path) -> bool:
    # os.path, because Path.exists raises where a parent may not be searched.
    return any(os.path.exists(parent / SIMULATION_MARKER) for parent in recording.parents)  # noqa: PTH110
