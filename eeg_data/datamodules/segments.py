"""Short segments with a label for each channel."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.datamodules.base import Sample, evenly
from eeg_data.datamodules.windows import CuttingDataModule, Windows, require_window, to_samples
from eeg_data.digests import digest
from eeg_data.errors import DataError, RecordingError, listing
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.events import Event, covered, event_problems, fits, segment_labels, shows_in
from eeg_data.reading.formats import open_file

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

    @property
    def targets(self) -> torch.Tensor:
        assert self.marks is not None
        return torch.from_numpy(self.marks if self.chosen is None else self.marks[self.chosen])

    def __getitems__(self, indices: Sequence[int]) -> Sample:
        windows = np.array(indices) if self.chosen is None else self.chosen[indices]
        batch = super().__getitems__(windows.tolist())
        batch["seconds_ms"] = torch.full(
            (len(windows),), round(1000 * self.length / self.recipe.sfreq)
        )
        for name, values in (("target", self.marks), ("touched", self.touched)):
            if values is not None:
                batch[name] = torch.from_numpy(values[windows])
        return batch


class SegmentDataModule(CuttingDataModule):
    """Adjacent segments, in which each channel is labelled by the events that cover it.

    Args:
        recipe: The preprocessing, by default for the 16 electrodes of Shoji et al.
        segment: Length in seconds.
        min_cover: The share of a segment that events must cover; 0 means any part of it.
        event_labels: The events that count, as in `sz*`. Null means all but background.
    """

    task = "electrode_labels"

    def __init__(
        self,
        recipe: Recipe = RECIPE,
        segment: float = 1.0,
        min_cover: float = 0.5,
        event_labels: list[str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(recipe=recipe, **kwargs)
        if not 0 <= min_cover <= 1:
            raise DataError(f"min_cover is {min_cover}, but must be a share from 0 to 1.")
        self.n_times, self.n_outputs = to_samples("segment", segment, self.sfreq), self.n_chans
        self.segment = self.scored_seconds = self.n_times / self.sfreq
        self.min_cover, self.event_labels = min_cover, event_labels

    def _list(self, labelled: bool) -> pd.DataFrame:
        if not labelled:
            return super()._list(labelled).drop(columns="events", errors="ignore")
        catalogue = load_catalogue(
            self._source(), self.layout, events=True, event_labels=self.event_labels
        )
        if self.split.protocol != "random_segments":
            return catalogue
        # The split deals rows, so each recording becomes one row for each random part of it.
        parts = catalogue.merge(pd.DataFrame({"part": range(self.split.folds)}), how="cross")
        return parts.assign(recording=parts["recording"] + "#" + parts["part"].astype("str"))

    def check(self, prepared: Prepared, row: Any = None) -> None:
        require_window(prepared, self.n_times, self.recipe)
        if events := getattr(row, "events", None):
            file = open_file(Path(row.path))
            stored = file.channel_map.rows
            if problems := event_problems(events, stored, file.end):
                raise RecordingError(listing(problems, 3))

    def check_training_set(self) -> None:
        if not self.training_set(0, 0).targets.any():  # type: ignore[attr-defined]
            raise DataError(
                "No training segment has an event. See --data.event_labels, and for very brief "
                "events --data.min_cover 0."
            )

    def _labels(self, events: Sequence[Event], onsets: np.ndarray) -> np.ndarray:
        return segment_labels(events, self.channels, onsets, self.segment, self.min_cover)

    def _all_of(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        labels, size = [np.nan] * len(rows), self.n_times
        return Segments(list(rows.index), prepared, labels, self.recipe, size, size)

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Segments:
        segments = self._all_of(rows, prepared)
        if "events" not in rows or rows.empty:
            return segments
        spans = [np.arange(*pair) for pair in pairwise(segments.bounds)]
        marks, touched = [], []
        for events, span in zip(rows["events"], spans, strict=True):
            onsets = segments.locate(span)[2]
            marks.append(self._labels(events, onsets))
            touched.append(covered(events, onsets, self.segment) > 1e-6)
        segments.marks = np.concatenate(marks)
        if "part" not in rows:
            segments.touched = np.concatenate(touched)
            return segments
        chosen = []
        for name, part, span in zip(rows["recording"], rows["part"], spans, strict=True):
            seed = int(digest([self.split.seed, name.rpartition("#")[0]]), 16)
            chosen.append(
                np.sort(np.random.default_rng(seed).permutation(span)[part :: self.split.folds])
            )
        segments.chosen = np.concatenate(chosen)
        return segments

    def examples(self, row: int, most: int) -> Sample:
        """Half of them hold an event, if so many do."""
        segments = self.samples(self.catalogue.loc[[row]], [self._prepared[row]])
        abnormal = segments.targets.any(1).numpy()
        kinds = np.flatnonzero(abnormal), np.flatnonzero(~abnormal)
        return self._batch_of(
            segments, [int(k[n]) for k in kinds for n in evenly(len(k), most // 2)]
        )

    def quality(self) -> dict[str, int]:
        """Also how many events there are of each label, and how many of them label nothing."""
        counts = Counter(super().quality())
        rows = self.catalogue.loc[list(self._prepared)].drop_duplicates("path")
        for row, events in rows["events"].items() if "events" in rows else ():
            segments = self._all_of(rows.loc[[row]], [self._prepared[row]])
            onsets = segments.locate(np.arange(len(segments)))[2]
            marks = self._labels(events, onsets)
            for event in events:
                # An annotation's text may hold a name, so it is counted under its pattern.
                name = next((p for p in self.event_labels or () if fits(event, p)), event.label)
                first, last = np.searchsorted(
                    onsets, [event.onset - self.segment, event.end + 1e-3]
                )
                counts[f"events: {name}"] += 1
                touched = covered([event], onsets[first:last], self.segment) > 1e-6
                shown = [shows_in(event, channel) for channel in self.channels]
                counts[_UNSEEN] += not marks[first:last][touched][:, shown].any()
        return dict(sorted(counts.items()))
