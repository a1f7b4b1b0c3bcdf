"""Saying which files of a source look like recordings, and are not among its rows."""

import warnings
from collections.abc import Collection
from pathlib import Path

from eeg_data.errors import DataWarning, listing, printable
from eeg_data.reading.finding import find_candidates, is_recording
from eeg_data.reading.kinds import why_unread

_NO_ROW = "the table has no row for it"
_NO_PLACE = "the layout has no place for a file of this name or in this folder"
_UNLISTED = {
    "table": _NO_ROW,
    "annotations": _NO_ROW,
    "events": f"{_NO_ROW}. A recording without events needs a row without times",
}
# The first lists every file itself. The others choose from folders that hold much else.
_UNSEARCHED = ("folder", "hms", "tuabexb")
# Of files that a table leaves out, perhaps on purpose. Those that cannot be read are all named.
_MAX_UNLISTED = 20


def warn_of_unread(source: Path, layout: str, listed: Collection[str]) -> None:
    """Give one warning for each reason why files below the source are not read, with them all."""
    if layout in _UNSEARCHED or not source.is_dir():
        return
    # Beside its participants, BIDS keeps the same recordings as they came, and as derived.
    folders = sorted(source.glob("sub-*/")) if layout.startswith("bids") else [source]
    by_reason: dict[str, list[str]] = {}
    for folder in folders:
        for path in find_candidates(folder, listed):
            if reason := _reason(path, layout):
                by_reason.setdefault(reason, []).append(printable(path.relative_to(source)))
    for reason, names in by_reason.items():
        shown = listing(names, _MAX_UNLISTED if reason.startswith(_NO_ROW) else len(names))
        warnings.warn(f"Left out, since {reason}: {shown}", DataWarning, 4)


def _reason(path: Path, layout: str) -> str | None:
    """Why a file is not listed, or None if its layout has said so itself."""
    if unread := why_unread(path):
        return unread if unread.startswith("its ") else f"it is {unread}"
    if layout.startswith("bids"):
        is_explained = is_recording(path) and "_eeg." in path.name and path.parent.name == "eeg"
    elif layout == "chbmit":
        is_explained = path.match("chb*.edf")
    else:
        is_explained = layout in ("tusz", "tuev") and is_recording(path)
    return None if is_explained else _UNLISTED.get(layout, _NO_PLACE)
