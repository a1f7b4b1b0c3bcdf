"""What a layout may need to be told."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eeg_data.reading.options import AS_STATED, Reading


class Labels(NamedTuple):
    """Where a corpus's labels are and what they mean.

    Attributes:
        words: A table's own label words, each with its value from 0 (normal) to 1.
            None leaves its rows out.
        column: The column that holds the labels, if it is not called `label`.
        events: The patterns of the events that count. None means all but background.
        classes: The user's names for the classes, in the order of their indices.
        marks: The user's patterns of marks at an event's onset, each with that of its end.
        clock_times: Whether a table of events gives times of day.
        reading: How to open the recordings, where their annotations or times are needed.
    """

    words: Mapping[str, float | None]
    column: str | None
    events: Sequence[str] | None = None
    classes: Sequence[str] | None = None
    marks: Mapping[str, str] | None = None
    clock_times: bool = False
    reading: Reading = AS_STATED
