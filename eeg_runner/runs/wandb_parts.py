"""The logs that a W&B run has left in its folder: one part for each time that it was started."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

# LevelDB's log format, for which wandb has no reader in Python. After the file's header, each
# record is stored in fragments that never cross a block.
_FILE_HEADER_SIZE = 7
_BLOCK_SIZE = 32768
_FRAGMENT_HEADER = struct.Struct("<IHB")  # checksum, length, kind
_WHOLE, _LAST = 1, 4
# A record is a protocol buffer. wandb's classes for it are not public, but the numbers of its
# fields stay, since old logs must remain readable.
_RECORD_HISTORY, _RECORD_RUN = 2, 17
_HISTORY_ITEM = 1
_ITEM_KEY, _ITEM_NESTED_KEY, _ITEM_VALUE_JSON = 1, 2, 16


@dataclass(frozen=True)
class Part:
    """One `.wandb` file.

    Args:
        file: Where it is.
        intact_size: Its bytes up to the end of the last whole record.
        began: Whether it holds the record that describes the run.
        next_step: The step after its last row of history.
    """

    file: Path
    intact_size: int
    began: bool
    next_step: int

    @property
    def awaits_sync(self) -> bool:
        """Whether it was logged offline and has not been uploaded."""
        offline = self.file.parent.name.startswith("offline-")
        return offline and not self.file.with_suffix(".wandb.synced").exists()


def mend_parts(folder: Path, run_id: str) -> list[Part]:
    """The earlier parts of a run, made fit for `wandb sync`. None of them may still be running.

    A killed process leaves a log that is empty or ends in half a record. `wandb sync` stops at
    either, and never uploads the parts after it.
    """
    parts = []
    for file in sorted(folder.glob("wandb/*run-*/run-*.wandb")):
        if file.stem != f"run-{run_id}":
            continue
        part = _read_part(file)
        if not part.began:
            file.rename(file.with_suffix(".unreadable"))
            continue
        if part.awaits_sync and part.intact_size < file.stat().st_size:
            with file.open("r+b") as log:
                log.truncate(part.intact_size)
        parts.append(part)
    return parts


def _read_part(file: Path) -> Part:
    intact_size, began, next_step = 0, False, 0
    for record, end in _records(file.read_bytes()):
        intact_size = end
        if _values(record, _RECORD_RUN):
            began = True
        for row in _values(record, _RECORD_HISTORY):
            for item in _values(row, _HISTORY_ITEM):
                if _values(item, _ITEM_KEY, _ITEM_NESTED_KEY) == [b"_step"]:
                    next_step = int(_values(item, _ITEM_VALUE_JSON)[0]) + 1
    return Part(file, intact_size, began, next_step)


def _values(message: bytes, *numbers: int) -> list[bytes]:
    """What a protocol buffer holds in the fields of these numbers."""
    fields = UnknownFieldSet(Empty.FromString(message))
    return [field.data for field in fields if field.field_number in numbers]


def _records(content: bytes) -> Iterator[tuple[bytes, int]]:
    """Each record with the offset of its end, up to the first that is cut off or damaged."""
    at, fragments = _FILE_HEADER_SIZE, []
    while True:
        left_in_block = _BLOCK_SIZE - at % _BLOCK_SIZE
        if left_in_block < _FRAGMENT_HEADER.size:
            at += left_in_block
        start = at + _FRAGMENT_HEADER.size
        if start > len(content):
            return
        checksum, length, kind = _FRAGMENT_HEADER.unpack_from(content, at)
        at = start + length
        fragment = content[start:at]
        if zlib.crc32(bytes([kind]) + fragment) != checksum:
            return
        fragments.append(fragment)
        if kind in (_WHOLE, _LAST):
            yield b"".join(fragments), at
            fragments = []
