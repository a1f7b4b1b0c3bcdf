"""The settings that `auto` has chosen, each with its reason."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from eeg_runner.reports.run import Section

GIVEN = "given as an option"


class Choice(NamedTuple):
    """One setting, under the name of its option."""

    key: str
    value: Any
    reason: str

    @property
    def text(self) -> str:
        """The value, as an option would give it."""
        if isinstance(self.value, list):
            return f"[{', '.join(map(str, self.value))}]"
        if isinstance(self.value, float):
            return f"{self.value:g}"
        if self.value is None:
            return "null"
        return str(self.value).lower() if isinstance(self.value, bool) else str(self.value)


class Choices:
    """Collects choices. What the user has given takes a choice's place.

    Args:
        given: The user's settings, by the names of their options.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.made: list[Choice] = []

    def choose(self, key: str, value: Any, reason: str) -> Any:
        """Record a choice, and return the value that holds."""
        if key in self.given:
            value, reason = self.given[key], GIVEN
        self.made.append(Choice(key, value, reason))
        return value

    @property
    def settings(self) -> dict[str, Any]:
        """The values that rules have chosen, by the names of their options."""
        return {each.key: each.value for each in self.made if each.reason != GIVEN}

    def section(self) -> Section:
        """The choices as a table, for the terminal and the report."""
        rows = [[f"--{each.key}", each.text, each.reason] for each in self.made]
        text = "No rule looks at how the labels relate to the signal. Any option overrides its row."
        return Section("What was chosen", text, ["Option", "Value", "Why"], rows)

    def table(self) -> pd.DataFrame:
        """The rows of choices.csv."""
        rows = [(each.key, each.text, each.reason) for each in self.made]
        return pd.DataFrame(rows, columns=["option", "value", "reason"])
