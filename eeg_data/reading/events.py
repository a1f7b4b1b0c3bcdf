"""Events in a recording, and the labels that they give its segments."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from eeg_data.reading.cleaning import id_key, matches
from eeg_data.reading.marks import is_unpaired, names_of
from eeg_data.reading.recording import Event

# What corpora call the time that is no event: background, artefact and eye movement.
BACKGROUND = ("bckg", "background", "normal", "artf", "artifact", "artefact", "eyem")
NEGATIVE = ("0", "0.0", "0,0", "no", "false", "none", "negative")
# What MNE and EEGLAB call spoilt time and joins.
_SPOILT = re.compile(r"bad([_ ].*)?|(edge )?boundary")
# A mark without a duration lasts this many seconds, so that it lies in a segment.
_INSTANT = 1e-3
# Ends are often rounded up to whole seconds.
_ROUNDING = 1.0


def is_annotation(event: Event) -> bool:
    """Whether it comes from a recording's own annotations, whose text may hold a name."""
    return event.where.startswith("annotation ")


def is_background(label: str) -> bool:
    """Whether a label marks time that is no event."""
    key = id_key(label)
    return key in BACKGROUND + NEGATIVE or bool(_SPOILT.fullmatch(key))


def wanted(events: Iterable[Event], patterns: Sequence[str] | None) -> tuple[Event, ...]:
    """The events whose label fits a pattern such as `sz*`, or without any, all but background."""
    if patterns is None:
        return tuple(event for event in events if not is_background(event.label))
    return tuple(event for event in events if any(fits(event, each) for each in patterns))


def fits(event: Event, pattern: str) -> bool:
    """Whether an event's label fits a pattern, however either is spelt."""
    return any(matches(name, pattern) for name in names_of(event.label))


def shows_in(event: Event, channel: str) -> bool:
    """Whether an event is seen in this electrode or pair.

    An electrode's event shows in all its pairs, and a pair's in both of its electrodes.
    """
    if not event.channels:
        return True
    electrodes = set(channel.split("-"))
    for name in event.channels:
        marked = set(name.split("-"))
        if marked <= electrodes or electrodes <= marked:
            return True
    return False


def event_problems(events: Iterable[Event], stored: Collection[str], end: float) -> list[str]:
    """A phrase for each event that cannot be in a file with these channels and this end."""
    electrodes = {part for name in stored for part in name.split("-")}
    problems = []
    for event in events:
        if unknown := [name for name in event.channels if not set(name.split("-")) <= electrodes]:
            problems.append(f"{event.where}: the file has no channel {unknown[0]}")
        elif is_unpaired(event):
            problems.append(
                f"{event.where}: the mark at {event.onset:g} s is unpaired, so its event's length "
                "is unknown; add the other mark, or give its wording as --data.event_marks"
            )
        elif event.onset >= end or event.end > end + _ROUNDING:
            problem = f"{event.where}: the event runs past the file's end at {end:g} s"
            if event.onset >= end:
                problem += "; for a table of times of day, give --data.clock_times true"
            problems.append(problem)
    return problems


def covered(events: Iterable[Event], onsets: NDArray[np.float64], seconds: float) -> np.ndarray:
    """How many seconds of each segment lie in an event. Events that overlap count once."""
    # The seconds of event that have passed by each edge, which is linear between the edges.
    edges = [-1.0]
    total = [0.0]
    for event in sorted(events):
        start = max(event.onset, edges[-1])
        end = max(event.end, event.onset + _INSTANT)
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
    """Boolean `(segment, channel)` labels of the segments that last `seconds` from `onsets`.

    A label is true if events cover at least `share` of the segment, or for 0 any part of it.
    """
    least = max(share * seconds - 1e-6, 1e-6)
    columns = [
        covered((event for event in events if shows_in(event, name)), onsets, seconds) >= least
        for name in channels
    ]
    return np.stack(columns, axis=1)
