"""Zip archives that anyone may have made. They are read in memory, and never unpacked."""

import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from eeg_data.files import atomic
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import leaves_folder

MAX_BYTES = 4 * 2**30
# JSON takes many times its size in memory.
MAX_TEXT_BYTES = 32 * 2**20
MAX_ENTRIES = 10_000
# Python inflates the other methods without regard to the size that an entry states.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def has_entry(path: Path, name: str) -> bool:
    """Whether this is a zip archive with an entry of that name."""
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    with _opened(path) as archive:
        return name in archive.namelist()


def read_entry(path: Path, name: str) -> bytes:
    """One entry's content, if the whole archive keeps to the limits."""
    with _opened(path) as archive:
        _check(path, archive.infolist())
        if name not in archive.namelist():
            raise UsageError(f"{path}: damaged, since it lacks {name}.")
        with archive.open(name) as entry:
            return entry.read(archive.getinfo(name).file_size)


def write_archive(path: Path, contents: Mapping[str, bytes]) -> None:
    """Write these entries, with nothing of their owner or their time."""
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        _check(path, archive.infolist())


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise UsageError(f"{path}: a damaged archive ({str(error)[:100]}).") from None


def _check(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    if len(entries) > MAX_ENTRIES or sum(entry.file_size for entry in entries) > MAX_BYTES:
        raise UsageError(
            f"{path}: too large. The limits are {MAX_BYTES // 2**30} GiB unpacked, and "
            f"{MAX_ENTRIES:,} entries."
        )
    names = set()
    for entry in entries:
        fault = "is there twice" if entry.filename in names else _fault(entry)
        if fault:
            raise UsageError(f"{path}: refused, since its entry {entry.filename[:100]!r} {fault}.")
        names.add(entry.filename)


def _fault(entry: zipfile.ZipInfo) -> str | None:
    if leaves_folder(entry.filename):
        return "leads out of its folder"
    if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
        return "is a link or a device"
    if entry.compress_type not in _METHODS:
        return "is compressed by another method than deflate"
    if entry.filename.endswith(".json") and entry.file_size > MAX_TEXT_BYTES:
        return f"is over {MAX_TEXT_BYTES // 2**20} MiB of text"
    return None
