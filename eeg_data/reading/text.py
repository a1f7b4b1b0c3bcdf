"""Decoding text files as editors and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from eeg_data.errors import DataError
from eeg_data.reading.limits import MAX_TABLE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Any bytes decode as Windows-1252. These are another code page's words, or UTF-8's accents.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4,}|[\xc2\xc3][\x80-\xbf]")
_code_page: ContextVar[str | None] = ContextVar("code_page", default=None)
NAME_THE_ENCODING = "name its code page, as in --data.recipe.encoding cp1251"


@contextmanager
def code_page(encoding: str | None) -> Iterator[None]:
    """Within the block, read text files that are not Unicode in this code page."""
    token = _code_page.set(encoding)
    try:
        yield
    finally:
        _code_page.reset(token)


def decode(raw: bytes, encoding: str | None) -> str:
    """A header's or an annotation's text: UTF-8, or else this code page, or else Latin-1."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode(encoding or "latin-1", "replace")


def looks_garbled(text: str) -> bool:
    """Whether `decode` seems to have taken another script's code page for Latin-1."""
    return bool(re.search("[\x80-\x9f\xa1-\xff]{4,}", text))


def encodings(raw: bytes) -> list[str]:
    """The encodings to try on these bytes, the likeliest first."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    # In UTF-16, every other byte of Latin text is zero.
    start = raw[:200]
    if start.count(0) > len(start) / 4:
        little_endian = start[1::2].count(0) > start[::2].count(0)
        return ["utf-16-le" if little_endian else "utf-16-be"]
    return ["utf-8", _code_page.get() or "cp1252"]


def check_size(path: Path, size: int) -> None:
    """Refuse a text or a table of more bytes than any real one has."""
    if size > MAX_TABLE_BYTES:
        raise DataError(f"{path}: {size // 10**6} MB, and the limit is {MAX_TABLE_BYTES // 10**6}.")


def read_text(path: Path) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    check_size(path, path.stat().st_size)
    raw = path.read_bytes()
    for encoding in encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252" and not _code_page.get() and (odd := _NOT_WESTERN.search(raw)):
            row = raw.count(b"\n", 0, odd.start()) + 1
            garbled = text[odd.start() : odd.end()]
            raise DataError(
                f"{path}, row {row}: {garbled!r} is not what was typed: the file is neither all "
                "UTF-8 nor Windows-1252. Save it as UTF-8, or for a table, "
                f"{NAME_THE_ENCODING}."
            )
        if "\0" not in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff").removesuffix("\x1a")
    raise DataError(
        f"{path}: not text in a known encoding. Save it as UTF-8, or for a table, "
        f"{NAME_THE_ENCODING}."
    )


def mentions(path: Path, word: str) -> bool:
    """Whether a lower-case ASCII word is near the file's start, whatever its encoding."""
    with path.open("rb") as file:
        return word.encode() in file.read(4096).replace(b"\0", b"").lower()
