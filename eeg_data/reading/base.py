"""What a file format has to provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import RecordingError, UnreadableError, listing
from eeg_data.reading import timeline
from eeg_data.reading.channels import ChannelMap
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.recording import Annotation
from eeg_data.reading.spelling import is_pair, is_site, normalise
from eeg_data.reading.timeline import Pause, Stretch


def is_electrode(label: str) -> bool:
    """Whether a label by itself names an electrode, or a pair of them."""
    name = normalise(label)
    return is_site(name) or is_pair(name)


class SignalInfo(NamedTuple):
    """One signal as the header describes it. `per_block` is its number of samples in a block."""

    label: str
    unit: str
    per_block: int


class SetUp(NamedTuple):
    """How a file was recorded, as its header says. None of it should tell the label.

    Attributes:
        duration: Seconds of signal.
        n_channels: All of its signals, EEG or not.
        sfreq: The highest rate of its EEG.
        day: The ordinal of its date, if it has one. It is never shown.
    """

    duration: float
    n_channels: int
    sfreq: float
    day: int | None


def _overwritten(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """A note if a list of names, perhaps meant for other files, changes electrodes into others."""
    changes = [
        f"{label} to {name}"
        for label, name in zip(labels, names, strict=False)
        if name and is_electrode(label) and normalise(label) != normalise(name)
    ]
    return (
        [f"the list of names changes its own electrodes: {listing(changes, 3)}"] if changes else []
    )


class SignalFile(ABC):
    """An opened file: a row of equally long blocks, each with some samples of every signal.

    Attributes:
        pauses: Where time passed that its annotations' own times do not count.
        marked_bad: The labels of the signals that the lab has marked as bad.
        stated_reference: What it calls its reference, apart from the signals' labels.
        own_references: The same for each signal, in formats that give one for each.
        options: Which of `stream` and `sample_bits` its format has a use for.
    """

    signals: list[SignalInfo]
    block_seconds: float
    stretches: list[Stretch]
    options: tuple[str, ...] = ()

    def __init__(self, reading: Reading = AS_STATED) -> None:
        self.reading = reading
        self.notes: list[str] = []
        self.pauses: list[Pause] = []
        self.marked_bad: list[str] = []
        self.stated_reference: str | None = None
        self.own_references: list[str] = []
        self._bad_spans: list[tuple[float, float]] = []
        # The stretches before any bad span is left out.
        self._recorded: list[Stretch] = []

    def _settle_time(
        self, n_blocks: int, pauses: Sequence[Pause], annotations: Sequence[Annotation]
    ) -> None:
        """Find the stretches, from the format's pauses and from annotations in stored time."""
        stored = n_blocks * self.block_seconds
        every = sorted([*pauses, *timeline.removed_parts(annotations, self.highest_rate)])
        self.pauses = [pause for pause in every if 0 < pause.stored < stored - 1e-6]
        self.stretches = timeline.between_pauses(n_blocks, self.block_seconds, self.pauses)
        self._cut_at_marks(timeline.in_true_time(annotations, self.pauses))

    def _cut_at_marks(self, annotations: Sequence[Annotation]) -> None:
        self.stretches = timeline.cut_at_marks(
            self.stretches, annotations, self.block_seconds, self.highest_rate
        )
        if not self.stretches:
            raise UnreadableError("the file holds no samples")
        self.mark_bad(annotations)

    def mark_bad(self, annotations: Iterable[Annotation]) -> None:
        """Take note of the bad spans among annotations in true time, and drop them if asked to."""
        spans = [note[:2] for note in annotations if timeline.is_bad_span(note)]
        if not spans:
            return
        self._bad_spans += spans
        self._recorded = self._recorded or self.stretches
        if self.reading.bad_spans == "drop":
            self.stretches = self._good_stretches()
            if not self.stretches:
                raise RecordingError("all of its time is marked as bad")

    def _good_stretches(self) -> list[Stretch]:
        spans = self._bad_spans
        return timeline.cut_out(self._recorded, spans, self.block_seconds, self.highest_rate)

    def bad_span_notes(self) -> list[str]:
        """A note on how much of its time is marked as bad, if any is."""
        if not self._bad_spans:
            return []
        recorded = self._seconds(self._recorded)
        bad = round(recorded - self._seconds(self._good_stretches()), 3)
        if bad == 0:
            return []
        marked = f"{bad:g} s of {recorded:g} s are marked as bad"
        if self.reading.bad_spans == "drop":
            return [f"{marked}, and left out"]
        return [
            f"{marked}, and used all the same; to leave them out, give --data.recipe.bad_spans drop"
        ]

    def _seconds(self, stretches: Iterable[Stretch]) -> float:
        return sum(stop - start for start, stop, _ in stretches) * self.block_seconds

    @cached_property
    def channel_map(self) -> ChannelMap:
        """Which signals carry which electrode or pair."""
        labels = [signal.label for signal in self.signals]
        bad = {normalise(label) for label in self.marked_bad}
        bad_rows = [row for row, label in enumerate(labels) if bad and normalise(label) in bad]
        reference = self.stated_reference
        notes = []
        if self.reading.rename:
            from eeg_data.reading.renaming import renaming_of  # pandas is slow to import.

            renaming = renaming_of(self.reading.rename)
            notes = renaming.notes(labels)
            if renaming.in_order:
                notes += _overwritten(labels, renaming.in_order)
            labels = renaming.apply(labels)
            reference = reference or renaming.reference
        drop_bad = self.reading.bad_channels == "missing"
        return ChannelMap(labels, reference, bad_rows, drop_bad, notes)

    @property
    def other_electrodes(self) -> list[str]:
        """Its 10-10 electrodes, if those are most of its signals, as in a headband."""
        scalp = self.channel_map.scalp
        return scalp if len(scalp) >= len(self.signals) / 2 else []

    @property
    def eeg_channels(self) -> list[str]:
        """Its 10-20 electrodes, or else its bipolar pairs, or else its `other_electrodes`."""
        return self.channel_map.electrodes or self.channel_map.pairs or self.other_electrodes

    def references(self, rows: Sequence[int]) -> list[str]:
        """What these signals were recorded against, by their labels or else by the header."""
        labelled = self.channel_map.references(rows)
        if labelled or not self.own_references:
            return labelled
        return sorted({normalise(self.own_references[row]) or "the common one" for row in rows})

    @property
    def highest_rate(self) -> float:
        """That of its fastest signal, in Hz."""
        return max(signal.per_block for signal in self.signals) / self.block_seconds

    @property
    def duration(self) -> float:
        """Seconds of signal, gaps not counted."""
        return self._seconds(self.stretches)

    @property
    def end(self) -> float:
        """The time of the last sample, gaps counted."""
        start, stop, onset = (self._recorded or self.stretches)[-1]
        return onset + (stop - start) * self.block_seconds

    def rate(self, row: int) -> float:
        """The sampling rate in Hz of the signal in this row."""
        return round(self.signals[row].per_block / self.block_seconds, 9)

    def largest(self, row: int) -> float:
        """A bound on the signal's absolute values, in its stated unit. Infinite if none is set."""
        return math.inf

    def conversion(self, row: int) -> float:
        """The factor that `read` has applied to the file's numbers to give `signals[row].unit`."""
        return 1.0

    def started(self) -> datetime | None:
        """The clock time of the first sample, if the file gives one."""
        return None

    def time_of_day(self) -> datetime | None:
        """As `started`, but also where the date is unknown. Only its time is then true."""
        return self.started()

    def set_up(self) -> SetUp:
        """The file's duration, number of signals, EEG sampling rate and day of recording."""
        eeg_rows = [self.channel_map.rows[name][0] for name in self.eeg_channels]
        sfreq = max(self.rate(row) for row in eeg_rows or range(len(self.signals)))
        started = self.started()
        day = started.toordinal() if started else None
        return SetUp(float(self.duration), len(self.signals), float(sfreq), day)

    @abstractmethod
    def read(self, rows: list[int], start: int, stop: int) -> Iterable[NDArray[np.float32]]:
        """Blocks `start:stop` of these signals, each at its own rate and in its stated unit."""

    def read_into(self, out: NDArray[np.float32], rows: list[int], start: int, stop: int) -> None:
        """Fill `(row, time)` with what `read` gives, for signals of one rate."""
        for target, values in zip(out, self.read(rows, start, stop), strict=True):
            target[:] = values

    @abstractmethod
    def annotations(self) -> list[Annotation]:
        """All of the file's annotations, in true time."""
