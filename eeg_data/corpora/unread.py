"""Saying which files of a source look like recordings, and are not among its rows."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path

from eeg_data.corpora.bids import NOT_RAW
from eeg_data.errors import DataWarning, listing, printable
from eeg_data.reading.finding import find_candidates, is_recording
from eeg_data.reading.kinds import why_unread
from eeg_data.reading.unfetched import why_unfetched

_NO_ROW = "the table has no row for it"
_NO_PLACE = "the layout has no place for a file of this name or in this folder"
_UNLISTED = {
    "table": _NO_ROW,
    "bids_table": _NO_ROW,
    "annotations": _NO_ROW,
    "events": f"{_NO_ROW}. A recording without events needs a row without times",
}
# The first two list every file themselves. The others choose from folders that hold much else.
_UNSEARCHED = ("folder", "class_folders", "hms", "tuabexb")
_MAX_NAMED = 20
_RAW_IN_BIDS = re.compile(r"sub-[^/]*/(ses-[^/]*/)?eeg/[^/]*_eeg\.[^/]*")


def warn_of_unread(source: Path, layout: str, listed: Collection[str]) -> None:
    """Give one warning for each reason why files below the source are not read."""
    if layout in _UNSEARCHED or not source.is_dir():
        return
    # Beside its participants, BIDS keeps the same recordings as they came, and as derived.
    skipped = NOT_RAW if layout.startswith("bids") else ()
    by_reason: dict[str, list[str]] = {}
    for path in find_candidates(source, listed, skipped):
        name = printable(path.relative_to(source).as_posix())
        if reason := _reason(path, name, layout):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        message = f"Left out, since {reason}: {listing(names, _MAX_NAMED)}"
        if len(names) > _MAX_NAMED:
            message += ". To list all files, give `eeg inspect` the option --data.layout folder."
        warnings.warn(message, DataWarning, 4)


def _reason(path: Path, name: str, layout: str) -> str | None:
    """Why a file is not listed, or None if its layout has said so itself."""
    if not is_recording(path) and not path.exists():
        return f"it is {why_unfetched(path)}"
    if unread := why_unread(path):
        return unread if unread.startswith("its ") else f"it is {unread}"
    if layout in ("bids", "bids_events"):
        is_explained = is_recording(path) and bool(_RAW_IN_BIDS.fullmatch(name))
    elif layout == "chbmit":
        is_explained = path.match("chb*.edf")
    else:
        is_explained = layout in ("tusz", "tuev") and is_recording(path)
    return None if is_explained else _UNLISTED.get(layout, _NO_PLACE)
