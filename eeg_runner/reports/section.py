"""A part of a report that is also printed, and saved as a table."""

from typing import NamedTuple


class Section(NamedTuple):
    """A table under a title and a few sentences."""

    title: str
    text: str
    header: list[str]
    rows: list[list[str]]
