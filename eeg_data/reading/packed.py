"""An EDF or BDF in gzip or zip, unpacked into a temporary file for as long as it is open."""

import gzip
import os
import tempfile
import traceback
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from eeg_data.errors import UnreadableError
from eeg_data.reading import kinds
from eeg_data.reading.edf import EdfFile
from eeg_data.reading.limits import MAX_UNPACKED_BYTES
from eeg_data.reading.options import Reading

_BYTES_AT_ONCE = 2**22


def _only_recording(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """The one EDF of an archive. No member's name is shown, since it may be a patient's."""
    found = []
    for member in archive.infolist():
        name = PurePosixPath(member.filename).name.lower()
        if not name.startswith(".") and not member.is_dir() and kinds.has_telling_name(name):
            found.append(member)
    if len(found) == 1 and found[0].filename.lower().endswith(kinds.EDF):
        return found[0]
    held = f"{len(found)} files that look like recordings" if found else "no recording by its names"
    raise UnreadableError(
        f"an archive with {held}, and only a lone EDF is read from one. Unpack it"
    )


@contextmanager
def _content(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    try:
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as stream:
                yield stream
        else:
            with zipfile.ZipFile(path) as archive, archive.open(_only_recording(archive)) as member:
                yield member
    except NotImplementedError as error:
        raise UnreadableError("an archive that is packed in an unusual way. Unpack it") from error
    except RuntimeError as error:
        raise UnreadableError("an archive with a password. Unpack it") from error
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise UnreadableError("the archive is damaged, or is none. Copy it anew") from error


def _unpack(path: Path, target: IO[bytes]) -> None:
    with _content(path) as source:
        while block := source.read(_BYTES_AT_ONCE):
            if target.tell() == 0 and not kinds.begins_as_edf(block):
                raise UnreadableError("not an EDF or BDF file: it does not begin with their header")
            if target.tell() + len(block) > MAX_UNPACKED_BYTES:
                raise UnreadableError(
                    f"it unpacks to over {MAX_UNPACKED_BYTES // 10**9} GB, the limit. Unpack it"
                )
            target.write(block)


def open_packed(path: Path, reading: Reading) -> EdfFile:
    """Open the recording inside."""
    handle, name = tempfile.mkstemp(prefix="clinical-eeg-")
    unpacked = Path(name)
    try:
        with os.fdopen(handle, "wb") as target:
            _unpack(path, target)
        file = EdfFile(unpacked, reading)
    except BaseException as error:
        # Windows deletes no file that is open or mapped, and the error's frames may hold a map.
        traceback.clear_frames(error.__traceback__)
        unpacked.unlink()
        raise
    weakref.finalize(file, unpacked.unlink, missing_ok=True)
    return file
