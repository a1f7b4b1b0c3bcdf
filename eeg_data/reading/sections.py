"""Headers made of `[Sections]` and `key=value` lines, as Persyst and BrainVision write them."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from eeg_data.errors import UnreadableError
from eeg_data.reading.limits import MAX_TABLE_BYTES
from eeg_data.reading.sidecars import beside
from eeg_data.reading.text import decode


def samples_file(header: Path, written: str, suffixes: Sequence[str]) -> tuple[Path, str | None]:
    """The file of samples that a header means, and a note if their names are at odds.

    Renaming a recording's files leaves the old name in the header. That is never shown.
    """
    named = beside(header, written.replace("$b", header.stem))  # BrainVision's word for the stem.
    endings = [PureWindowsPath(written).suffix, *suffixes]
    alike = (beside(header, header.stem + ending) for ending in endings if ending)
    own = next((path for path in alike if path and path != header), None)
    if named and own and not named.samefile(own):
        return named, (
            f"its header names another file of samples than the {own.suffix} of its own name; read "
            "the one that it names. If the files were renamed, correct the name in the header"
        )
    if named:
        return named, None
    if own:
        return (
            own,
            f"its header names a file that is missing; read the {own.suffix} of its own name",
        )
    raise UnreadableError(
        "the file of samples that its header names is missing. Put it beside the header, under "
        f"the header's own name with {suffixes[0]}"
    )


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
