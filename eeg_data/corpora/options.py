"""What a layout may need to be told."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Labels(NamedTuple):
    """Where a corpus's labels are and what they mean. See `load_catalogue`."""

    words: Mapping[str, float]
    column: str | None
    events: Sequence[str] | None = None
    classes: Sequence[str] | None = None
