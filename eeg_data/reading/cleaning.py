"""The one place where ids and labels are cleaned, whether a table or an option gives them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import lru_cache

# A soft hyphen, a space without width, marks of direction, a word joiner and a byte order mark.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
# How a spreadsheet is told that digits are text: '007 or ="007".
_MARKED_AS_TEXT = re.compile(r"""'(\d+)|="(.*)\"""")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}")
# Not those behind a decimal mark, since 0.05 is not 0.5.
_LEADING_ZEROS = re.compile(r"(?:(?<![\d.,])|(?<=[^\W\d]\.))0+(?=\d)")
_LAST_NUMBER = re.compile(r"(.*?)(\d+)(\D*)")
_MAX_DIGITS = 10


def clean_text(text: str) -> str:
    """The text as it looks: with single plain spaces, composed accents and nothing invisible."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def text_key(text: str) -> str:
    """What words are compared by: spaces, Unicode forms and letter case make no difference."""
    if not text.isascii():
        text = _DASHES.sub("-", unicodedata.normalize("NFKC", text))
    return clean_text(text.casefold())


@lru_cache(4096)
def id_key(text: str) -> str:
    """As `text_key`, and numbers count by value: `007` and `7.0` are `7`, and `P07` is `p7`."""
    key = text_key(text)
    if marked := _MARKED_AS_TEXT.fullmatch(key):
        key = marked[1] or marked[2]
    if whole := _WHOLE_NUMBER.fullmatch(key):
        key = whole[1]
    return _LEADING_ZEROS.sub("", key)


@lru_cache(4096)
def matches(text: str, pattern: str) -> bool:
    """Whether a text is this word as `id_key` compares them, or fits it as a pattern like `sz*`."""
    return id_key(text) == id_key(pattern) or fnmatchcase(text_key(text), text_key(pattern))


def one_spelling(texts: Iterable[str]) -> dict[str, str]:
    """For each text that shares its `id_key` with others, the spelling that stands for them all.

    That is the one with most leading zeros, whatever the order of the texts.
    """
    first: dict[str, str] = {}
    by_key: dict[str, set[str]] = defaultdict(set)
    for text in texts:
        key = id_key(text)
        if first.setdefault(key, text) != text:
            by_key[key] |= {first[key], text}
    chosen: dict[str, str] = {}
    for spellings in by_key.values():
        chosen |= dict.fromkeys(spellings, min(spellings, key=_preference))
    return chosen


def _preference(text: str) -> tuple[int, int, str]:
    marks = sum(not character.isalnum() for character in text)
    return marks, -len(text), text


def id_spellings(text: str) -> set[str]:
    """The usual ways to write an id, in lower case, for where only digests can be compared."""
    key = id_key(text)
    spellings = {text.casefold(), key}
    if key.isdigit():
        spellings.add(f"{key}.0")
    if parts := _LAST_NUMBER.fullmatch(key):
        before, number, after = parts.groups()
        spellings |= {before + number.zfill(n) + after for n in range(1, _MAX_DIGITS + 1)}
    return spellings
