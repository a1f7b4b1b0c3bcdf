"""What BIDS says beside a recording: its bad channels, its reference, and its data set's name."""

import json
from pathlib import Path

from eeg_data.errors import DataError, UnreadableError
from eeg_data.reading.sidecars import bids_sidecar
from eeg_data.reading.text import mentions, read_text


def bad_channels(recording: Path) -> list[str]:
    """The labels whose status is `bad` in the recording's channels.tsv."""
    file = bids_sidecar(recording, "_channels.tsv")
    if file is None or not mentions(file, "status"):
        return []
    from eeg_data.reading.tables import read_table  # pandas is slow to import.

    try:
        table, _ = read_table(file, {"name": (), "status": ()}, ["name"], empty=True)
    except DataError as error:
        raise UnreadableError(f"its bad channels are unknown: {error}") from None
    if "status" not in table:
        return []
    return table["name"][table["status"].str.casefold() == "bad"].tolist()


def stated_reference(recording: Path) -> str | None:
    """The `EEGReference` of the recording's JSON file, which is free text."""
    file = bids_sidecar(recording, "_eeg.json")
    try:
        return str(json.loads(read_text(file))["EEGReference"]) if file else None
    except (ValueError, KeyError, TypeError):
        return None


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
