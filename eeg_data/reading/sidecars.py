"""The other files that belong to a recording."""

import os
import re
from itertools import count, takewhile
from pathlib import Path

from eeg_data.reading import kinds

# The second files of formats that keep header and samples apart.
_COMPANIONS = (".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".21e", ".log", ".pnt", ".rs3")
# The formats that need no second file.
_WHOLE = (*kinds.EDF, *kinds.PACKED_EDF, ".zip", ".parquet")
_BIDS_SIDECARS = ("_channels.tsv", "_eeg.json")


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
    return path.suffix.lower() == ".eeg" and path.with_suffix(".vhdr").exists()


def bids_sidecar(path: Path, ending: str) -> Path | None:
    """The file of this ending beside a recording that is named as in BIDS, if there is one."""
    stem, is_bids, _ = path.name.rpartition("_eeg.")
    file = path.with_name(stem + ending) if is_bids else None
    return file if file and file.is_file() else None


def files_of(path: Path) -> list[Path]:
    """The files that a recording consists of."""
    sidecars = [file for ending in _BIDS_SIDECARS if (file := bids_sidecar(path, ending))]
    if path.name.lower().endswith(_WHOLE):
        return [path, *sidecars]
    if path.is_dir():
        return sorted(path.iterdir())
    suffixes = (".vhdr", *_COMPANIONS, *map(str.upper, _COMPANIONS))
    others = [path.with_suffix(suffix) for suffix in suffixes] + _named_otherwise(path)
    return list(dict.fromkeys([path, *filter(os.path.exists, others), *sidecars]))


def names_of_files(path: str) -> list[str]:
    """`files_of` as text, which for most recordings is many times as fast."""
    if path.lower().endswith(_WHOLE) and "_eeg." not in path:
        return [path]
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
        return _named_in(header)
    if suffix == ".set" and not path.with_suffix(".fdt").exists():
        candidates = sorted(path.parent.glob("*.fdt"))
        return [each for each in candidates if not each.with_suffix(".set").exists()]
    if suffix == ".fif":
        parts = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
        return list(takewhile(Path.exists, parts))
    return []
