"""The cache's place, and writing files so that a crash or a second process never leaves half."""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs


def cache_root(chosen: str | os.PathLike[str] | None = None) -> Path:
    """The chosen folder, else `$EEG_CACHE_DIR`, else the user's cache folder."""
    folder = (
        chosen or os.environ.get("EEG_CACHE_DIR") or platformdirs.user_cache_dir("clinical-eeg")
    )
    return Path(folder).expanduser().absolute()


def publish(temporary: Path, path: Path) -> None:
    """Put a finished file in its place, once it is on the disk."""
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    temporary.replace(path)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Have an error in writing, such as a full disk, name this file."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        cause = f"{os.strerror(error.errno)}. Nothing earlier is lost: make room, and run again"
        raise OSError(error.errno, cause, str(path)) from None


@contextmanager
def atomic(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has ended without error.

    Unless it is `durable`, this does not wait for the disk, and a power cut may damage the file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with naming(path):
            yield temporary
            if durable:
                publish(temporary, path)
            else:
                temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file atomically."""
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")
