"""What the formats have in common whose samples come as one array, with little or no header."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import UnreadableError, listing
from eeg_data.reading import stamps, timeline
from eeg_data.reading.base import SignalFile, SignalInfo, is_electrode
from eeg_data.reading.limits import MAX_SIGNALS
from eeg_data.reading.options import Reading
from eeg_data.reading.recording import Annotation

Choice = TypeVar("Choice")
# A stated rate that is off the measured one by more than this share gets a note.
_RATE_TOLERANCE = 0.02


class Mark(NamedTuple):
    """An annotation that begins at a sample, and lasts so many."""

    sample: int
    length: int
    text: str


class Samples(NamedTuple):
    """What a file says of its signals. What it does not say is None.

    Attributes:
        values: `(signal, time)` numbers.
        times: Each sample's time stamp, in seconds.
        breaks: Without `times`, each sample that follows a break, and how many are lost in it.
    """

    values: NDArray[np.number]
    labels: Sequence[str] | None = None
    units: Sequence[str] | None = None
    sfreq: float | None = None
    times: stamps.Times | None = None
    marks: Sequence[Mark] = ()
    started: datetime | None = None
    notes: Sequence[str] = ()
    breaks: Sequence[tuple[int, int]] = ()


def chosen(
    choices: Sequence[Choice], names: Sequence[str], sizes: Sequence[str], stream: int | str | None
) -> Choice:
    """The only one of a file's streams or arrays, or else the one that the user has named."""
    if stream is None and len(choices) == 1:
        return choices[0]
    wanted = str(stream).casefold()
    found = [at for at, name in enumerate(names) if stream and name.casefold() == wanted]
    found = found or [at for at in range(len(choices)) if str(at + 1) == wanted]
    if len(found) == 1:
        return choices[found[0]]
    # By their sizes, since a name may be a patient's.
    held = listing(f"{number} ({size})" for number, size in enumerate(sizes, 1))
    lack = "several parts of it may be the EEG" if stream is None else f"{stream!r} is no one part"
    raise UnreadableError(
        f"{lack}. Give the name or the number of one, as in --data.recipe.stream 1. It has: {held}"
    )


class LoadedFile(SignalFile):
    """Samples in an array, with what the user says of them. Its blocks are single samples."""

    def __init__(self, samples: Samples, reading: Reading) -> None:
        super().__init__(reading)
        self._samples = samples
        self.notes += samples.notes
        count, length = samples.values.shape
        if count > MAX_SIGNALS:
            raise UnreadableError(f"it claims {count} signals, and the limit is {MAX_SIGNALS}")
        if length == 0:
            raise UnreadableError("the file holds no samples")
        sfreq = self._rate()
        self.block_seconds = 1 / sfreq
        labels = samples.labels or [str(number) for number in range(1, count + 1)]
        units = samples.units or [""] * count
        self.signals = [SignalInfo(*each, 1) for each in zip(labels, units, strict=True)]
        self._check_list_of_names()
        pauses = [timeline.Pause(at / sfreq, lost / sfreq) for at, lost in samples.breaks]
        if samples.times is not None:
            pauses += stamps.pauses_of(samples.times, sfreq)
        self._settle_time(length, pauses, self._stored_annotations())

    def _rate(self) -> float:
        """The rate that the file states, or else that its times show, or else the user's."""
        stated, times = self._samples.sfreq, self._samples.times
        measured = None if times is None else stamps.measured_rate(times)
        if stated and measured and abs(measured - stated) > _RATE_TOLERANCE * stated:
            self.notes.append(f"read at its stated {stated:g} Hz, but its times show {measured:g}")
        if rate := stated or measured or self.reading.file_sfreq:
            return rate
        lack = "it states no sampling rate"
        if times is not None:
            lack += ", and its times are too coarse to show one"
        advice = "Give it in Hz, as in --data.recipe.file_sfreq 256"
        if not self._samples.labels and not self.reading.rename:
            lack += ", and no names"
            advice += f", and {self._name_them()}"
        raise UnreadableError(f"{lack}. {advice}")

    def _name_them(self) -> str:
        return (
            f"list a name for each of its {len(self._samples.values)} signals, as in "
            "--data.recipe.rename '[Fp1, Fp2, ...]'"
        )

    def _check_list_of_names(self) -> None:
        """Refuse a list of another length, which would put the names on the wrong signals."""
        names, labels = self.reading.rename, self._samples.labels
        if not isinstance(names, list) or len(names) == len(self.signals):
            return
        misfit = f"`rename` lists {len(names)} names"
        if labels and any(map(is_electrode, labels)):
            self.notes.append(f"{misfit} for {len(labels)} signals, so they keep their own")
            self.reading = replace(self.reading, rename=None)
        else:
            raise UnreadableError(f"{misfit}, but must {self._name_them()}")

    def _stored_annotations(self) -> list[Annotation]:
        sample = self.block_seconds
        marks = self._samples.marks
        return sorted(Annotation(at * sample, length * sample, text) for at, length, text in marks)

    def read(self, rows: list[int], start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        for row in rows:
            with np.errstate(over="ignore"):  # The caller refuses values that are not finite.
                values = np.array(self._samples.values[row, start:stop], np.float32)
            yield values

    def started(self) -> datetime | None:
        return self._samples.started

    def annotations(self) -> list[Annotation]:
        return timeline.in_true_time(self._stored_annotations(), self.pauses)
