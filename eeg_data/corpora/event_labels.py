"""Which of a source's events count, and saying so."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain

import pandas as pd

from eeg_data.errors import DataWarning, listing
from eeg_data.reading import marks
from eeg_data.reading.cleaning import clean_text, one_spelling
from eeg_data.reading.events import fits, is_annotation, wanted
from eeg_data.reading.recording import Event

# What is said of an annotation whose text is not shown, since it may hold a name.
_OTHER_TEXTS = "annotations of other texts"


def counted_as(event: Event, patterns: Sequence[str] | None) -> str:
    """The pattern that an event fits, or without any, its label."""
    for pattern in patterns or ():
        if fits(event, pattern):
            return pattern
    return _OTHER_TEXTS if is_annotation(event) else event.label


def keep_events(
    catalogue: pd.DataFrame, patterns: Sequence[str] | None, own_marks: Mapping[str, str] | None
) -> None:
    """Join marks, drop the events that do not count, and label recordings by whether any do.

    The column `ignored_events` keeps the labels of the others.
    """
    every = [marks.paired(events, own_marks) for events in catalogue["events"]]
    for pattern in patterns or ():
        if not any(fits(event, pattern) for event in chain.from_iterable(every)):
            warnings.warn(f"No event has the label {pattern!r} of event_labels.", DataWarning, 3)
    kept = [wanted(events, patterns) for events in every]
    ignored = []
    for events, own in zip(every, map(set, kept), strict=True):
        ignored.append(tuple(counted_as(event, None) for event in events if event not in own))
    catalogue["events"] = _with_lone_marks_reported(catalogue["recording"], kept, own_marks or {})
    catalogue["ignored_events"] = ignored
    catalogue["label"] = catalogue["events"].map(bool).astype(float)


def _with_lone_marks_reported(
    recordings: pd.Series, kept: list[tuple[Event, ...]], own: Mapping[str, str]
) -> list[tuple[Event, ...]]:
    """A lone mark of a kind that is paired elsewhere leaves its event's length unknown."""
    subjects = marks.paired_subjects(chain.from_iterable(kept), own)

    def judged(event: Event) -> Event:
        mark = marks.mark_of(event, own)
        if mark and any(marks.may_be_one(mark.subject, subject) for subject in subjects):
            return marks.as_unpaired(event)
        return event

    kept = [tuple(map(judged, events)) for events in kept]
    names = []
    for name, events in zip(recordings, kept, strict=True):
        if any(marks.mark_of(event, own) for event in events):
            names.append(name)
    if names:
        warnings.warn(
            "Marks of an onset or an end have no other half, and count as instants, in "
            f"{listing(names, 3)}. If the halves have a wording of their own, give it as in "
            "--data.event_marks '{fit begins: fit is over}'.",
            DataWarning,
            4,
        )
    return kept


def event_counts(
    catalogue: pd.DataFrame, patterns: Sequence[str] | None
) -> tuple[Counter[str], Counter[str]]:
    """How often each label occurs, of the events that count and of the others."""
    files = catalogue.drop_duplicates("path")
    events = chain.from_iterable(files.get("events", ()))
    ignored = files["ignored_events"].dropna() if "ignored_events" in files else ()
    counted = Counter(counted_as(event, patterns) for event in events)
    return _in_one_spelling(counted), _in_one_spelling(Counter(chain.from_iterable(ignored)))


def _in_one_spelling(counts: Counter[str]) -> Counter[str]:
    spellings = one_spelling(counts)
    joined: Counter[str] = Counter()
    for label, count in counts.items():
        joined[clean_text(spellings.get(label, label))] += count
    return joined


def describe_events(catalogue: pd.DataFrame, patterns: Sequence[str] | None) -> str:
    """Two lines for the start of a training: which labels count as events, and which do not."""
    counted, ignored = (
        listing((f"{label} ({count})" for label, count in counts.most_common()), 100) or "none"
        for counts in event_counts(catalogue, patterns)
    )
    return (
        f"Counted as events: {counted}. To choose them, give --data.event_labels.\n"
        f"Not counted: {ignored}."
    )
