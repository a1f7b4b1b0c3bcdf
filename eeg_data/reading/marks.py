"""Events that are written as two marks, one at their onset and one at their end."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from string import digits
from typing import NamedTuple

from eeg_data.reading.cleaning import clean_text, matches
from eeg_data.reading.recording import Event

# Stands between the two marks' texts in the label of their event.
UNTIL = " → "
_UNKNOWN = "?"
# Formats give a mark the duration of a sample, and some viewers that of a second.
_LONGEST_MARK = 1.0
_ONSET = "onset|starts?|started|begins?|beginning|on|beginn|anfang|d[ée]but|in[ií]cio|inizio|начало"
_END = "offset|ends?|ended|stops?|stopped|off|ende|fin|fine|fim|конец|окончание"
_FILLER = re.compile(r"\b(?:of|the|de|la|des)\b")
_SEIZURE = re.compile(r"\b(?:szr?|seiz|seizures?|ictal)(?![^\W\d])")
_WORDINGS = {
    True: re.compile(rf"(?<![^\W\d])(?:{_ONSET})(?![^\W\d])|开始|開始"),
    False: re.compile(rf"(?<![^\W\d])(?:{_END})(?![^\W\d])|结束|終了"),
}


class Mark(NamedTuple):
    """What a mark's text says: whether it is an onset, and of what."""

    is_onset: bool
    subject: str


@lru_cache(4096)
def usual_mark(text: str) -> Mark | None:
    """The meaning of a text such as `Seizure onset`, `szEnd` or `stop`, or None if it has none."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", clean_text(text)).casefold()
    # An end's word decides, as in `end of seizure on the left`.
    for is_onset in (False, True):
        if found := _WORDINGS[is_onset].search(words):
            # `spike on F3` is no onset, and `seizure on` is one.
            if found[0] in ("on", "off") and words[found.end() :].strip():
                continue
            subject = _FILLER.sub(" ", f"{words[: found.start()]} {words[found.end() :]}")
            return Mark(is_onset, " ".join(subject.split()))
    return None


def _mark_in(text: str, own: Mapping[str, str]) -> Mark | None:
    for onset, end in own.items():
        for is_onset, pattern in ((False, end), (True, onset)):
            if matches(text, pattern):
                return Mark(is_onset, end)
    if mark := usual_mark(text):
        return mark._replace(subject=_SEIZURE.sub("seizure ", mark.subject).replace(" ", ""))
    return None


def mark_of(event: Event, own: Mapping[str, str]) -> Mark | None:
    """What an event says, if it is an onset or an end that has not been paired."""
    is_brief = event.end - event.onset <= _LONGEST_MARK
    return _mark_in(event.label, own) if is_brief and UNTIL not in event.label else None


def paired_subjects(events: Iterable[Event], own: Mapping[str, str]) -> set[str]:
    """What the events that `paired` has joined are about, without their numbers."""
    onsets = {event.label.partition(UNTIL)[0] for event in events if UNTIL in event.label}
    return {mark.subject.rstrip(digits) for text in onsets if (mark := _mark_in(text, own))}


def may_be_one(subject: str, other: str) -> bool:
    """Whether two marks may be about one thing, as `seizure` and `eeg seizure` are, or no word."""
    return subject in other or other in subject


def _opened_by(end: Mark, subjects: Sequence[str]) -> int | None:
    """The place of the latest onset of the same subject, or else of one that may well be meant."""
    same = [place for place, subject in enumerate(subjects) if subject == end.subject]
    alike = [place for place, subject in enumerate(subjects) if may_be_one(subject, end.subject)]
    return max(same or alike, default=None)


def paired(events: Iterable[Event], own: Mapping[str, str] | None = None) -> list[Event]:
    """One recording's events, with each onset and its end as one. Lone marks stay as they are.

    Args:
        events: All of them.
        own: The user's patterns of onsets, each with that of its end.
    """
    by_row = dict(enumerate(events))
    open_rows: list[int] = []
    subjects: list[str] = []
    for row, event in sorted(by_row.items(), key=lambda item: item[1].onset):
        if (mark := mark_of(event, own or {})) is None:
            continue
        if mark.is_onset:
            open_rows.append(row)
            subjects.append(mark.subject)
        elif (place := _opened_by(mark, subjects)) is not None:
            del subjects[place], by_row[row]
            first_row = open_rows.pop(place)
            first = by_row[first_row]
            label = f"{first.label}{UNTIL}{event.label}"
            by_row[first_row] = first._replace(end=event.onset, label=label)
    return list(by_row.values())


def as_unpaired(event: Event) -> Event:
    """A lone mark, labelled so that its recording is not learnt from."""
    return event._replace(label=f"{event.label}{UNTIL}{_UNKNOWN}")


def is_unpaired(event: Event) -> bool:
    """Whether `as_unpaired` has made this event."""
    return event.label.endswith(f"{UNTIL}{_UNKNOWN}")


def names_of(label: str) -> list[str]:
    """What a pattern may call an event: by its label, its onset's text, or that text's subject."""
    first = label.partition(UNTIL)[0]
    mark = usual_mark(first)
    return [label, first, mark.subject] if mark and mark.subject else [label, first]
