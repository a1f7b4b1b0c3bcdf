"""What a layout may need to be told."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Labels(NamedTuple):
    """Where a corpus's labels are and what they mean.

    Attributes:
        words: A table's own label words, each with its value from 0 (normal) to 1.
        column: The column that holds the labels, if it is not called `label`.
        events: The patterns of the events that count. None means all but background.
        classes: The user's names for the classes, in the order of their indices.
    """

    words: Mapping[str, float]
    column: str | None
    events: Sequence[str] | None = None
    classes: Sequence[str] | None = None
