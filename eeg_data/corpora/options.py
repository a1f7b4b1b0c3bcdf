"""What a layout may need to be told."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eeg_data.corpora.named_classes import ClassName, LabelMap, class_names
from eeg_data.corpora.selection import Selection
from eeg_data.errors import DataError
from eeg_data.reading.options import AS_STATED, Reading


class Labels(NamedTuple):
    """Where a corpus's labels are and what they mean.

    Attributes:
        words: A table's own label words, each with a class's name or a value from 0 (normal) to 1.
            None leaves its rows out.
        column: The column that holds the labels, if it is not called `label`.
        events: The patterns of the events that count. None means all but background.
        classes: The user's names for the classes, in the order of their indices.
        marks: The user's patterns of marks at an event's onset, each with that of its end.
        clock_times: Whether a table of events gives times of day.
        reading: How to open the recordings, where their annotations or times are needed.
        target: The column that holds a number to predict. It is then `column` too.
        required: Whether a table must have the column of its labels.
        select: For some columns, the values of the recordings to take.
    """

    words: LabelMap
    column: str | None
    events: Sequence[str] | None = None
    classes: Sequence[str] | None = None
    marks: Mapping[str, str] | None = None
    clock_times: bool = False
    reading: Reading = AS_STATED
    target: str | None = None
    required: bool = True
    select: Selection | None = None


def checked_labels(
    label_map: LabelMap | None,
    label_column: str | None,
    classes: Sequence[ClassName] | None,
    target: str | None,
) -> Labels:
    """The options that say what a recording's label is, unless they contradict each other."""
    words = label_map or {}
    if target is None:
        return Labels(words, label_column, classes=class_names(classes, label_map))
    if not target.strip():
        raise DataError("--data.target is empty. Give the heading of a column.")
    others = {
        "--data.label_column": label_column not in (None, target),
        "--data.classes": classes is not None,
        "--data.label_map": any(value is not None for value in words.values()),
    }
    for option, is_given in others.items():
        if is_given:
            raise DataError(f"--data.target and {option} both say what is predicted. Give one.")
    return Labels(words, target, target=target)
