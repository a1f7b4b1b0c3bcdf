"""Events in a recording, and the labels that they give its segments."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# What corpora call the time that is no event: background, artefact and eye movement.
BACKGROUND = ("bckg", "background", "normal", "artf", "artifact", "artefact", "eyem")
NEGATIVE = ("0", "0.0", "0,0", "no", "false", "none", "negative")
# A mark without a duration lasts this many seconds, so that it lies in a segment.
_INSTANT = 1e-3
# Ends are often rounded up to whole seconds.
_ROUNDING = 1.0


class Event(NamedTuple):
    """Seconds from the file's first sample. No channel means all. `where` names its row."""

    onset: float
    end: float
    channels: tuple[str, ...]
    label: str
    where: str


def wanted(events: Iterable[Event], patterns: Sequence[str] | None) -> tuple[Event, ...]:
    """The events whose label fits a pattern such as `sz*`, or without any, all but background."""
    if patterns is None:
        return tuple(e for e in events if e.label.casefold() not in BACKGROUND + NEGATIVE)
    return tuple(event for event in events if any(fits(event, each) for each in patterns))


def fits(event: Event, pattern: str) -> bool:
    """Whether an event's label fits a pattern, in any letter case."""
    return fnmatchcase(event.label.casefold(), pattern.casefold())


def shows_in(event: Event, channel: str) -> bool:
    """An electrode's event shows in all its pairs, and a pair's in both of its electrodes."""
    own = set(channel.split("-"))
    return not event.channels or any(
        (named := set(name.split("-"))) <= own or own <= named for name in event.channels
    )


def event_problems(events: Iterable[Event], stored: Collection[str], end: float) -> list[str]:
    """A phrase for each event that cannot be in a file with these channels and this end."""
    electrodes = {part for name in stored for part in name.split("-")}
    problems = []
    for event in events:
        if unknown := [name for name in event.channels if not set(name.split("-")) <= electrodes]:
            problems.append(f"{event.where}: the file has no channel {unknown[0]}")
        elif event.onset >= end or event.end > end + _ROUNDING:
            problems.append(f"{event.where}: the event runs past the file's end at {end:g} s")
    return problems


def covered(events: Iterable[Event], onsets: NDArray[np.float64], seconds: float) -> np.ndarray:
    """How many seconds of each segment lie in an event. Events that overlap count once."""
    edges, total = [-1.0], [0.0]
    for event in sorted(events):
        start, end = max(event.onset, edges[-1]), max(event.end, event.onset + _INSTANT)
        if end > start:
            edges += [start, end]
            total += [total[-1], total[-1] + end - start]
    return np.interp(onsets + seconds, edges, total) - np.interp(onsets, edges, total)


def segment_labels(
    events: Sequence[Event],
    channels: Sequence[str],
    onsets: NDArray[np.float64],
    seconds: float,
    share: float,
) -> NDArray[np.bool_]:
    """`(segment, channel)`: whether events cover this share of it, or for 0 any part."""
    least = max(share * seconds - 1e-6, 1e-6)
    columns = [
        covered((event for event in events if shows_in(event, name)), onsets, seconds) >= least
        for name in channels
    ]
    return np.stack(columns, axis=1)
