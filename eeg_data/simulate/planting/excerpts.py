"""Random stretches of real recordings, with or without a seizure, each person as likely."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eeg_data.errors import DataError
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.reading.recording import Event
from eeg_data.simulate.planting.scalp import Array

_MAX_DRAWS = 100


class Span(NamedTuple):
    """The samples of a recording, from `first` to `last`, at which an excerpt may start."""

    person: str
    prepared: Prepared
    first: int
    last: int


def starts_without(
    events: Sequence[Event], prepared: Prepared, n_times: int, sfreq: float
) -> Iterator[tuple[int, int]]:
    """The first and the last start of each run of excerpts that touch no event and no gap."""
    for start, stop, onset in prepared.segments:
        first = start
        for event in sorted(events, key=lambda event: event.onset):
            begins = start + int(np.floor((event.onset - onset) * sfreq))
            yield first, min(begins, stop) - n_times
            first = max(first, start + int(np.ceil((event.end - onset) * sfreq)))
        yield first, stop - n_times


def starts_within(
    events: Sequence[Event], prepared: Prepared, n_times: int, sfreq: float, margin: int
) -> Iterator[tuple[int, int]]:
    """The same for excerpts that lie in an event, but for `margin` samples at either end."""
    for start, stop, onset in prepared.segments:
        for event in events:
            begins = start + round((event.onset - onset) * sfreq)
            ends = start + round((event.end - onset) * sfreq)
            yield max(begins - margin, start), min(ends + margin, stop) - n_times


class Excerpts:
    """Draws a person, and then any of that person's excerpts."""

    def __init__(self, spans: Sequence[Span], n_times: int) -> None:
        by_person = defaultdict(list)
        for span in spans:
            if span.last >= span.first:
                by_person[span.person].append(span)
        self._people = list(by_person.values())
        self._n_times = n_times

    def __bool__(self) -> bool:
        return bool(self._people)

    def draw(self, rng: np.random.Generator) -> tuple[str, Array]:
        """The person, and `(channel, time)` microvolts with 0 for a channel that is missing."""
        for _ in range(_MAX_DRAWS):
            spans = self._people[rng.integers(len(self._people))]
            counts = np.array([span.last - span.first + 1 for span in spans])
            span = spans[rng.choice(len(spans), p=counts / counts.sum())]
            start = int(rng.integers(span.first, span.last + 1))
            x = span.prepared.window(start, self._n_times).T.astype(float, order="C")
            is_live = np.isfinite(x).all(1) & x.any(1)
            if is_live.mean() > 0.5:
                return span.person, np.where(is_live[:, None], x, 0)
        raise DataError("The background lacks half of the double banana nearly all the time.")
