"""Finding the recordings in a folder, and all else that looks like one."""

import contextlib
import os
from collections.abc import Container, Iterator
from pathlib import Path

from eeg_data.reading import hypnogram, kinds
from eeg_data.reading.arrays import holds_array
from eeg_data.reading.hms_parquet import is_hms_eeg
from eeg_data.reading.sidecars import FIF, is_brainvision_data, signal_files
from eeg_data.reading.text_layout import holds_signals
from eeg_data.reading.unfetched import is_unfetched_signal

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
    if name.endswith(hypnogram.HYPNOGRAM) and hypnogram.is_of_a_recording(path):
        return False
    return (
        name.endswith(kinds.READABLE) and not name.startswith(".") and not is_brainvision_data(path)
    )


def looks_like_recording(path: Path) -> bool:
    """Whether it is one, a vendor's file, an archive, a table or array of samples, or any EDF."""
    name = path.name.lower()
    if name.endswith((*kinds.READABLE, ".parquet")):
        return is_recording(path)
    if name.startswith("."):
        return False
    if name.endswith(".npy"):
        return holds_array(path)
    if name.endswith(_DOCUMENTS):
        return holds_signals(path)
    return kinds.has_telling_name(name) or kinds.holds_edf(path) or holds_signals(path)


def _folders(folder: Path, known: Container[str], skipped: Container[str]) -> Iterator[list[Path]]:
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
        if parent == str(folder):
            visible = [name for name in visible if name not in skipped]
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
        if suffix in _HEADERS or path.name.lower().endswith(FIF):
            with contextlib.suppress(OSError):  # Opening it says what is wrong.
                others = signal_files(path)[1:]
                parts.update(each for each in others if each.suffix.lower() not in _HEADERS)
        elif suffix == ".hea":
            parts.add(path.with_suffix(".dat"))
        elif suffix in kinds.IN_MANY_FILES and first_of_kind.setdefault(suffix, path) != path:
            parts.add(path)
    return [path for path in paths if path not in parts]


def _is_candidate(path: Path) -> bool:
    return looks_like_recording(path) or is_unfetched_signal(path)


def find_candidates(
    folder: Path, known: Container[str] = (), skipped: Container[str] = ()
) -> list[Path]:
    """All below a folder that looks like a recording and is not `known`, in order.

    Some may be in no format that is read. `skipped` names folders at the top to stay out of.
    """
    found = []
    for paths in _folders(folder, known, skipped):
        found += _without_parts([path for path in paths if _is_candidate(path)])
    return sorted(path for path in found if str(path) not in known)


def recordings_among(paths: list[Path]) -> list[Path]:
    """Those of one folder's files that are in a format that is read, and no part of another."""
    return _without_parts([path for path in paths if is_recording(path)])


def find_recordings(folder: Path) -> list[Path]:
    """Those of `find_candidates` whose names are of a format that is read."""
    return [path for path in find_candidates(folder) if is_recording(path)]
