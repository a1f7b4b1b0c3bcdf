"""Which files are recordings, and which reader opens each."""

import contextlib
import os
import re
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from eeg_data.errors import UnreadableError
from eeg_data.reading.base import SignalFile
from eeg_data.reading.edf import EdfFile
from eeg_data.reading.hms_parquet import HmsEegFile
from eeg_data.reading.limits import MOST_DAYS, MOST_HZ, MOST_SIGNALS, SECONDS_A_DAY
from eeg_data.reading.other_formats import MneFile

_EDF = (".edf", ".bdf", ".rec", ".edf+")
_THROUGH_MNE = (
    *(".vhdr", ".ahdr", ".set", ".fif", ".fif.gz", ".gdf", ".cnt", ".eeg"),
    *(".lay", ".mff", ".nxe", ".nedf", ".cdt"),
)
# The second files of formats that keep header and samples apart.
_COMPANIONS = (".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".21e", ".21E", ".EEG", ".DAT")


def open_file(source: Any) -> SignalFile:
    """Open a path or an `mne.io.Raw`, reading only its header. An open file is returned as is."""
    if isinstance(source, SignalFile):
        return source
    file = _open(Path(source)) if isinstance(source, str | os.PathLike) else MneFile(source)
    sizes = (
        (len(file.signals), MOST_SIGNALS, "signals"),
        (file.end / SECONDS_A_DAY, MOST_DAYS, "days"),
        (max(signal.per_block for signal in file.signals) / file.block_seconds, MOST_HZ, "Hz"),
    )
    for size, most, unit in sizes:
        if size > most:
            raise UnreadableError(f"it claims {size:.6g} {unit}, and the limit is {most}")
    return file


def _open(path: Path) -> SignalFile:
    try:
        if not path.exists():
            raise UnreadableError("no such file")
        if path.is_dir() and path.suffix.lower() != ".mff":
            raise UnreadableError("a folder, not a recording")
        if not (path.is_file() or path.is_dir()):  # Reading a pipe would never end.
            raise UnreadableError("not a regular file")
        if path.stat().st_size == 0 and not path.is_dir():
            raise UnreadableError("the file is empty")
        if path.suffix.lower() == ".parquet":
            return HmsEegFile(path)
        if _is_brainvision_data(path):
            return MneFile(path.with_suffix(".vhdr"))
        return EdfFile(path) if path.suffix.lower() in _EDF else MneFile(path)
    except OSError as error:
        raise UnreadableError(f"cannot be opened: {error.strerror}") from error


def _is_brainvision_data(path: Path) -> bool:
    return path.suffix.lower() == ".eeg" and path.with_suffix(".vhdr").exists()


def files_of(path: Path) -> list[Path]:
    """The files that a recording consists of."""
    if path.suffix.lower() in (*_EDF, ".parquet"):
        return [path]
    if path.is_dir():
        return sorted(path.iterdir())
    others = [path.with_suffix(suffix) for suffix in (".vhdr", *_COMPANIONS)]
    others += _named_otherwise(path)
    return [path, *filter(os.path.exists, dict.fromkeys(others))]


def _names_in_header(header: Path) -> list[str]:
    """The names of the files that a text header points to, in both likely encodings."""
    with header.open("rb") as file:
        entries = re.findall(rb"(?im)^(?:Data|Marker)?File *= *([^\r\n\0]+)", file.read(2**16))
    names = []
    for entry in entries:
        for encoding in ("utf-8", "cp1252"):
            written = entry.strip().decode(encoding, "replace")
            names.append(written.replace("\\", "/").rpartition("/")[2])
    return names


def _named_otherwise(path: Path) -> list[Path]:
    """The files that may hold a recording's samples without sharing its name."""
    header = path.with_suffix(".vhdr") if _is_brainvision_data(path) else path
    suffix = header.suffix.lower()
    if suffix in (".vhdr", ".ahdr", ".lay"):
        return [path.parent / name for name in _names_in_header(header)]
    if suffix == ".set" and not path.with_suffix(".fdt").exists():
        candidates = sorted(path.parent.glob("*.fdt"))
        return [each for each in candidates if not each.with_suffix(".set").exists()]
    if suffix == ".fif":
        parts = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
        return list(takewhile(Path.exists, parts))
    return []


def is_recording(path: Path) -> bool:
    """Whether the name is that of a recording, and not of a companion or a hidden file."""
    name = path.name.lower()
    if name.endswith(".rec"):  # Either EDF, or TUEV's annotations.
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(8) == b"0       "
    return (
        name.endswith((*_EDF, *_THROUGH_MNE))
        and not name.startswith(".")
        and not _is_brainvision_data(path)
    )


def find_recordings(folder: Path) -> list[Path]:
    """All recordings below a folder, in order. Links to folders are followed, each once."""

    def fail(error: OSError) -> None:
        raise error  # A folder that cannot be listed would otherwise look empty.

    found = []
    visited = set()
    for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        # An EGI recording is a folder.
        bundles = [name for name in folders if name.lower().endswith(".mff")]
        visible = [name for name in folders if not name.startswith(".")]
        folders[:] = sorted(name for name in visible if name not in bundles)
        paths = [Path(parent, name) for name in files + bundles]
        found += [path for path in paths if is_recording(path)]
    return sorted(found)
