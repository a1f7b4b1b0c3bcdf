"""Mistakes in how a command was called, and how they reach the user."""

import sys

from eeg_data.errors import DataError


class UsageError(ValueError):
    """A command cannot do what was asked. The message says why, and what to do."""


def user_mistake(error: BaseException | None) -> BaseException | None:
    """The error among these and their causes that is the user's to mend, if there is one."""
    kinds: list[type[BaseException]] = [UsageError, DataError, OSError]
    # Looked up, not imported: without torch loaded, no model has raised anything.
    if models := sys.modules.get("eeg_models.errors"):
        kinds.append(models.ModelError)
    while error is not None and not isinstance(error, tuple(kinds)):
        error = error.__cause__
    return error
