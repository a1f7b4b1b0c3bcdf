"""Null as a setting, which jsonargparse lets through anywhere, and misreads when it lies deep."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from types import NoneType
from typing import Any, get_args

from eeg_runner.errors import UsageError
from eeg_runner.settings.imports import already_imported

_SPELLINGS = ("null", "Null", "NULL", "~")


def with_nested_nulls(args: Sequence[str]) -> list[str]:
    """The command line with `--data.recipe.clip null` as a mapping, or it would become a word."""
    words: list[str] = []
    for word in args:
        follows_flag = bool(words) and word in _SPELLINGS and "=" not in words[-1]
        option = f"{words[-1]}={word}" if follows_flag else word
        flag, _, value = option.partition("=")
        nested = re.fullmatch(r"(--(data|model)\.\w+)\.(\w+)", flag.replace("init_args.", ""))
        if not (nested and value in _SPELLINGS):
            words.append(word)
            continue
        parent, group, key = nested.groups()
        if group == "model":  # A model's mapping is replaced whole.
            raise UsageError(f"For a null, give all of {parent}: '{{{key}: null, ...}}'.")
        if follows_flag:
            words.pop()
        words.append(f"{parent}={{{key}: null}}")
    return words


def refuse_nulls(settings: Mapping[str, Any], groups: Mapping[str, type]) -> None:
    """Refuse a null, or an empty line of a YAML, where a class needs a value."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            _check(groups.get(key), value, key)


def _check(kind: Any, values: Mapping[str, Any], prefix: str) -> None:
    if "class_path" in values:
        kind, values = already_imported(str(values["class_path"])), values.get("init_args", {})
    for name, value in values.items():
        if value is not None and not isinstance(value, Mapping | list):
            continue
        options = _types(kind, name)
        if value is None and NoneType not in options:
            raise UsageError(f"{prefix}.{name} is null or empty. Give it a value, or leave it out.")
        for part in value if isinstance(value, list) else [value]:
            if isinstance(part, Mapping):
                _check(_dataclass_among(options), part, f"{prefix}.{name}")


def _dataclass_among(types: Sequence[Any]) -> Any:
    """The first dataclass among these types and their items, as in `list[Stage]`, or None."""
    for each in types:
        for candidate in (each, *get_args(each)):
            if is_dataclass(candidate):
                return candidate
    return None


def _types(kind: Any, name: str) -> tuple[Any, ...]:
    """The types that a class or its bases allow an argument. Where they do not say, null too."""
    for base in getattr(kind, "__mro__", ()):
        if found := inspect.signature(base.__init__).parameters.get(name):
            hint = found.annotation
            free = found.default is None or hint in (Any, found.empty) or isinstance(hint, str)
            types = (hint, *get_args(hint))
            return (*types, NoneType) if free else types
    return (NoneType,)
