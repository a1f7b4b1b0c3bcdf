"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional library is not installed. The message names the extra that brings it."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (module, module.partition(".")[0]):
            raise
        raise MissingExtraError(
            f"This needs {module}, which the extra `{extra}` installs. In the project's folder: "
            f"pip install -c constraints.txt '.[{extra}]'"
        ) from None
