"""What goes wrong with a user's data, and the validators that say so."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path


class DataError(ValueError):
    """The data, or a setting that describes it, cannot be used. The message says why."""


class RecordingError(DataError):
    """One recording cannot be used as asked; others may be fine."""

    def __init__(self, reason: str, path: Path | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}" if self.path else self.reason


class UnreadableError(RecordingError):
    """A file is missing or damaged, so that no recipe could use it."""


class LeakError(DataError):
    """A patient or a signal is on two sides of a split."""


class DataWarning(UserWarning):
    """The data was used, but something about it deserves a look."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def printable(path: object) -> str:
    """A file's name or path, with an escape for each byte of it that is not UTF-8."""
    return os.fsencode(str(path)).decode("utf-8", "backslashreplace")


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: object, allowed: Iterable[object]) -> None:
    """Refuse a value that is not among the allowed ones."""
    choices = list(allowed)
    if value not in choices:
        raise DataError(f"{name} is {value!r}, but must be one of: {listing(choices, 30)}.")


def check_positive(name: str, value: float | None, *, or_zero: bool = False) -> None:
    """Refuse a number that is not finite and above zero. None passes."""
    if value is None or (or_zero and value == 0):
        return
    if not 0 < value < float("inf"):
        bound = "0 or more" if or_zero else "above 0"
        raise DataError(f"{name} is {value}, but must be {bound}.")
