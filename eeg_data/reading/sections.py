"""Headers made of `[Sections]` and `key=value` lines, as Persyst and BrainVision write them."""

from pathlib import Path

from eeg_data.errors import UnreadableError
from eeg_data.reading.limits import MAX_TABLE_BYTES
from eeg_data.reading.text import decode


class Sections:
    """One such file. Letter case tells neither sections nor keys apart.

    `configparser` would refuse their free text, and would quote it, names and all, in its errors.
    """

    def __init__(self, path: Path, encoding: str | None) -> None:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise UnreadableError("damaged header: it is larger than any real one")
        self._lines: dict[str, list[str]] = {}
        own: list[str] = []
        for raw in path.read_bytes().splitlines():
            line = decode(raw, encoding).strip("\ufeff \t\0")
            if line.startswith("[") and line.endswith("]"):
                own = self._lines.setdefault(line[1:-1].lower(), [])
            elif line and not line.startswith(";"):
                own.append(line)

    def lines(self, section: str) -> list[str]:
        """A section's lines, without blank ones and comments."""
        return self._lines.get(section.lower(), [])

    def values(self, section: str) -> dict[str, str]:
        """A section's values by their keys in lower case."""
        entries = (line.partition("=") for line in self.lines(section))
        return {key.strip().lower(): value.strip() for key, _, value in entries}
