"""Saying which files of a source look like recordings, and are not among its rows."""

import warnings
from collections.abc import Collection
from pathlib import Path

from eeg_data.errors import DataWarning, printable
from eeg_data.reading.finding import find_candidates, is_recording
from eeg_data.reading.kinds import why_unread

# These layouts leave no recording of a known format out in silence, or do so by design.
_UNLISTED = {
    "table": "the table has no row for it",
    "events": "the table does not name it. A recording without events needs a row without times",
}
# The first lists every file itself. The others choose from folders that hold much else.
_UNSEARCHED = ("folder", "hms", "tuabexb")


def warn_of_unread(source: Path, layout: str, listed: Collection[str]) -> None:
    """Give one warning for each reason why files below the source are not read, with them all."""
    if layout in _UNSEARCHED or not source.is_dir():
        return
    # Beside its participants, BIDS keeps the same recordings as they came, and as derived.
    folders = sorted(source.glob("sub-*/")) if layout.startswith("bids") else [source]
    by_reason: dict[str, list[str]] = {}
    for folder in folders:
        for path in find_candidates(folder):
            if str(path) not in listed and (reason := _reason(path, layout)):
                by_reason.setdefault(reason, []).append(printable(path.relative_to(source)))
    for reason, names in by_reason.items():
        warnings.warn(f"Left out, since {reason}: {', '.join(names)}", DataWarning, 4)


def _reason(path: Path, layout: str) -> str | None:
    if unread := why_unread(path):
        return unread if unread.startswith("its ") else f"it is {unread}"
    if layout in _UNLISTED:
        return _UNLISTED[layout]
    if layout == "nmt" or not is_recording(path) or path.suffix.lower() == ".gz":
        return "the layout has no place for a file of this name"
    return None
