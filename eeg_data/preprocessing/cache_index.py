"""What a cache's entries say, in one file, so that a large corpus need not open each of them."""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeg_data.files import write_bytes
from eeg_data.garbage import no_collection
from eeg_data.preprocessing.prepared import Prepared

INDEX = "index.dat"
_SEAL_BYTES = 4
# The size, modification time and change time of each of a recording's files.
Versions = list[list[int]]


class Index:
    """For each recording: the versions of its files, its entry's place and state, and its fields.

    It is only a short cut. An entry counts if the recording's files and the entry's samples are
    still as they were, and all others are looked up one by one. A damaged index is an empty one.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._prefix = f"{folder}{os.sep}"
        self._rows = _read(folder / INDEX)
        self._has_changed = False

    def find(self, path: str, versions: Versions) -> Prepared | None:
        """The recording's entry, if it is listed and unchanged."""
        if path not in self._rows:
            return None
        listed_versions, name, state, fields = self._rows[path]
        entry = self._prefix + name  # As text, since making a Path would double the time.
        if listed_versions != versions or _state(entry) != state:
            return None
        return Prepared.from_plain(entry, *fields)

    def add(self, path: str, versions: Versions, prepared: Prepared) -> None:
        """List an entry that has just been built or checked."""
        entry = str(prepared.samples)
        if state := _state(entry):
            name = entry.removeprefix(self._prefix)
            self._rows[path] = [versions, name, state, list(prepared.plain().values())]
            self._has_changed = True

    def write(self) -> None:
        """Store it, if anything was added. Of jobs that do so at once, the last one's stays."""
        if self._has_changed:
            content = json.dumps(self._rows, separators=(",", ":")).encode()
            with suppress(OSError):  # A cache that is shared may be read-only.
                write_bytes(self._folder / INDEX, _seal(content) + content)


def _state(entry: str) -> list[int] | None:
    try:
        stat = os.stat(entry)  # noqa: PTH116 (pathlib is slow)
    except OSError:
        return None
    return [stat.st_size, stat.st_mtime_ns]


def _seal(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_SEAL_BYTES)


@no_collection()
def _read(file: Path) -> dict[str, list[Any]]:
    try:
        stored = file.read_bytes()
    except OSError:
        return {}
    content = stored[_SEAL_BYTES:]
    return json.loads(content) if content and _seal(content) == stored[:_SEAL_BYTES] else {}
