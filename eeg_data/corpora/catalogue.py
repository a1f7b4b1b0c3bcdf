"""The one table that every corpus becomes."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora import (
    annotated,
    bids,
    bids_events,
    chbmit,
    event_table,
    folder,
    hms,
    label_table,
    nmt,
    tuab,
    tuabexb,
    tuh_events,
)
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, DataWarning, check_choice, listing, printable
from eeg_data.reading.events import fits, wanted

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
    "table": label_table,
    "tuab": tuab,
    "events": event_table,
    "chbmit": chbmit,
    "tusz": tuh_events,
    "tuev": tuh_events,
    "folder": folder,
    "bids_events": bids_events,
    "annotations": annotated,
}
# Layouts are tried in the order above, or in this one where events are needed.
_OF_EVENTS = ("events", "chbmit", "bids_events", "tusz", "annotations")
SIMULATION_MARKER = "simulation.json"


def load_catalogue(
    source: Source | Sequence[Source],
    layout: str | None = None,
    label_map: Mapping[str, float] | None = None,
    label_column: str | None = None,
    *,
    events: bool = False,
    event_labels: Sequence[str] | None = None,
) -> pd.DataFrame:
    """List the recordings of one or several corpora.

    Args:
        source: A corpus folder, a label table, or a list of these.
        layout: One of `LAYOUTS`. By default it is recognised.
        label_map: A table's own label words, each with its value from 0 (normal) to 1.
        label_column: The column of a table or of participants.tsv, if it is not called `label`.
        events: Look for a layout with events, even where the source also has recording labels.
        event_labels: The events that count, as in `sz*`. None means all but background.

    Returns:
        One row a recording. `label` is the share of raters who found it abnormal. In the HMS
        layout a recording is one row's 50 s, its EEG is its session, and it has the votes too.
        Layouts with events have the column `events`, and `label` says whether there are any.
    """
    check_choice("layout", layout, [None, *LAYOUTS])
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise DataError("The list of sources is empty.")
    paths = [Path(each).expanduser() for each in sources]
    # A table's own link is not followed: its rows are relative to where the user sees it.
    paths = [
        path.resolve() if path.is_dir() else path.parent.resolve() / path.name for path in paths
    ]
    if absent := [path for path in paths if not path.exists()]:
        raise DataError(f"{absent[0]}: no such file or folder.")
    labels = Labels(label_map or {}, label_column, event_labels)
    parts = [_read_source(path, layout or _recognise(path, events), labels) for path in paths]
    names = [(path if path.is_dir() else path.parent).name for path in paths]
    for index, (name, part) in enumerate(zip(names, parts, strict=True), 1):
        part["source"] = name if names.count(name) == 1 else f"{name}-{index}"
    if len({has_votes(part) for part in parts}) > 1:
        raise DataError("Sources in the HMS layout cannot be joined with others.")
    catalogue = pd.concat(parts, ignore_index=True)
    if all("events" in part for part in parts):
        _keep_events(catalogue, event_labels)
    elif events or "events" in catalogue:
        raise DataError(
            f"Not every source has events. The layouts with them: {listing(_OF_EVENTS)}."
        )
    if len(parts) > 1:
        catalogue["recording"] = catalogue["source"] + "/" + catalogue["recording"]
    files = catalogue.drop_duplicates(["path", "source"])["path"]
    if (twice := files.duplicated()).any():
        raise DataError(f"{files[twice].iloc[0]} is in more than one source.")
    _refuse_mixed_tuh_versions(catalogue)
    catalogue["patient"] = catalogue["patient"].fillna(catalogue["recording"])
    return catalogue


def _recognise(source: Path, events: bool) -> str:
    # Tables of events and of recordings may have the same columns, so there the name decides.
    named = source.is_file() and "events" in source.stem.lower()
    names = _OF_EVENTS if events else ["events"] * named + list(LAYOUTS)
    if layout := next((name for name in names if LAYOUTS[name].recognises(source)), None):
        return layout
    raise DataError(f"{source}: neither a corpus folder nor a label table (CSV, TSV or xlsx).")


def _keep_events(catalogue: pd.DataFrame, patterns: Sequence[str] | None) -> None:
    for pattern in patterns or ():
        if not any(fits(event, pattern) for events in catalogue["events"] for event in events):
            warnings.warn(f"No event has the label {pattern!r} of event_labels.", DataWarning, 3)
    catalogue["events"] = [wanted(events, patterns) for events in catalogue["events"]]
    catalogue["label"] = catalogue["events"].map(bool).astype(float)


def _read_source(source: Path, layout: str, labels: Labels) -> pd.DataFrame:
    try:
        part = LAYOUTS[layout].read(source, labels)
    except UnicodeEncodeError as error:
        raise DataError(f"{printable(error.object)}: this name is not UTF-8. Rename it.") from None
    if part.empty:
        raise DataError(f"{source}: holds no recordings.")
    unnamed = "patient" not in part or part["patient"].isna().any()
    if ("label" in part or "events" in part) and unnamed:
        lack = (
            "does not name every patient, so each such"
            if "patient" in part
            else "has no patient column, so each"
        )
        warnings.warn(
            f"{source} {lack} file is taken as its own patient. "
            "If anyone was recorded twice, the scores will be too high.",
            DataWarning,
            stacklevel=3,
        )
    part["simulated"] = _is_simulated(Path(part["path"].iloc[0]))
    own = hms.OWN_COLUMNS if layout == "hms" else ["events"] * ("events" in part)
    return part.reindex(columns=[*COLUMNS, *own]).astype(COLUMNS)


def _refuse_mixed_tuh_versions(catalogue: pd.DataFrame) -> None:
    """TUH renamed its patients from digits to letters, so one person can hide under two ids."""
    real = catalogue["path"][~catalogue["simulated"]]
    old, new = (
        next(filter(os.path.exists, real[real.str.contains(rf"[/\\]{ids}_s\d+_t\d+\.edf$")]), None)
        for ids in (r"\d{8}", "[a-z]{8}")
    )
    if old and new:
        raise DataError(
            f"{Path(old).name} and {Path(new).name} come from releases of the TUH corpus that name "
            "patients differently, which would hide a shared patient. Take all from one release."
        )


def _is_simulated(recording: Path) -> bool:
    # os.path, because Path.exists raises where a parent may not be searched.
    return any(os.path.exists(parent / SIMULATION_MARKER) for parent in recording.parents)  # noqa: PTH110


def is_abnormal(labels: pd.Series) -> pd.Series:
    """The class of each label: abnormal when at least half of the raters say so."""
    return labels >= 0.5


def has_votes(catalogue: pd.DataFrame) -> bool:
    """Whether the recordings are HMS rows."""
    return hms.VOTES[0] in catalogue


def classes(catalogue: pd.DataFrame) -> pd.Series:
    """The name of each recording's class, which is the one with the most votes."""
    if has_votes(catalogue):
        names = np.array(hms.CLASSES)[catalogue[hms.VOTES].fillna(0).to_numpy().argmax(1)]
    else:
        names = np.where(is_abnormal(catalogue["label"]), "abnormal", "normal")
    return pd.Series(names, catalogue.index).where(catalogue["label"].notna(), "unlabelled")


def label_counts(catalogue: pd.DataFrame) -> dict[str, int]:
    """How many recordings each class has. Classes with none are left out."""
    counts = classes(catalogue).value_counts()
    order = ("normal", "abnormal", *hms.CLASSES, "unlabelled")
    return {name: int(counts[name]) for name in order if name in counts}
