"""A trained run, loaded to be applied to new recordings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.utilities import move_data_to_device

from eeg_data.audit.cohort import age_departures, joined_ranges
from eeg_data.audit.leaks import is_seen_patient
from eeg_data.audit.profile import departures
from eeg_data.corpora.subjects import Subject
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.digests import digest
from eeg_data.errors import RecordingError
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.reading.base import SignalFile
from eeg_metrics.binary import THRESHOLD
from eeg_models import EEGModel, accelerate
from eeg_models.acceleration.matching import without_kernels
from eeg_models.precision import full_float32
from eeg_models.stacking.aggregator import WindowAggregator
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.runs.checkpoints import StoredModel, division_of
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.records import CheckpointInfo
from eeg_runner.settings.given_model import GivenModel
from eeg_runner.settings.stored import build_stored
from eeg_runner.tasks.views import view_of

# On less signal, loading the compiled kernels takes longer than they save.
_SECONDS_FOR_KERNELS = 2 * 3600


@dataclass
class LoadedModel:
    """One checkpoint, ready to be applied.

    Attributes:
        info: What the checkpoint knows of its training.
        warnings: Those about its weights.
        arbiter: Its second stage, if it is a stack's.
    """

    model: EEGModel
    data: RecordingDataModule
    info: CheckpointInfo
    warnings: list[str] = field(default_factory=list)
    arbiter: WindowAggregator | None = field(init=False)

    def __post_init__(self) -> None:
        self.arbiter = WindowAggregator.from_state(self.info.arbiter) if self.info.arbiter else None

    @classmethod
    def load(
        cls,
        stored: StoredModel,
        allowed: Sequence[str],
        data_changes: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
        plain: bool = False,
        given: GivenModel | None = None,
    ) -> "LoadedModel":
        """Build what a checkpoint names, if that is trusted or allowed, and give it its weights.

        Args:
            stored: The checkpoint.
            allowed: Further modules or classes that it may name.
            data_changes: Arguments of the DataModule and its recipe, in place of the stored ones.
            settings: All settings, in place of the stored ones.
            plain: Leave the model as it is written, whatever its setting `accelerate` says.
            given: The object that the model was trained from, if its settings only describe it.
        """
        settings = dict(settings or stored.inference_settings())
        options = settings["data"]["init_args"]
        changes = dict(data_changes or {})
        changes["recipe"] = options["recipe"] | changes.get("recipe", {})
        settings["data"] = settings["data"] | {"init_args": options | changes}
        model, data = build_stored(settings, stored.path, allowed, given)
        stored.load_into(model.eval())
        if settings["accelerate"] and not plain:
            accelerate(model, verbose=False)
        data.request(model.inputs)
        return cls(model, data, stored.info, stored.warn(model))

    @property
    def batch_key(self) -> str:
        """A digest that is equal for models that can share their batches, as a study's folds do."""
        data = self.info.settings["data"]
        return digest([data["class_path"], data["init_args"] | {"split": 0}, self.model.inputs])

    def has_its_corpus(self) -> bool:
        """Load and divide its data, and tell whether that is still as it was in training."""
        self.data.divide()
        return division_of(self.data) == self.info.division

    def predict(self, batches: Iterable[Any]) -> tuple[pd.DataFrame, list[str]]:
        """The predictions table of one recording from its batches, and remarks."""
        table = self.model.tabulate(batches, self.data.model_input)
        notes = []
        if self.arbiter:
            outputs = table["window_probabilities"].iloc[0]
            if self.arbiter.in_parts(len(outputs)):
                notes.append("longer than the meta-model's input, so judged in parts")
            if self.arbiter.settings.reads_features:
                outputs = self.features(batches)
            table = table.assign(probability=self.arbiter.predict(outputs), threshold=THRESHOLD)
        return view_of(self.model.task.scorer).with_columns(table, self.data), notes

    @torch.inference_mode()
    @full_float32()
    def features(self, batches: Iterable[Any]) -> np.ndarray:
        """What the model's last layer sees of each sample, as `(sample, feature)`."""
        parts = []
        for batch in batches:
            batch = self.data.model_input(move_data_to_device(batch, self.model.device))
            try:
                parts.append(self.model.embed_batch(batch).cpu())
            except NotImplementedError as error:
                raise UsageError(str(error)) from None
        return torch.cat(parts).numpy()


class Prediction(NamedTuple):
    """One recording's row of the predictions table, remarks, and the seconds that were kept.

    `signal` is the recording as the last of the models has read it.
    """

    row: pd.Series
    notes: list[str]
    kept_seconds: float
    signal: TimedSignal


class Predictor:
    """One model, or the ensemble of a study's folds and seeds, with its preprocessing.

    Args:
        path: Whatever `open_stored` takes.
        device: Where to compute.
        allowed: Modules outside this package whose classes a checkpoint may name.
        changes: Settings of the data that belong to the new recordings.
        plain: Leave the models as they are written, and not accelerated.
        given: The object that they were trained from, if their settings only describe it.

    Attributes:
        run: What is stored of it.
        members: Its models.
        data: The first one's DataModule.
        task: What its outputs mean.
        info: What the run is, with all warnings about it.
    """

    def __init__(
        self,
        path: Path,
        device: str = "cpu",
        allowed: Sequence[str] = (),
        changes: Mapping[str, Any] | None = None,
        plain: bool = False,
        given: GivenModel | None = None,
    ) -> None:
        self.run = open_stored(path)
        self.ensemble = Ensemble(self.run.members.values())
        self.members = [
            LoadedModel.load(each, allowed, changes, plain=plain, given=given)
            for each in self.run.models()
        ]
        first = self.members[0]
        self.data = first.data
        self.task = view_of(first.model.task.scorer)
        self.task.finding = self.run.card.finding if self.run.card else ""
        found = list(self.run.info.warnings)
        for member in self.members:
            found += member.warnings
        self.info = replace(self.run.info, warnings=list(dict.fromkeys(found)))
        try:
            for member in self.members:
                member.model.to(torch.device(device))
        except (RuntimeError, AssertionError) as error:
            raise UsageError(f"The device {device} cannot be used: {error}") from None

    @property
    def version(self) -> str | None:
        """Which shipped model it is, if any."""
        return (self.run.card.version or None) if self.run.card else None

    def predict(self, file: SignalFile, subject: Subject) -> Prediction:
        """Apply all models to one recording. Neighbours that read it alike share the work."""
        seconds = min(file.duration, self.data.recipe.duration or math.inf)
        with nullcontext() if seconds >= _SECONDS_FOR_KERNELS else without_kernels():
            return self._predict(file, subject)

    def _predict(self, file: SignalFile, subject: Subject) -> Prediction:
        tables = {}
        know_signal = set()
        notes: list[str] = []
        kept_seconds = math.inf
        recipe = None
        batch_key = None
        for number, member in enumerate(self.members):
            data = member.data
            if data.recipe != recipe:
                recipe = data.recipe
                prepared = preprocess(file, recipe)
                kept_seconds = min(kept_seconds, prepared.shape[0] / data.sfreq)
                notes += departures(prepared, data.sfreq, member.info.training_range)
            if member.batch_key != batch_key:
                batch_key = member.batch_key
                batches = data.file_dataloader(prepared)
                notes += prepared.notes
            if prepared.fingerprint in member.info.training_signals:
                know_signal.add(number)
            tables[number], own_notes = member.predict(batches)
            notes += own_notes
        row = self.ensemble.combine(self.task.scorer, tables).iloc[0]
        if pd.isna(row[self.task.scorer.output]):
            raise RecordingError("the model's output for it is not a number")
        ages = joined_ranges(member.info.training_cohort for member in self.members)
        threats = self._seen_notes(tables, know_signal, subject) + age_departures(subject.age, ages)
        signal = TimedSignal(prepared, data.channels, data.sfreq)
        return Prediction(row, list(dict.fromkeys(threats + notes)), kept_seconds, signal)

    def _seen_notes(
        self, tables: Mapping[int, pd.DataFrame], know_signal: set[int], subject: Subject
    ) -> list[str]:
        """A note if any model has learnt from this signal or patient, with what the others say."""
        unseen = {
            number: table
            for number, table in tables.items()
            if number not in know_signal
            and not is_seen_patient(subject.patient, self.members[number].info.seen)
        }
        if len(unseen) == len(tables):
            return []
        what = "this recording" if know_signal else "a patient with this id"
        note = f"the model was trained or validated on {what}, so its result is no test"
        # A second stage, or weights fitted across folds, may have seen the patient all the same.
        is_held_out = not (self.ensemble.regresses or self.info.fitted_across_folds)
        if unseen and is_held_out and not self.info.leaks:
            row = self.ensemble.combine(self.task.scorer, unseen).iloc[0]
            output = self.task.scorer.output
            note += f". Out of fold: {self.task.decision(row)}, {output} {row[output]:.3g}"
        return [note]
