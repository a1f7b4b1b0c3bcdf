"""Recordings without events, from any source, beside those of a source with events."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from eeg_data.corpora import annotated, bids, bids_events, label_table
from eeg_data.corpora.catalogue import (
    LAYOUTS,
    Source,
    as_catalogue,
    existing_paths,
    fits,
    recognise,
    refuse_conflicts,
)
from eeg_data.corpora.ids import with_joined_ids
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, DataWarning, listing
from eeg_data.reading.events import wanted
from eeg_data.reading.text import code_page

# These are tried first, since a table of events may also pass for one of labels.
_WITH_EVENTS = ("events", "chbmit", "tusz")


def read_background(
    background: Source | Sequence[Source],
    labels: Labels,
    keep_events: bool = False,
    numbered: bool = False,
) -> pd.DataFrame:
    """The recordings of these sources that have no event, as `background/...`.

    Args:
        background: A folder, a label table or a corpus, or a list of these. Labels are ignored.
        labels: Which events count, and how they are written.
        keep_events: Take the recordings with events too, for a use that tells those apart.
        numbered: Give even a single source a number.
    """
    paths = existing_paths(background)
    parts = []
    for number, path in enumerate(paths, 1):
        name = f"background-{number}" if numbered or len(paths) > 1 else "background"
        with code_page(labels.reading.encoding):
            part = as_catalogue(path, _read(path, labels))
        part["events"] = [wanted(events, labels.events) for events in part["events"]]
        if not keep_events:
            part = _without_events(path, part)
        parts.append(part.assign(source=name, recording=f"{name}/" + part["recording"]))
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(patient=rows["patient"].fillna(rows["recording"]))


def with_background(
    catalogue: pd.DataFrame,
    background: Source | Sequence[Source],
    labels: Labels,
    keep_events: bool = False,
) -> pd.DataFrame:
    """The catalogue, followed by what `read_background` gives. `is_background` tells them apart."""
    is_taken = bool((catalogue["source"] == "background").any())
    added = read_background(background, labels, keep_events, numbered=is_taken)
    if not (catalogue["official_split"] == "val").any():
        # It would be taken for the whole validation set, which would then have no event.
        added["official_split"] = added["official_split"].replace("val", "train")
    joined = with_joined_ids(pd.concat([catalogue, added], ignore_index=True))
    as_in_source = dict(zip(joined["patient"], catalogue["patient"], strict=False))
    joined["patient"] = joined["patient"].map(lambda name: as_in_source.get(name, name))
    joined["is_background"] = joined.index >= len(catalogue)
    refuse_conflicts(joined)
    if len(taken := added["recording"][added["recording"].isin(catalogue["recording"])]):
        raise DataError(
            f"The source and the background both have a recording called {taken.iloc[0]}. "
            "Rename the source's folder `background`."
        )
    return joined


def _without_events(source: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """The catalogue of one source, less the recordings in which it marks an event that counts."""
    has_events = rows["events"].map(bool)
    if has_events.all():
        raise DataError(
            f"{source}: every recording has events, so none is background. If these are not the "
            "events to detect, name those as --data.event_labels."
        )
    if has_events.any():
        names = listing(rows["recording"][has_events], 3)
        warnings.warn(f"Left out of the background, for their events: {names}", DataWarning, 2)
    rows = rows[~has_events]
    return rows.assign(events=[()] * len(rows), label=0.0)


def _read(source: Path, labels: Labels) -> pd.DataFrame:
    """A source's recordings with whatever events it gives them. Its labels may be any words."""
    for layout in _WITH_EVENTS:
        if fits(layout, source):
            return LAYOUTS[layout].read(source, labels)
    layout = recognise(source, events=False)
    if layout in ("hms", "votes"):
        raise DataError(f"{source}: the HMS data is full of events, and cannot be background.")
    if layout == "bids":
        # Also the recordings without an `events.tsv`.
        return bids_events.with_events(bids.read_unlabelled(source, labels), labels)
    if layout == "class_folders":
        layout = "folder"
    if layout == "table":
        rows = label_table.read_unlabelled(source, labels)
    else:
        rows = LAYOUTS[layout].read(source, labels)
    if labels.events is None:  # Annotations are events only where their texts are named.
        return rows.assign(events=[()] * len(rows))
    return annotated.with_annotations(rows, labels)
