"""Files whose content has not been fetched, as in a fresh clone of a DataLad data set."""

import os
import re
from pathlib import Path

from eeg_data.errors import UnreadableError
from eeg_data.reading.sidecars import files_of

# Where links cannot be made, as on Windows, a short text stands in for the content.
_MAX_POINTER_BYTES = 1024
_ANNEX_POINTER = re.compile(rb"(/|(\.\./)*\.git/)annex/objects/")
_LFS_POINTER = b"version https://git-lfs"
_DATALAD = "In a DataLad or git-annex data set, fetch it with `datalad get`"


def why_unfetched(path: Path) -> str | None:
    """What stands in the place of a file's content and how to get that, or None if it is there."""
    if not path.exists():
        return f"a link whose content is missing. {_DATALAD}" if path.is_symlink() else None
    if not path.is_file() or path.stat().st_size > _MAX_POINTER_BYTES:
        return None
    content = path.read_bytes()
    if content.startswith(_LFS_POINTER):
        return "a pointer whose content is missing. Fetch it with `git lfs pull`"
    if _ANNEX_POINTER.match(content):
        return f"a pointer whose content is missing. {_DATALAD}"
    return None


def is_unfetched_signal(path: Path) -> bool:
    """Whether this is a link to nothing, of which only the content could show if it is EEG.

    One without a suffix may stand for a folder on a drive that is not mounted.
    """
    if path.suffix.lower() not in ("", ".rec", ".parquet") or path.name.startswith("."):
        return False
    if not path.is_symlink() or path.exists():
        return False
    if path.suffix:  # Beside an EDF, a .rec holds TUEV's annotations.
        return not os.path.lexists(path.with_suffix(".edf"))
    return "annex" not in path.readlink().parts  # Those are files, such as a README.


def check_fetched(recording: Path) -> None:
    """Refuse a recording if the content of one of its files is missing."""
    if reason := why_unfetched(recording):
        raise UnreadableError(reason)
    if not recording.exists():
        return
    for part in files_of(recording):
        if part != recording and (reason := why_unfetched(part)):
            raise UnreadableError(f"its {part.suffix} file is {reason}")
