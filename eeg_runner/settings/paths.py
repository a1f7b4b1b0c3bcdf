"""Paths among the settings, which name users, sites and patients, and so stay on the machine."""

import os
from collections.abc import Callable, Mapping
from pathlib import PureWindowsPath
from typing import Any

_PATH_KEYS = (
    *("source", "background", "runs", "stack", "init_from"),
    *("path", "storage", "_dir", "_file"),
)


def replace_paths(value: Any, replacement: Callable[[str, str], Any], key: str = "") -> Any:
    """The settings with `replacement(key, path)` for each path in them."""
    if isinstance(value, Mapping) and key.rpartition(".")[2] == "select":
        from eeg_data.corpora.selection import names_people  # pandas is slow to import.

        # Patients' ids are as private as paths.
        ids = {name: replacement(key, str(value[name])) for name in value if names_people(name)}
        value = {**value, **ids}
    if isinstance(value, Mapping):
        return {name: replace_paths(item, replacement, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [replace_paths(item, replacement, key) for item in value]
    if isinstance(value, str) and _is_path(key, value):
        return replacement(key, value)
    return value


def _is_path(key: str, value: str) -> bool:
    if key == "class_path":
        return False
    if key.endswith(_PATH_KEYS) or value.startswith("~"):
        return True
    path = PureWindowsPath(value)  # It takes both kinds of slash.
    in_folder = len(path.parts) > 1
    if path.root or (in_folder and path.suffix[1:].isalpha()):
        return True
    # Not pathlib's, which raise on a text that is too long for a name.
    return bool(in_folder or path.suffix) and os.path.exists(value)  # noqa: PTH110
