"""The limits that every YAML is held to before it is loaded."""

from dataclasses import dataclass
from typing import Any

import yaml

MAX_DEPTH = 50
MAX_ALIASED_VALUES = 10_000
# A long text counts as several values.
_CHARACTERS_PER_VALUE = 100


@dataclass
class _Value:
    """A value as it would be with its aliases written out."""

    anchor: str | None = None
    size: int = 1
    depth: int = 0


def check_limits(text: str, loader: Any = yaml.SafeLoader) -> None:
    """Raise a `YAMLError` if loading the text could exhaust the memory or the stack.

    It reads the loader's events, for which nothing is built and no call recurses.
    """
    anchored: dict[str, _Value] = {}
    unclosed = [_Value()]
    aliased_values = 0
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append(_Value(event.anchor))
            _check_depth(len(unclosed), event)
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            value = unclosed.pop()
        elif isinstance(event, yaml.ScalarEvent):
            value = _Value(event.anchor, 1 + len(event.value) // _CHARACTERS_PER_VALUE)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise _error(f"*{event.anchor} names no value that has ended before it", event)
            value = anchored[event.anchor]
            aliased_values += value.size
            if aliased_values > MAX_ALIASED_VALUES:
                raise _error(f"its aliases repeat over {MAX_ALIASED_VALUES:,} values", event)
            _check_depth(len(unclosed) + value.depth, event)
        else:
            continue
        if value.anchor:
            anchored[value.anchor] = value
        parent = unclosed[-1]
        parent.size += value.size
        parent.depth = max(parent.depth, value.depth + 1)


def _check_depth(depth: int, event: yaml.Event) -> None:
    if depth > MAX_DEPTH:
        raise _error(f"it is nested over {MAX_DEPTH} levels deep", event)


def _error(problem: str, event: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
