"""What becomes of a table's bad rows: a few are left out, and many refuse the table."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from eeg_data.corpora.origin import origin_of
from eeg_data.errors import DataError, DataWarning

# A word that this share of the rows has is no slip of the pen, but a group that needs an option.
MAX_SHARE_OF_SLIP = 0.1
_MAX_WARNINGS = 5


class BadRows:
    """Collects what is wrong with a table's rows, to report it all at once.

    Args:
        file: The table.
        rows: The numbers of all its rows.
        reasons: Why rows are bad, by their numbers, as far as that is known.
    """

    def __init__(
        self, file: Path, rows: Iterable[int], reasons: Mapping[int, str] | None = None
    ) -> None:
        self.reasons = dict(reasons or {})
        self._origin = origin_of(file)
        self._n_rows = len(set(rows))
        self._unknown_words: Counter[str] = Counter()
        self._outcomes: dict[int, str] = {}
        self._related: dict[int, Iterable[int]] = {}
        self._blanked: dict[int, str] = {}

    def leave_out(self, row: int, reason: str, unknown_word: bool = False) -> None:
        """Note a row that cannot be used. Its first reason stands."""
        if row not in self.reasons:
            self.reasons[row] = reason
            self._unknown_words[reason] += unknown_word

    def takes_along(self, row: int, what: str, related: Iterable[int] = ()) -> None:
        """Note what is left out because of a bad row, and which other rows are to be looked at."""
        self._outcomes[row] = f"Left out {what}"
        self._related[row] = related

    def blank(self, row: int, reason: str) -> None:
        """Note an optional value that is taken as unknown."""
        self._blanked[row] = reason

    def report(self, n_kept: int) -> None:
        """Warn of each kind of fault, or raise if they are too many to be slips."""
        if reason := self._refusal(n_kept):
            rows = [row for row, own in self.reasons.items() if own == reason]
            raise DataError(f"{self._place(rows)}: {reason}")
        self._warn(self.reasons, "Left out")
        kept = {row: reason for row, reason in self._blanked.items() if row not in self.reasons}
        self._warn(kept, "Taken as unknown")

    def _refusal(self, n_kept: int) -> str | None:
        """The reason for which the whole table is refused, if it is."""
        if not self.reasons:
            return None
        # Arrays and their labels go by position, which a missing one would upset.
        of_arrays = self._origin.in_memory and self._origin.folder is None
        if of_arrays or n_kept == 0 or len(self.reasons) > self._n_rows / 2:
            return self.reasons[min(self.reasons)]
        for reason, count in self._unknown_words.most_common(1):
            if count > max(1, MAX_SHARE_OF_SLIP * self._n_rows):
                return reason
        return None

    def _warn(self, reasons: Mapping[int, str], outcome: str) -> None:
        rows_of = defaultdict(list)
        for row, reason in sorted(reasons.items()):
            rows_of[self._outcomes.get(row, outcome), reason].append(row)
        kinds = list(rows_of.items())
        for (what, reason), rows in kinds[:_MAX_WARNINGS]:
            warnings.warn(f"{what}: {self._place(rows)}: {reason}", DataWarning, 3)
        if rest := [row for _, rows in kinds[_MAX_WARNINGS:] for row in rows]:
            warnings.warn(f"{outcome}, for other faults: {self._place(rest)}.", DataWarning, 3)

    def _place(self, rows: list[int]) -> str:
        related = [other for row in rows for other in self._related.get(row, ())]
        return self._origin.rows(sorted({*rows, *related}))
