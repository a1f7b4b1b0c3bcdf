"""Mistakes in how a command was called, and how they reach the user."""

import sys

from eeg_data.errors import DataError

_OF_MODELS = {"eeg_models.errors": "ModelError", "eeg_metrics.extras": "MissingExtraError"}


class UsageError(ValueError):
    """A command cannot do what was asked. The message says why, and what to do."""


def user_mistake(error: BaseException | None) -> BaseException | None:
    """The error among these and their causes that is the user's to mend, if there is one."""
    kinds: list[type[BaseException]] = [UsageError, DataError, OSError]
    # Looked up, not imported: without torch loaded, no model has raised anything.
    for module, name in _OF_MODELS.items():
        if module in sys.modules:
            kinds.append(getattr(sys.modules[module], name))
    while error is not None and not isinstance(error, tuple(kinds)):
        error = error.__cause__
    return error
