"""Using other libraries' readers: one at a time, and with errors in this package's words."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from eeg_data.errors import DataError, UnreadableError

# MNE's log level is global, so threads take turns.
_TURN = threading.RLock()
_MAX_CHARACTERS = 300
# Headers name their other files, often after the patient.
_FILE_NAME = re.compile(r"(?i)\S\.(eeg|[va]mrk|dat|fdt|fif|set|mat|xdfz?|np[yz]|cnt|mff|cdt)\b")
# Advice for those who call the library themselves, which a user of the commands cannot follow.
_FOR_PROGRAMMERS = re.compile(r"(?i)mne\.|read_raw|\w=|reader function|data_format|developers")
EXPORT = "Export it as EDF from the software that recorded it"


def _cause(error: Exception) -> str:
    """Why a library has failed, which need not mean that the file is damaged."""
    if isinstance(error, FileNotFoundError):
        return "a file that belongs to it is missing. Put all of the recording's files together"
    if isinstance(error, PermissionError):
        return "there is no permission to read it, or a file that belongs to it"
    if isinstance(error, MemoryError):
        return "it claims more samples than the memory holds"
    text = " ".join(str(error).split())
    is_internal = isinstance(error, AttributeError | LookupError | TypeError | OSError)
    cause = ""
    if not is_internal and not _FILE_NAME.search(text):
        for sentence in text.split(". "):
            if _FOR_PROGRAMMERS.search(sentence) or len(cause + sentence) > _MAX_CHARACTERS:
                break
            cause += f"{sentence.rstrip('.')}. " if sentence else ""
    cause = cause or "it is incomplete, or in a form that this library does not know. "
    return cause + EXPORT


@contextmanager
def library_errors(library: str = "MNE") -> Iterator[None]:
    """Let one thread at a time use a library, and report its errors as those of the file."""
    with _TURN:
        try:
            yield
        except DataError:
            raise
        except Exception as error:  # Readers raise all kinds on files that they do not expect.
            raise UnreadableError(f"{library} cannot read it: {_cause(error)}") from None


def require_library(module: str, what: str) -> None:
    """Refuse a file whose reader is not installed, and name the extra that brings it."""
    if find_spec(module) is None:
        raise UnreadableError(
            f"{what} needs {module}, which the extra `formats` installs. In the project's folder: "
            "pip install -c constraints.txt '.[formats]'"
        )
