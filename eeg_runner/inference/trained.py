"""A trained run, loaded to be applied to new recordings."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from jsonargparse import ArgumentParser
from lightning.pytorch.utilities import move_data_to_device

from eeg_data.audit.profile import departures
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.digests import digest
from eeg_data.errors import RecordingError, listing
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.base import SignalFile
from eeg_metrics.binary import THRESHOLD
from eeg_models import EEGModel, Task
from eeg_models.precision import full_float32
from eeg_models.stacking.arbiter import Arbiter
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.checkpoints import (
    KEY,
    foreign_classes,
    inference_settings,
    load_weights,
    read_checkpoint,
    weight_warnings,
)
from eeg_runner.runs.ensembles import Ensemble
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import with_layout
from eeg_runner.settings.parser import SHAPES, settings_errors


def _instantiate(base: type, spec: Mapping[str, Any], **more: Any) -> Any:
    parser = ArgumentParser(exit_on_error=False)
    parser.add_subclass_arguments(base, "made", fail_untyped=False)
    module, _, name = spec["class_path"].rpartition(".")
    try:
        accepted = inspect.signature(getattr(import_module(module), name)).parameters
    except (ImportError, AttributeError) as error:
        raise UsageError(f"{spec['class_path']} cannot be imported: {error}.") from None
    # Few models ask for the channels' names.
    more = {key: value for key, value in more.items() if key != "channels" or key in accepted}
    # A copy, since the parser changes nested lists in place.
    spec = deepcopy({**spec, "init_args": spec.get("init_args", {}) | more})
    with settings_errors():
        return parser.instantiate(parser.parse_object({"made": spec})).made


@dataclass
class Member:
    """One checkpoint, ready to be applied.

    Attributes:
        stored: What the checkpoint knows of its training.
    """

    model: EEGModel
    data: RecordingDataModule
    arbiter: Arbiter | None
    stored: dict[str, Any]
    warnings: list[str]

    @classmethod
    def load(cls, file: Path, allowed: Sequence[str], changes: Mapping[str, Any]) -> "Member":
        """Build what a checkpoint names. `changes` are settings of the data."""
        checkpoint = read_checkpoint(file)
        settings, stored = inference_settings(checkpoint, file), checkpoint[KEY]
        if foreign := list(foreign_classes(settings, allowed)):
            raise UsageError(
                f"{file} names {listing(foreign)}, which is not part of this package and was "
                f"not imported. If you trust it, add --allow {foreign[0].rpartition('.')[0]}."
            )
        recipe = settings["data"]["init_args"]["recipe"] | changes.get("recipe", {})
        data = _instantiate(RecordingDataModule, settings["data"], **{**changes, "recipe": recipe})
        model = _instantiate(EEGModel, settings["model"], **{n: getattr(data, n) for n in SHAPES})
        model.configure(_instantiate(Task, settings["task"])).eval()
        load_weights(model, checkpoint, file)
        data.request(model.inputs)
        arbiter = Arbiter.from_state(stored["arbiter"]) if "arbiter" in stored else None
        return cls(model, data, arbiter, stored, weight_warnings(model, checkpoint, file))

    @property
    def reads(self) -> str:
        """Equal for members that can share their batches, as the folds of a study do."""
        data = self.stored["settings"]["data"]
        return digest([data["class_path"], data["init_args"] | {"split": 0}, self.model.inputs])

    def predict(self, batches: Iterable[Any], notes: list[str]) -> pd.DataFrame:
        """The table of one recording, from its batches. Remarks are added to `notes`."""
        table = self.model.tabulate(batches, self.data.model_input)
        if self.arbiter:
            outputs = table["window_probabilities"].iloc[0]
            if self.arbiter.in_parts(len(outputs)):
                notes.append("longer than the meta-model's input, so judged in parts")
            if self.arbiter.settings.reads_features:
                outputs = self.features(batches)
            table = table.assign(probability=self.arbiter.predict(outputs), threshold=THRESHOLD)
        return with_layout(table, self.data)

    @torch.inference_mode()
    @full_float32()
    def features(self, batches: Iterable[Any]) -> np.ndarray:
        """What the model's last layer sees of each sample."""
        on_device = (move_data_to_device(batch, self.model.device) for batch in batches)
        try:
            parts = [
                self.model.embed_batch(self.data.model_input(each)).cpu() for each in on_device
            ]
        except NotImplementedError as error:
            raise UsageError(str(error)) from None
        return torch.cat(parts).numpy()


class Trained:
    """One model, or the ensemble of a study's folds and seeds, with its preprocessing.

    Args:
        path: A run folder, a study's folder or a checkpoint.
        device: Where to compute.
        allowed: Modules outside this package whose classes a checkpoint may name.
        changes: Settings of the data that belong to the new recordings.
    """

    def __init__(
        self,
        path: Path,
        device: str = "cpu",
        allowed: Sequence[str] = (),
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        self.ensemble, run = Ensemble(path), RunFolder(path)
        self.members = [Member.load(file, allowed, changes or {}) for file in self.ensemble.files]
        self.data, self.scorer = self.members[0].data, self.members[0].model.task.scorer
        self.about = run.about() if run.started else self.members[0].stored["about"]
        doubts = [each for member in self.members for each in member.warnings]
        self.warnings = list(dict.fromkeys([*self.ensemble.warnings, *doubts]))
        self.about = self.about | {"warnings": self.warnings}
        self._metrics = run.metrics() if run.started and run.finished else {}
        try:
            for member in self.members:
                member.model.to(torch.device(device))
        except (RuntimeError, AssertionError) as error:
            raise UsageError(f"The device {device} cannot be used: {error}") from None

    def test_scores(self) -> dict[str, str]:
        """The run's main test scores as text, if it has any."""
        if "test/n_patients" not in self._metrics:
            return {}
        return {"patients": str(self._metrics["test/n_patients"])} | {
            self.scorer.titles[name]: with_interval(self._metrics, f"test/{name}")
            for name in self.scorer.main
        }

    def predict(self, file: SignalFile) -> tuple[pd.Series, list[str], float]:
        """A recording's row of the predictions table, remarks, and the seconds that were kept."""
        tables, notes, kept = {}, [], math.inf
        recipe = reads = None
        for number, member in enumerate(self.members):
            data = member.data
            if data.recipe != recipe:
                recipe, prepared = data.recipe, preprocess(file, data.recipe)
                kept = min(kept, prepared.shape[0] / data.sfreq)
                notes += departures(prepared, data.sfreq, member.stored["profile"])
            if member.reads != reads:
                reads, batches = member.reads, data.file_dataloader(prepared)
                notes += prepared.notes
            tables[number] = member.predict(batches, notes)
        row = self.ensemble.combine(self.scorer, tables).iloc[0]
        if pd.isna(row["probability"]):
            raise RecordingError("the model's output for it is not a number")
        return row, list(dict.fromkeys(notes)), kept

    def features(self, rows: pd.DataFrame) -> list[np.ndarray]:
        """The first model's `(window, feature)` outputs for each row of its corpus."""
        found = {
            path: self.members[0].features(self.data.file_dataloader(preprocess(path, recipe)))
            for recipe, paths in self.data.by_recipe(rows.reset_index(drop=True))
            for path in paths
        }
        return [found[path] for path in rows["path"]]
