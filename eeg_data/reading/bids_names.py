"""The names of files in BIDS, and which sidecars a recording inherits by its name and place."""

import os
import re
import time
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from eeg_data.errors import DataError

# The endings of the sidecars that are read.
CHANNELS, EVENTS, METADATA = "channels.tsv", "events.tsv", "eeg.json"
SIDECARS = (CHANNELS, METADATA, EVENTS)
_INDEX = re.compile(r"^(run|split)-0+(?=\d)")
# Above `eeg/` lie at most a session's folder and a subject's, and then the root.
_LEVELS_BELOW_ROOT = 3
# A folder's time is coarse, so one that has changed so recently may change again unnoticed.
_SETTLED_SECONDS = 2


class _Sidecar(NamedTuple):
    """A file's name, and the entities that a recording must have for it to apply."""

    name: str
    entities: frozenset[str]


def entities_of(name: str) -> dict[str, str]:
    """The keys and values in a file's name, as `task` and `rest` are in `task-rest_eeg.edf`."""
    pairs = (part.partition("-") for part in name.split("_")[:-1])
    return {key: value for key, _, value in pairs if key and value}


def _entities(name: str) -> frozenset[str]:
    """The parts of a name before its suffix. An index counts by its value."""
    return frozenset(_INDEX.sub(r"\1-", part) for part in name.split("_")[:-1])


def _list_sidecars(folder: str) -> dict[str, list[_Sidecar]]:
    """A folder's sidecars by their endings, those with the most entities first."""
    found: dict[str, list[_Sidecar]] = {}
    for name in sorted(os.listdir(folder)):  # noqa: PTH208 (pathlib is slow)
        ending = name.rpartition("_")[2]
        if ending in SIDECARS:
            found.setdefault(ending, []).append(_Sidecar(name, _entities(name)))
    for sidecars in found.values():
        sidecars.sort(key=lambda sidecar: -len(sidecar.entities))
    return found


@lru_cache(256)
def _listed_at(folder: str, changed: int) -> dict[str, list[_Sidecar]]:
    return _list_sidecars(folder)


def _sidecars_in(folder: str) -> dict[str, list[_Sidecar]]:
    """As `_list_sidecars`, but a root is not listed again for each of its recordings."""
    try:
        stat = os.stat(folder)  # noqa: PTH116 (pathlib is slow)
        if abs(time.time() - stat.st_ctime) < _SETTLED_SECONDS:
            return _list_sidecars(folder)
        return _listed_at(folder, max(stat.st_ctime_ns, stat.st_mtime_ns))
    except (FileNotFoundError, NotADirectoryError):
        return {}


def _levels(recording: str | Path) -> list[str]:
    """The folders from a recording's own up to its root. Outside a subject's, its own alone."""
    # Not resolved, since DataLad's links lead out of the tree.
    folders = [os.path.dirname(os.path.abspath(recording))]  # noqa: PTH100, PTH120
    for _ in range(_LEVELS_BELOW_ROOT):
        parent, name = os.path.split(folders[-1])
        folders.append(parent)
        if name.startswith("sub-"):
            return folders
    return folders[:1]


def inherited(recording: str | Path, *endings: str) -> list[str]:
    """The sidecars with these endings that apply to a recording, the nearest first.

    One applies if it lies in the recording's folder or above, and has no entity that the
    recording's name lacks.
    """
    name = os.path.basename(recording)  # noqa: PTH119 (pathlib is slow)
    stem, is_bids, _ = name.rpartition("_eeg.")
    if not is_bids:
        return []
    own = _entities(f"{stem}_eeg")
    is_of_subject = name.startswith("sub-")  # Another name has no entities to inherit by.
    files = []
    for folder in _levels(recording):
        sidecars = _sidecars_in(folder)
        for ending in endings:
            for sidecar in sidecars.get(ending, ()):
                if sidecar.entities == own or (is_of_subject and sidecar.entities < own):
                    files.append(f"{folder}{os.sep}{sidecar.name}")
    return files


def nearest(recording: str | Path, ending: str) -> Path | None:
    """The one table with this ending that describes a recording, if any does."""
    files = [Path(file) for file in inherited(recording, ending)]
    if not files:
        return None
    first = files[0]
    for other in files[1:]:
        if other.parent == first.parent and not _entities(other.name) < _entities(first.name):
            raise DataError(
                f"both {first.name} and {other.name} apply to it, and BIDS allows only one in a "
                "folder. Remove one"
            )
    return first
