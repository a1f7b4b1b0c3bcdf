"""Mistakes in how a command was called, and how they reach the user."""

import sys
from importlib import import_module
from types import ModuleType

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


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        raise UsageError(
            f"This needs {module}, which the extra `{extra}` installs. In the project's folder: "
            f"pip install -c constraints.txt '.[{extra}]'"
        ) from None
