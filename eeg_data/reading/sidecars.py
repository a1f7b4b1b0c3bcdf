"""The other files that belong to a recording."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from eeg_data.reading import kinds
from eeg_data.reading.bids_names import SIDECARS, inherited

FIF = (".fif", ".fif.gz")
# The second files of formats that keep header and samples apart.
_COMPANIONS = (
    *(".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".21e", ".log", ".pnt", ".rs3"),
    *(".seg", ".evt", ".trg"),
)
# The formats that need no second file.
_WHOLE = (*kinds.EDF, *kinds.PACKED_EDF, ".zip", ".parquet")
# Beside a file of another format, one with such a suffix is a recording of its own.
_OWNERS = {".eeg": (".vhdr", ".ahdr"), ".vhdr": (".eeg",), ".fdt": (".set",)}
_SPLIT_ENTITY = re.compile(r"(.*(?:^|_)split-)(\d+)([_.].*)")
# How a FIF file begins, and the tag by which it says that another continues it.
_FIF_START = struct.pack(">ii", 100, 31)
_FIF_NEXT_FILE = struct.pack(">5i", 115, 3, 4, 0, 2)
_FIF_SEARCHED_BYTES = 2**20


def beside(header: Path, written: str) -> Path | None:
    """The file in a header's folder that it names, by any system's path and in any letter case."""
    name = written.replace("\\", "/").rpartition("/")[2]
    if not name:
        return None
    if os.path.isfile(header.parent / name):  # noqa: PTH113 (pathlib raises for too long a name)
        return header.parent / name
    alike = [path for path in header.parent.iterdir() if path.name.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def is_brainvision_data(path: Path) -> bool:
    """Whether this is the file of samples beside a `.vhdr`."""
    return path.suffix.lower() == ".eeg" and os.path.lexists(path.with_suffix(".vhdr"))


def signal_files(path: Path) -> list[Path]:
    """The files of a recording's header, samples and marks, also where only their links are."""
    if path.name.lower().endswith(_WHOLE):
        return [path]
    if path.is_dir():
        return sorted(path.iterdir())
    own = path.suffix.lower()
    suffixes = [each for each in (".vhdr", *_COMPANIONS) if own in _OWNERS.get(each, (own,))]
    others = [path.with_suffix(each) for each in (*suffixes, *map(str.upper, suffixes))]
    others += _named_otherwise(path)
    return list(dict.fromkeys([path, *filter(os.path.lexists, others)]))


def files_of(path: Path) -> list[Path]:
    """The files that a recording consists of, with the sidecars that it inherits in BIDS."""
    return [*signal_files(path), *map(Path, inherited(path, *SIDECARS))]


def names_of_files(path: str) -> list[str]:
    """`files_of` as text, which for most recordings is many times as fast."""
    if path.lower().endswith(_WHOLE):
        return [path, *inherited(path, *SIDECARS)] if "_eeg." in path else [path]
    return [str(file) for file in files_of(Path(path))]


def _named_in(header: Path) -> list[Path]:
    """The files that a text header points to, in whichever likely encoding finds them."""
    with header.open("rb") as file:
        entries = re.findall(rb"(?im)^(?:Data|Marker)?File *= *([^\r\n\0]+)", file.read(2**16))
    names = [raw.strip().decode(code, "replace") for raw in entries for code in ("utf-8", "cp1252")]
    return [path for name in dict.fromkeys(names) if (path := beside(header, name))]


def _named_otherwise(path: Path) -> list[Path]:
    """The files that may hold a recording's samples without sharing its name."""
    header = path.with_suffix(".vhdr") if is_brainvision_data(path) else path
    suffix = header.suffix.lower()
    if suffix in (".vhdr", ".ahdr", ".lay"):
        return _named_in(header) if header.is_file() else []
    if suffix == ".set" and not os.path.lexists(path.with_suffix(".fdt")):
        candidates = sorted(path.parent.glob("*.fdt"))
        return [each for each in candidates if not os.path.lexists(each.with_suffix(".set"))]
    if path.name.lower().endswith(FIF):
        return later_parts(path)
    return []


def later_parts(path: Path) -> list[Path]:
    """The files in which a FIF recording goes on, which are read with the first."""
    parts = [path]
    for name in _names_of_parts(path.name):
        part = path.with_name(name)
        if not os.path.lexists(part) or _ends_recording(parts[-1]):
            break
        parts.append(part)
    return parts[1:]


def _names_of_parts(name: str) -> Iterator[str]:
    """What the parts after this one are called: `split-02` as in BIDS, or else `-1`."""
    if match := _SPLIT_ENTITY.fullmatch(name):
        before, first, after = match.groups()
        for number in count(int(first) + 1):
            yield f"{before}{number:0{len(first)}}{after}"
    place = name.lower().rindex(".fif")
    for number in count(1):
        yield f"{name[:place]}-{number}{name[place:]}"


def _ends_recording(path: Path) -> bool:
    """Whether a FIF file is seen to name no next part, so that a like name is only chance."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(_FIF_SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - _FIF_SEARCHED_BYTES, 0))
        return start.startswith(_FIF_START) and _FIF_NEXT_FILE not in start + file.read()
    return False
