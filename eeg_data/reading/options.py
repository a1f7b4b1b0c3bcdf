"""What a user can say about files that their headers do not, or say wrongly."""

import codecs
from dataclasses import dataclass
from typing import Literal

from eeg_data.errors import DataError, check_choice, check_positive
from eeg_data.reading.units import MICROVOLTS

# Labels with their electrodes; the electrodes in the file's order; or a table's or montage's name.
Rename = dict[str, str] | list[str] | str
BadChannels = Literal["keep", "missing"]
BadSpans = Literal["keep", "drop"]
SAMPLE_BITS = (16, 32)
# The recipe's options that describe the files of one source, and so pass on to no other.
OF_ONE_SOURCE = ("unit", "force_unit", "rename", "encoding", "file_sfreq", "stream", "sample_bits")
# Those for what a lab has marked as bad, which a trained run keeps unless they are given anew.
OF_MARKS = ("bad_channels", "bad_spans")


@dataclass(frozen=True)
class Reading:
    """How to read files. `Recipe` describes each field."""

    rename: Rename | None = None
    encoding: str | None = None
    force_unit: str | None = None
    bad_channels: BadChannels = "keep"
    bad_spans: BadSpans = "keep"
    file_sfreq: float | None = None
    stream: int | str | None = None
    sample_bits: int | None = None

    def __post_init__(self) -> None:
        check_choice("force_unit", self.force_unit, [None, *MICROVOLTS])
        check_choice("bad_channels", self.bad_channels, ["keep", "missing"])
        check_choice("bad_spans", self.bad_spans, ["keep", "drop"])
        check_choice("sample_bits", self.sample_bits, [None, *SAMPLE_BITS])
        check_positive("file_sfreq", self.file_sfreq)
        check_encoding(self.encoding)


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is no code page's."""
    try:
        if encoding is not None and b"path".decode(codecs.lookup(encoding).name) != "path":
            raise LookupError
    except (LookupError, ValueError):
        raise DataError(
            f"encoding is {encoding!r}, but must name a code page, such as cp1251, gbk, shift_jis "
            "or euc_kr. UTF-8 and UTF-16 are recognised without it."
        ) from None


AS_STATED = Reading()
