"""Finding the recordings in a folder, and all else that looks like one."""

import contextlib
import os
from collections.abc import Container, Iterator
from pathlib import Path

from eeg_data.reading import kinds
from eeg_data.reading.hms_parquet import is_hms_eeg
from eeg_data.reading.sidecars import files_of, is_brainvision_data

_HEADERS = (".vhdr", ".ahdr", ".lay", ".set", ".dap")
# Files of these kinds are not opened to see whether they hold EDF.
_DOCUMENTS = (".csv", ".tsv", ".json", ".html", ".png", ".jpg", ".pdf", ".md", ".xlsx")


def is_recording(path: Path) -> bool:
    """Whether the name is that of a format that is read, and not of a companion or hidden file."""
    name = path.name.lower()
    if name.endswith(".rec"):  # Either EDF, or TUEV's annotations.
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(8) == b"0       "
    if name.endswith(".parquet"):  # Spectrograms and tables have that suffix too.
        return not name.startswith(".") and is_hms_eeg(path)
    return (
        name.endswith(kinds.READABLE) and not name.startswith(".") and not is_brainvision_data(path)
    )


def looks_like_recording(path: Path) -> bool:
    """Whether it is one, or a vendor's file, an archive, or an EDF by another name."""
    name = path.name.lower()
    if name.endswith((*kinds.READABLE, ".parquet")):
        return is_recording(path)
    if name.startswith(".") or name.endswith(_DOCUMENTS):
        return False
    return kinds.has_telling_name(name) or kinds.holds_edf(path)


def _folders(folder: Path, known: Container[str]) -> Iterator[list[Path]]:
    """The entries of each folder below this one. Links to folders are followed, each once."""

    def fail(error: OSError) -> None:
        raise error  # A folder that cannot be listed would otherwise look empty.

    visited = set()
    for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        bundles = [name for name in folders if name.lower().endswith(kinds.FOLDERS)]
        visible = [name for name in folders if not name.startswith(".")]
        folders[:] = sorted(name for name in visible if name not in bundles)
        # An EDF is no part of another recording, so one that is known needs no further look.
        prefix = os.path.join(parent, "")  # noqa: PTH118 (pathlib is slow)
        files = [name for name in files if prefix + name not in known or not _is_edf(name)]
        yield [Path(parent, name) for name in sorted(files + bundles)]


def _is_edf(name: str) -> bool:
    return name.lower().endswith(".edf")


def _without_parts(paths: list[Path]) -> list[Path]:
    """One folder's recordings, less the files that are only a part of another."""
    parts: set[Path] = set()
    first_of_kind: dict[str, Path] = {}
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in (*_HEADERS, ".fif"):
            with contextlib.suppress(OSError):  # Opening it says what is wrong.
                others = files_of(path)[1:]
                parts.update(each for each in others if each.suffix.lower() not in _HEADERS)
        elif suffix == ".hea":
            parts.add(path.with_suffix(".dat"))
        elif suffix in kinds.IN_MANY_FILES and first_of_kind.setdefault(suffix, path) != path:
            parts.add(path)
    return [path for path in paths if path not in parts]


def find_candidates(folder: Path, known: Container[str] = ()) -> list[Path]:
    """All below a folder that looks like a recording and is not `known`, in order.

    Some may be in no format that is read.
    """
    found = []
    for paths in _folders(folder, known):
        found += _without_parts([path for path in paths if looks_like_recording(path)])
    return sorted(path for path in found if str(path) not in known)


def find_recordings(folder: Path) -> list[Path]:
    """Those of `find_candidates` whose names are of a format that is read."""
    return [path for path in find_candidates(folder) if is_recording(path)]
