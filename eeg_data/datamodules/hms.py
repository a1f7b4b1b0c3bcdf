"""The HMS competition's rows: 50 s of EEG and 10 minutes of spectrogram around a voted 10 s."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch.utils.data import Dataset

from eeg_data.augmentation.base import SignalInfo
from eeg_data.augmentation.pipeline import Augmentations, Pipeline
from eeg_data.augmentation.shorthand import Augment
from eeg_data.corpora.targets.votes import CLASSES, VOTED_FROM, VOTED_SECONDS, VOTES
from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_data.datamodules.hms_inputs import N_TIMES, SECONDS, HmsInputs, Transforms
from eeg_data.datamodules.stages import Position, Stage, locate
from eeg_data.errors import DataError, RecordingError, UnreadableError, check_positive
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.cache_upkeep import bytes_to_add
from eeg_data.preprocessing.prepared import SAMPLE, Loss, Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.hms_parquet import count_rows, read_columns
from eeg_data.reading.recording import Segment
from eeg_data.signal import missing, spectrogram
from eeg_data.signal.montages import CHAINS
from eeg_data.signal.spectrogram import SFREQ, STEP

SPECTROGRAM_SECONDS = 600
# A new file's spectrogram is computed half an hour at a time, with a minute on either side for the
# filter. Both are in steps of the spectrogram.
_STEPS_AT_ONCE = 900
_PADDING_STEPS = 30
_NOTES = {
    "nan": "stretches of NaN were blanked out",
    "dead": "channels of a dead electrode were blanked out",
    "most": "stretches with most channels missing get no result",
}
RECIPE = Recipe(
    start=0,
    duration=None,
    clip=None,
    sfreq=SFREQ,
    montage="double_banana",
    mask_missing=True,
    remove_offset=True,
)


def _log_spectrogram(power: NDArray[np.float32]) -> Prepared:
    """`(time, 400)` power as a cache entry. The limits keep zeros and artefacts in range."""
    samples = np.log(power.clip(np.exp(-4), np.exp(8))).astype(SAMPLE, order="C")
    has_nan = np.isnan(power).sum(1) > 0
    losses = [Loss("nan", start * STEP, stop * STEP) for start, stop in missing.runs(has_nan)]
    segments = [Segment(0, len(power), 0.0)]
    return Prepared(samples, (len(power), power.shape[1]), segments, "", [], losses)


def read_spectrogram(path: Path) -> Prepared:
    """A supplied spectrogram. Its columns are taken by name, whatever their order."""
    columns = read_columns(path, ["time", *spectrogram.COLUMNS])
    if not columns.shape[1] or (np.diff(columns[0]) != STEP).any():
        raise UnreadableError(f"its time does not run in steps of {STEP} s")
    return _log_spectrogram(columns[1:].T)


def _spectrogram_bytes(path: Path) -> int:
    return count_rows(path) * len(spectrogram.COLUMNS) * SAMPLE.itemsize


def _cut(prepared: Prepared, start: int, length: int, segment: Segment) -> torch.Tensor:
    """Samples from `start`, with NaN for those that lie outside the segment."""
    out = np.full((length, prepared.shape[1]), np.nan, SAMPLE)
    first = max(start, segment.start)
    last = min(start + length, segment.stop)
    if last > first:
        out[first - start : last - start] = prepared.window(first, last - first)
    return torch.from_numpy(out)


def _overlapping(losses: Sequence[Loss], start: float, seconds: float) -> list[Loss]:
    """The parts of these losses that lie within so many seconds from `start`."""
    within = []
    for loss in losses:
        clipped = Loss(loss.kind, max(loss.start, start), min(loss.stop, start + seconds))
        if clipped.stop > clipped.start:
            within.append(clipped)
    return within


def _mostly_missing(prepared: Prepared, onset: float) -> bool:
    """Whether the voted 10 s of the 50 s from `onset` have more missing than there."""
    lost = _overlapping(prepared.losses, onset + VOTED_FROM, VOTED_SECONDS)
    return sum(stop - start for kind, start, stop in lost if kind == "most") > VOTED_SECONDS / 2


class Excerpts(Dataset[Sample]):
    """One sample for each row, which gives the onsets, votes, EEG and weight.

    Attributes:
        targets: The votes of all training rows, whichever of them this epoch has.
        position: This epoch's place in its stage.
    """

    targets: torch.Tensor | None = None
    position: Position | None = None

    def __init__(
        self,
        rows: pd.DataFrame,
        eegs: Sequence[Prepared] | None,
        spectrograms: Sequence[Prepared] | None,
    ) -> None:
        self.eegs = eegs
        self.spectrograms = spectrograms
        self.rows = rows.index.to_numpy()
        self.onsets = rows[["onset", "spectrogram_onset"]].to_numpy()
        self.votes = rows[VOTES].to_numpy(np.float32, copy=True)
        self.weights = np.asarray(rows.get("weight", np.ones(len(rows))), np.float32)
        self.eeg_numbers, _ = pd.factorize(rows["session"])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Sample:
        onset, spectrogram_onset = self.onsets[index]
        sample = {
            "target": self.votes[index],
            "weight": self.weights[index],
            "index": index,
            "recording": self.rows[index],
            "eeg_number": self.eeg_numbers[index],
            "onset_ms": round(1000 * (onset + VOTED_FROM)),
        }
        if self.eegs:
            eeg = self.eegs[index]
            middle = onset + SECONDS / 2
            begun = [segment for segment in eeg.segments if segment.onset <= middle]
            segment = begun[-1]
            start = segment.start + round((onset - segment.onset) * SFREQ)
            sample["eeg"] = _cut(eeg, start, N_TIMES, segment)
        if self.spectrograms:
            power = self.spectrograms[index]
            start = int(np.floor(spectrogram_onset / STEP + 0.5))
            frames = _cut(power, start, SPECTROGRAM_SECONDS // STEP, power.segments[0])
            sample["power"] = frames.unflatten(1, (len(CHAINS), -1))
        return sample


class HmsDataModule(RecordingDataModule):
    """The Kaggle layout, as the waveform `x`, its CWT `spec_hr` and the 10 minutes of `spec_lr`.

    Args:
        recipe: What is cached: the montage, unfiltered.
        transforms: How the waveform and the CWT are made from that.
        augment: Random changes to training samples: a list of transforms, or an `Augment`.
        stages: The parts of the training. Null means one, on all rows.
        rows_per_eeg: Rows drawn from each EEG for an epoch, or null for all. Together they weigh
            as one, since they overlap heavily.
    """

    offers = ("x", "spec_hr", "spec_lr")
    task = "vote_distribution"
    scored_seconds = VOTED_SECONDS
    differs_by_epoch = True

    def __init__(
        self,
        recipe: Recipe = RECIPE,
        transforms: Transforms = Transforms(),  # noqa: B008
        augment: Augmentations = Augment(),  # noqa: B008
        stages: list[Stage] | None = None,
        rows_per_eeg: int | None = 1,
        **kwargs: Any,
    ) -> None:
        super().__init__(recipe=recipe, **kwargs)
        check_positive("rows_per_eeg", rows_per_eeg)
        self.n_times = N_TIMES
        self.n_outputs = len(CLASSES)
        self.augment = augment
        self.stages = stages or [Stage()]
        self.rows_per_eeg = rows_per_eeg
        self.transforms = transforms
        # The signals are augmented as the cache has them: in microvolts, with NaN for no signal.
        info = SignalInfo(self.sfreq, tuple(self.channels), 1.0, self.task, blank=torch.nan)
        self._pipeline = Pipeline(augment, info)
        self._make_inputs = HmsInputs(recipe, transforms, self._pipeline)
        self._spectrograms: list[Prepared | RecordingError] = []

    def request(self, inputs: Sequence[str]) -> None:
        super().request(inputs)
        if set(inputs) != {"x"} and not self._make_inputs.chain_rows:
            raise DataError(
                "Spectrograms need a montage with the four chains of the double banana."
            )
        if self.inputs == ("spec_lr",):
            self._pipeline.check_without_waveform()

    @property
    def _spectrogram_cache(self) -> Cache:
        return Cache(self.cache_dir, "HMS spectrogram", read_spectrogram)

    def _bytes_to_fill(self, catalogue: pd.DataFrame) -> int:
        total = super()._bytes_to_fill(catalogue)
        if "spec_lr" in self.inputs and "spectrogram_path" in catalogue:
            paths = catalogue["spectrogram_path"].tolist()
            total += bytes_to_add(self._spectrogram_cache, paths, _spectrogram_bytes)
        return total

    def _fill(
        self, catalogue: pd.DataFrame, rank: int, world_size: int
    ) -> list[Prepared | RecordingError]:
        if "spectrogram_path" not in catalogue:
            raise DataError(
                "A table of votes is for hms/icu. This experiment needs the HMS layout."
            )
        if "spec_lr" in self.inputs:
            paths = catalogue["spectrogram_path"].tolist()
            cache = self._spectrogram_cache
            self._spectrograms = cache.fill(paths, self.cache_jobs, rank, world_size)
        # The EEG is read for every model, since the leak checks need it.
        return super()._fill(catalogue, rank, world_size)

    def check(self, prepared: Prepared, row: Any = None) -> None:
        if row is None:
            if not self._screened_onsets(prepared):
                raise RecordingError(f"too short: it has no {VOTED_SECONDS} s of unbroken signal")
            return
        votes = sum(getattr(row, name) for name in VOTES)
        if votes == 0:
            raise RecordingError("it has no votes")
        seconds = prepared.shape[0] / SFREQ
        if row.onset + SECONDS > seconds + 1 / SFREQ:
            raise RecordingError(f"its {SECONDS} s run past the end of the EEG, at {seconds:g} s")
        # A row without a label is wanted whatever it holds.
        if votes > 0 and _mostly_missing(prepared, row.onset):
            raise RecordingError(f"most of its voted {VOTED_SECONDS} s are missing")
        if self._spectrograms:
            if isinstance(power := self._spectrograms[row.Index], RecordingError):
                raise RecordingError(f"its spectrogram: {power.reason}")
            if row.spectrogram_onset + SPECTROGRAM_SECONDS > (power.shape[0] + 1) * STEP:
                raise RecordingError("its 10 minutes run past the end of the spectrogram")

    def _losses(self, row: int) -> list[Loss]:
        losses = super()._losses(row)
        if not losses:
            return []
        return _overlapping(losses, self.catalogue["onset"][row], SECONDS)

    def quality(self) -> dict[str, int]:
        counts = super().quality()
        if self._spectrograms:
            rows = self.catalogue.loc[list(self._prepared), "spectrogram_onset"]
            counts["blanked out in part, for NaN in the spectrogram"] = sum(
                bool(_overlapping(power.losses, onset, SPECTROGRAM_SECONDS))
                for power, onset in zip(self._spectrograms_of(rows.index), rows, strict=True)
            )
        return counts

    def _spectrograms_of(self, rows: pd.Index) -> list[Any]:
        return [self._spectrograms[row] for row in rows] if self._spectrograms else []

    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Excerpts:
        eegs = None if self.inputs == ("spec_lr",) else prepared
        return Excerpts(rows, eegs, self._spectrograms_of(rows.index))

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit":
            most = self.side("train")[VOTES].sum(axis=1).max()
            if (least := max(each.min_votes for each in self.stages)) > most:
                raise DataError(f"A stage asks for {least} votes, and no training row has so many.")

    def training_set(self, epoch: int, seed: int) -> Excerpts:
        planned = self.trainer.max_epochs if self.trainer else None
        if not planned or planned < 0:
            planned = sum(stage.epochs for stage in self.stages)
        position = locate(self.stages, epoch, planned)
        rng = np.random.default_rng([seed, epoch])
        everything = self.side("train").sort_values("recording")
        rows = everything[everything[VOTES].sum(axis=1) >= position.stage.min_votes]
        shuffled = rows.sample(frac=1, random_state=rng)
        rows = shuffled.groupby("path").head(self.rows_per_eeg or len(rows))
        rows_of_same_eeg = rows.groupby("path")["path"].transform("size")
        weight = position.weights(rows[VOTES].sum(axis=1)) / rows_of_same_eeg
        shift = rng.uniform(-self._pipeline.shift, self._pipeline.shift, len(rows))
        rows = rows.assign(
            weight=weight / weight.mean(),
            onset=rows["onset"] + shift,
            spectrogram_onset=rows["spectrogram_onset"] + shift,
        )
        dataset = self.samples(rows, [self._prepared[row] for row in rows.index])
        dataset.targets = torch.tensor(everything[VOTES].to_numpy())
        dataset.position = position
        return dataset

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        return self._make_inputs(batch, self.inputs, training)

    @staticmethod
    def _screened_onsets(prepared: Prepared) -> list[float]:
        """The onsets of the 50 s around each whole 10 s of a new file."""
        onsets = []
        for segment in prepared.segments:
            steps = (segment.stop - segment.start) // (VOTED_SECONDS * SFREQ)
            for step in range(steps):
                onset = segment.onset + step * VOTED_SECONDS - VOTED_FROM
                if not _mostly_missing(prepared, onset):
                    onsets.append(onset)
        return onsets

    def file_samples(self, prepared: Prepared) -> Excerpts:
        onsets = np.array(self._screened_onsets(prepared))
        before = (SPECTROGRAM_SECONDS - SECONDS) / 2
        rows = pd.DataFrame(
            {"onset": onsets, "spectrogram_onset": onsets - before}, index=[0] * len(onsets)
        )
        rows[VOTES] = np.nan
        rows["session"] = ""
        kinds = {loss.kind for loss in prepared.losses}
        prepared.notes += [text for kind, text in _NOTES.items() if kind in kinds]
        spectrograms = None
        if "spec_lr" in self.inputs:
            spectrograms = [self._computed_spectrogram(prepared)] * len(rows)
            if prepared.shape[0] < SPECTROGRAM_SECONDS * SFREQ:
                prepared.notes.append("shorter than the 10 minutes of context that the model knows")
        return Excerpts(rows, [prepared] * len(rows), spectrograms)

    def _computed_spectrogram(self, prepared: Prepared) -> Prepared:
        """The whole file's spectrogram in true time, so with NaN in its gaps."""
        last = prepared.segments[-1]
        seconds = last.onset + (last.stop - last.start) / SFREQ
        power = np.full((int(seconds / STEP) + 2, len(spectrogram.COLUMNS)), np.nan, np.float32)
        hop = STEP * SFREQ
        for segment in prepared.segments:
            for start in range(segment.start, segment.stop, _STEPS_AT_ONCE * hop):
                part = self._power_from(prepared, segment, start)
                step = round(segment.onset / STEP) + (start - segment.start) // hop
                rows = power[step : step + len(part)]
                rows[:] = part.reshape(rows.shape)
        return _log_spectrogram(power)

    def _power_from(self, prepared: Prepared, segment: Segment, start: int) -> np.ndarray:
        """Up to `_STEPS_AT_ONCE` steps of a segment's spectrogram, from the sample `start`."""
        hop = STEP * SFREQ
        first = max(start - _PADDING_STEPS * hop, segment.start)
        stop = min(start + (_STEPS_AT_ONCE + _PADDING_STEPS) * hop, segment.stop)
        pairs = prepared.window(first, stop - first).T[self._make_inputs.chain_rows]
        padded = spectrogram.chain_power(pairs.astype(np.float32))
        padding = (start - first) // hop
        return padded[padding : padding + _STEPS_AT_ONCE]
