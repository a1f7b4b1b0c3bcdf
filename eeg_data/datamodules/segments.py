"""Short segments with a label for each channel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.background import with_background
from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.corpora.event_labels import counted_as
from eeg_data.corpora.options import Labels
from eeg_data.datamodules.base import Sample, evenly
from eeg_data.datamodules.draws import Run
from eeg_data.datamodules.windows import CuttingDataModule, Windows, require_window, to_samples
from eeg_data.digests import digest
from eeg_data.errors import DataError, RecordingError, listing
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.events import covered, event_problems, segment_labels, shows_in
from eeg_data.reading.formats import open_file
from eeg_data.reading.recording import Event, Segment

# Shoji et al.: the 16 electrodes off the midline at 500 Hz. The filters are this project's.
RECIPE = Recipe(
    channels=[name for name in ELECTRODES_19 if not name.endswith("z")],
    start=0,
    duration=None,
    clip=None,
    highpass=0.5,
    lowpass=45,
    sfreq=500,
    clip_filtered=800,
    scale=0.02,
)
_UNSEEN = "events that label no segment: too brief, cropped, or on other channels"


class Segments(Windows):
    """Chosen windows, with labels of their own.

    Attributes:
        chosen: The numbers of the windows that are samples.
        marks: `(window, channel)` labels. A new file has none.
        touched: Whether each window holds any part of an event, if events can be counted.
    """

    chosen: np.ndarray | None = None
    marks: np.ndarray | None = None
    touched: np.ndarray | None = None

    def __len__(self) -> int:
        return super().__len__() if self.chosen is None else len(self.chosen)

    def _own_targets(self) -> np.ndarray:
        assert self.marks is not None
        return self.marks if self.chosen is None else self.marks[self.chosen]

    def __getitems__(self, indices: Sequence[int]) -> Sample:
        windows = np.array(indices) if self.chosen is None else self.chosen[indices]
        batch = super().__getitems__(windows.tolist())
        milliseconds = round(1000 * self.length / self.recipe.sfreq)
        batch["seconds_ms"] = torch.full((len(windows),), milliseconds)
        if self.marks is not None:
            batch["target"] = torch.from_numpy(self.marks[windows])
        if self.touched is not None:
            batch["touched"] = torch.from_numpy(self.touched[windows])
        return batch


class SegmentDataModule(CuttingDataModule):
    """Adjacent segments, in which each channel is labelled by the events that cover it.

    Args:
        recipe: The preprocessing, by default for the 16 electrodes of Shoji et al.
        segment: Length in seconds.
        min_cover: The share of a segment that events must cover; 0 means any part of it.
        event_labels: The events that count, as in `sz*`. Null means all but background.
        background: Recordings without events, to add to the source's: a folder, a label table, a
            corpus, or a list of these.
        context: The seconds to either side of a segment that the model sees with it.
        event_marks: Your own texts of marks at an event's onset, each with that of its end.
        clock_times: Whether the table of events gives times of day.
    """

    task = "electrode_labels"
    length_option = "data.segment"

    def __init__(
        self,
        recipe: Recipe = RECIPE,
        segment: float = 1.0,
        min_cover: float = 0.5,
        event_labels: list[str] | None = None,
        background: str | list[str] | None = None,
        context: float = 0.0,
        event_marks: dict[str, str] | None = None,
        clock_times: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(recipe=recipe, **kwargs)
        if not 0 <= min_cover <= 1:
            raise DataError(f"min_cover is {min_cover}, but must be a share from 0 to 1.")
        self._length = to_samples("segment", segment, self.sfreq)
        self._margin = to_samples("context", context, self.sfreq) if context else 0
        self.n_times = self._length + 2 * self._margin
        self.n_outputs = self.n_chans
        self.segment = self._length / self.sfreq
        self.scored_seconds = self.segment
        self.min_cover = min_cover
        self.event_labels = event_labels
        self.background = background
        self.event_marks = event_marks
        self.clock_times = clock_times
        if (self._pipeline.shift or context) and self.split.protocol == "random_segments":
            raise DataError(
                "With random_segments, augment.shift and context would bring the tested segments "
                "into the training ones beside them. Set them to 0, or choose another "
                "split.protocol."
            )

    def _list(self, labelled: bool) -> pd.DataFrame:
        if not labelled:
            catalogue = self._with_background(super()._list(labelled))
            return catalogue.drop(columns=["events", "ignored_events"], errors="ignore")
        catalogue = load_catalogue(
            self._source(),
            self.layout,
            self.label_map,
            self.label_column,
            events=True,
            event_labels=self.event_labels,
            event_marks=self.event_marks,
            clock_times=self.clock_times,
            select=self.select,
            reading=self.recipe.reading,
        )
        catalogue = self._with_background(catalogue)
        if self.split.protocol != "random_segments":
            return catalogue
        # The split deals rows, so each recording becomes one row for each random part of it.
        parts = catalogue.merge(pd.DataFrame({"part": range(self.split.folds)}), how="cross")
        return parts.assign(recording=parts["recording"] + "#" + parts["part"].astype("str"))

    def _with_background(self, catalogue: pd.DataFrame) -> pd.DataFrame:
        if not self.background:
            return catalogue
        self._refuse_cache_in(self.background)
        labels = Labels({}, None, self.event_labels, reading=self.recipe.reading)
        return with_background(catalogue, self.background, labels)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self._length, self.recipe)
        if events := getattr(row, "events", None):
            file = open_file(Path(row.path), self.recipe.reading)
            stored = file.channel_map.rows
            if problems := event_problems(events, stored, file.end):
                raise RecordingError(listing(problems, 3))

    def check_training_set(self) -> None:
        if True not in self._training_index().draws.labels:
            raise DataError(
                "No training segment has an event. See --data.event_labels, and for very brief "
                "events --data.min_cover 0."
            )

    def _labels(self, events: Sequence[Event], onsets: np.ndarray) -> np.ndarray:
        return segment_labels(events, self.channels, onsets, self.segment, self.min_cover)

    def _all_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        """Every segment of these recordings, as yet without labels."""
        labels = [np.nan] * len(rows)
        length = self._length
        if self.recipe.mask_faults:
            prepared = [self._cut_at_blanks(each) for each in prepared]
        segments = Segments(list(rows.index), prepared, labels, self.recipe, length, length)
        segments.margin = self._margin
        return segments

    def _cut_at_blanks(self, prepared: Prepared) -> Prepared:
        """The recording with an edge wherever all signal ends, so that the rest is judged whole."""
        blanks = [(loss.start, loss.stop) for loss in prepared.losses if loss.kind == "all"]
        if not blanks:
            return prepared
        parts = []
        for start, stop, onset in prepared.segments:
            steps = np.round((np.ravel(blanks) - onset) / self.segment).astype(int)
            cuts = (start + steps * self._length).clip(start, stop)
            for first, last in pairwise(np.unique([start, stop, *cuts]).tolist()):
                parts.append(Segment(first, last, onset + (first - start) / self.sfreq))
        return replace(prepared, segments=parts)

    def _windows_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        return self._all_of(rows, prepared)

    def _runs(self, rows: pd.DataFrame, windows: Windows) -> Iterator[Run]:
        """Stretches of segments with an event on some channel, and of those without."""
        bounds = windows.bounds
        is_background = rows.get("is_background", pd.Series(False, rows.index)).to_numpy()
        for owner, patient in enumerate(patient_keys(rows)):
            numbers = np.arange(bounds[owner], bounds[owner + 1])
            if "part" in rows:
                numbers = self._random_parts(rows.iloc[[owner]], [numbers])
            if not len(numbers):
                continue
            has_event = np.zeros(len(numbers), bool)
            if events := rows["events"].iloc[owner]:
                _, _, onsets = windows.locate(numbers)
                has_event[:] = self._labels(events, onsets).any(1)
            breaks = np.flatnonzero((np.diff(numbers) > 1) | np.diff(has_event)) + 1
            for first, stop in pairwise([0, *breaks, len(numbers)]):
                span = (numbers[first], numbers[stop - 1] + 1)
                yield Run(bool(has_event[first]), patient, *span, bool(is_background[owner]))

    def _marks_of(self, picked: Windows) -> np.ndarray:
        """The labels of `picked` training segments, from the events at the times where they lie."""
        marks = np.zeros((len(picked.owners), self.n_chans), bool)
        events = self._training_index().rows["events"].to_numpy()
        for owner, own in pd.Series(picked.owners).groupby(picked.owners).indices.items():
            if events[owner]:
                marks[own] = self._labels(events[owner], picked.onsets[own])
        return marks

    def _epoch_windows(self, rng: np.random.Generator, count: int | None) -> Windows:
        segments = super()._epoch_windows(rng, count)
        assert isinstance(segments, Segments)
        segments.marks = self._marks_of(segments)
        return segments

    def _shift(self, windows: Windows, rng: np.random.Generator) -> Windows:
        assert isinstance(windows, Segments) and windows.marks is not None
        shifts = windows.random_shifts(self._pipeline.shift, rng)
        marks = self._marks_of(windows.shifted(shifts))
        # One that would gain or lose its event stays, or brief events would be shifted away.
        keeps_class = marks.any(1) == windows.marks.any(1)
        shifted = windows.shifted(np.where(keeps_class, shifts, 0))
        shifted.marks = np.where(keeps_class[:, None], marks, windows.marks)
        return shifted

    def _touches(self, events: Sequence[Event], onsets: np.ndarray) -> np.ndarray:
        """Whether each segment holds any part of these events."""
        return covered(events, onsets, self.segment) > 1e-6

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        segments = self._all_of(rows, prepared)
        if "events" not in rows or rows.empty:
            return segments
        spans = [np.arange(first, stop) for first, stop in pairwise(segments.bounds)]
        marks = []
        touched = []
        for events, span in zip(rows["events"], spans, strict=True):
            _, _, onsets = segments.locate(span)
            marks.append(self._labels(events, onsets))
            touched.append(self._touches(events, onsets))
        segments.marks = np.concatenate(marks)
        if "part" in rows:
            segments.chosen = self._random_parts(rows, spans)
        else:
            segments.touched = np.concatenate(touched)
        return segments

    def _random_parts(self, rows: pd.DataFrame, spans: Sequence[np.ndarray]) -> np.ndarray:
        """For `random_segments`: of each row's span of segments, those that fall to its part."""
        chosen = []
        for name, part, span in zip(rows["recording"], rows["part"], spans, strict=True):
            # All parts of a recording shuffle alike, so each segment falls to exactly one.
            recording = name.rpartition("#")[0]
            seed = int(digest([self.split.seed, recording]), 16)
            shuffled = np.random.default_rng(seed).permutation(span)
            chosen.append(np.sort(shuffled[part :: self.split.folds]))
        return np.concatenate(chosen)

    def examples(self, row: int, most: int) -> Sample:
        """A batch of one recording's segments: up to `most / 2` with an event, and without."""
        segments = self.samples(self.catalogue.loc[[row]], [self._prepared[row]])
        abnormal = segments.targets.any(1).numpy()
        picks = []
        for candidates in (np.flatnonzero(abnormal), np.flatnonzero(~abnormal)):
            picks += [int(candidates[index]) for index in evenly(len(candidates), most // 2)]
        return self._batch_of(segments, picks)

    def quality(self) -> dict[str, int]:
        """Counts for the report: of missing signal, of each label's events, and of unseen ones."""
        counts = Counter(super().quality())
        rows = self.catalogue.loc[list(self._prepared)].drop_duplicates("path")
        if "events" not in rows:
            return dict(sorted(counts.items()))
        for row, events in rows["events"].items():
            segments = self._all_of(rows.loc[[row]], [self._prepared[row]])
            _, _, onsets = segments.locate(np.arange(len(segments)))
            marks = self._labels(events, onsets)
            for event in events:
                counts[f"events: {counted_as(event, self.event_labels)}"] += 1
                counts[_UNSEEN] += 0 if self._is_seen(event, onsets, marks) else 1
        return dict(sorted(counts.items()))

    def _is_seen(self, event: Event, onsets: np.ndarray, marks: np.ndarray) -> bool:
        """Whether a segment that the event touches is labelled, on a channel that shows it."""
        first, stop = np.searchsorted(onsets, [event.onset - self.segment, event.end + 1e-3])
        touched = self._touches([event], onsets[first:stop])
        showing = [shows_in(event, channel) for channel in self.channels]
        return bool(marks[first:stop][touched][:, showing].any())
