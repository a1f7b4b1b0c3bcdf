"""What BIDS says of a recording: its channels, its reference, its bad spans, its data set."""

import json
from pathlib import Path
from typing import Any

from eeg_data.errors import DataError, UnreadableError, listing
from eeg_data.reading.base import SignalFile
from eeg_data.reading.bids_names import CHANNELS, EVENTS, METADATA, inherited, nearest
from eeg_data.reading.channels import ChannelMap
from eeg_data.reading.kinds import EDF
from eeg_data.reading.recording import Annotation
from eeg_data.reading.spelling import is_site, normalise
from eeg_data.reading.text import mentions, read_text
from eeg_data.reading.timeline import in_true_time, is_bad_span


def apply_sidecars(file: SignalFile, recording: Path) -> None:
    """Give an opened file what its sidecars say of it."""
    reference = _metadata(recording, file.notes).get("EEGReference")
    if reference and not file.stated_reference:
        file.stated_reference = str(reference)
    _apply_channels(file, recording)
    if spans := _bad_spans(recording, file.notes):
        # The tools that write BIDS count stored samples, where a format has no times of its own.
        is_true_time = recording.name.lower().endswith(EDF)
        file.mark_bad(spans if is_true_time else in_true_time(spans, file.pauses))


def _apply_channels(file: SignalFile, recording: Path) -> None:
    names, bad = _channels(recording, file.notes)
    if not names:
        return
    in_order = _names_in_order(file, names)
    if in_order and not file.reading.rename:
        _rename(file, in_order)
    file.marked_bad += _labels_of(file, bad, in_order)
    vars(file).pop("channel_map", None)  # It was made without the sidecars.


def _metadata(recording: Path, notes: list[str]) -> dict[str, Any]:
    """The keys of all JSON files that apply. Where they differ, the nearest counts."""
    merged: dict[str, Any] = {}
    for file in map(Path, inherited(recording, METADATA)):
        try:
            merged = json.loads(read_text(file)) | merged
        except (ValueError, TypeError, RecursionError):
            notes.append(f"{file.name} is no JSON object, so the reference in it is not known")
    return merged


def _channels(recording: Path, notes: list[str]) -> tuple[list[str], list[str]]:
    """The names in the recording's channels.tsv, and those of them whose status is `bad`."""
    file = None
    try:
        file = nearest(recording, CHANNELS)
        if file is None:
            return [], []
        from eeg_data.reading.tables import read_table  # pandas is slow to import.

        table, _ = read_table(file, {"name": (), "status": ()}, ["name"], empty=True)
    except DataError as error:
        if file is None or mentions(file, "status"):
            raise UnreadableError(f"its bad channels are unknown: {error}") from None
        notes.append(f"{file.name} is not used, since it is no table with the column `name`")
        return [], []
    names = table["name"].tolist()
    states = table["status"].tolist() if "status" in table else [""] * len(names)
    return names, [
        name for name, state in zip(names, states, strict=True) if state.lower() == "bad"
    ]


def _bad_spans(recording: Path, notes: list[str]) -> list[Annotation]:
    """The rows of the recording's events.tsv that mark time as bad, as MNE-BIDS writes them."""
    try:
        file = nearest(recording, EVENTS)
        if file is None or "bad" not in read_text(file).lower():
            return []
        from eeg_data.reading.tables import parse_number, read_table  # pandas is slow to import.

        columns = dict.fromkeys(("onset", "duration", "trial_type", "value"), ())
        table, _ = read_table(file, columns, ["onset", "duration"], empty=True)
    except DataError:
        notes.append("its events.tsv cannot be read, so any spans that it marks as bad are used")
        return []
    spans = []
    for row in table.to_dict("records"):
        onset, duration = parse_number(row["onset"]), parse_number(row["duration"])
        if onset is not None and duration:
            names = (row.get("trial_type", ""), row.get("value", ""))
            if any(is_bad_span(Annotation(onset, duration, name)) for name in names):
                spans.append(Annotation(onset, duration, "BAD"))
    return spans


def _names_in_order(file: SignalFile, names: list[str]) -> list[str]:
    """The sidecar's name for each signal, if it names electrodes that the header does not.

    BIDS lists the channels in the file's order. That is trusted unless a label contradicts it.
    """
    labels = [signal.label for signal in file.signals]
    if names == labels:
        return []
    stored, listed = ChannelMap(labels), ChannelMap(names)
    own = [*stored.scalp, *stored.pairs]
    if set(listed.scalp + listed.pairs) <= set(own):
        return []
    if labels[len(names) :] == ["Status"]:  # BioSemi's trigger is often not listed.
        names = [*names, "Status"]
    if len(names) != len(labels):
        doubt = f"has {len(names)} rows for {len(labels)} signals"
    elif any(listed.rows.get(name) != stored.rows[name] for name in own) or _moves(labels, names):
        doubt = "has another order than the file"
    else:
        return names
    if not own and not file.reading.rename:
        file.notes.append(f"its channels.tsv names electrodes, but {doubt}, so they are not taken")
    return []


def _moves(labels: list[str], names: list[str]) -> bool:
    """Whether a channel that both lists have, such as the ECG, stands in different places."""
    # Not a site, since a cap's connectors are numbered C3 and C4 too.
    in_both = {name for name in set(labels) & set(names) if not is_site(normalise(name))}
    return any(
        label in in_both and label != name for label, name in zip(labels, names, strict=True)
    )


def _labels_of(file: SignalFile, bad: list[str], in_order: list[str]) -> list[str]:
    """The file's own labels of the channels that the sidecar calls so."""
    labels = [signal.label for signal in file.signals]
    if in_order and len(set(labels)) == len(labels):
        return [label for label, name in zip(labels, in_order, strict=True) if name in bad]
    known = {normalise(label) for label in labels} if bad else set()
    found = []
    unknown = []
    for name in bad:
        key = normalise(name)
        if key in known:
            found.append(name)
        elif key in file.channel_map.rows and key != file.channel_map.zero:
            # It is stored against a reference, as in T3-A1, or the user has renamed it.
            found += [labels[row] for row in file.channel_map.rows[key]]
        elif key not in file.channel_map.bad:
            unknown.append(name)
    if unknown:
        file.notes.append(f"its channels.tsv marks {listing(unknown)} as bad, which the file lacks")
    return found


def _rename(file: SignalFile, names: list[str]) -> None:
    bad = {normalise(label) for label in file.marked_bad}
    pairs = list(zip(file.signals, names, strict=True))
    file.marked_bad = [name for signal, name in pairs if normalise(signal.label) in bad]
    file.signals = [signal._replace(label=name) for signal, name in pairs]
    file.notes.append("took the electrodes' names from its channels.tsv, in that table's order")


def dataset_names(folder: Path) -> list[str]:
    """What the dataset_description.json in or above a folder calls the data set and its sources."""
    for root in (folder, *folder.parents):
        try:
            description = json.loads(read_text(root / "dataset_description.json"))
            names = [description.get(key) for key in ("Name", "DatasetDOI", "SourceDatasets")]
        except (OSError, ValueError, AttributeError):
            continue
        return [str(name) for name in names if name]
    return []
