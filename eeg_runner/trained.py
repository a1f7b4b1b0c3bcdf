"""A trained run, loaded to be applied to new recordings."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from jsonargparse import ArgumentParser

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import RecordingError, listing
from eeg_data.preprocess import preprocess
from eeg_models import EEGModel, Task
from eeg_models.stacking.arbiter import Arbiter
from eeg_runner.checkpoints import (
    KEY,
    ensemble,
    foreign_classes,
    inference_settings,
    load_weights,
    read_checkpoint,
)
from eeg_runner.cli import SHAPES, settings_errors
from eeg_runner.errors import UsageError
from eeg_runner.run_folder import RunFolder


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
    spec = {**spec, "init_args": spec.get("init_args", {}) | more}
    with settings_errors():
        return parser.instantiate(parser.parse_object({"made": spec})).made


class Trained:
    """One model, or the ensemble of a study's folds and seeds, with its preprocessing.

    Args:
        path: A run folder, a study's folder or a checkpoint.
        device: Where to compute.
        allowed: Modules outside this package whose classes a checkpoint may name.
        recipe_changes: Settings of the recipe that belong to the new recordings.
    """

    def __init__(
        self,
        path: Path,
        device: str = "cpu",
        allowed: Sequence[str] = (),
        recipe_changes: Mapping[str, Any] | None = None,
    ) -> None:
        self.models: list[EEGModel] = []
        self._data: list[RecordingDataModule] = []
        self._arbiters: list[Arbiter | None] = []
        members = ensemble(path)
        self._weights = list(members.values())
        for file in members:
            checkpoint = read_checkpoint(file)
            settings = inference_settings(checkpoint, file)
            if foreign := list(foreign_classes(settings, allowed)):
                raise UsageError(
                    f"{file} names {listing(foreign)}, which is not part of this package and was "
                    f"not imported. If you trust it, add --allow {foreign[0].rpartition('.')[0]}."
                )
            self.about = checkpoint[KEY]["about"]
            recipe = settings["data"]["init_args"]["recipe"] | dict(recipe_changes or {})
            data = _instantiate(RecordingDataModule, settings["data"], recipe=recipe)
            model = _instantiate(
                EEGModel, settings["model"], **{n: getattr(data, n) for n in SHAPES}
            )
            model.configure(_instantiate(Task, settings["task"])).eval()
            load_weights(model, checkpoint, file)
            data.request(model.inputs)
            self.models.append(model)
            self._data.append(data)
            state = checkpoint[KEY].get("arbiter")
            self._arbiters.append(state and Arbiter.from_state(state))
        self.data, self.scorer = self._data[0], self.models[0].task.scorer
        if RunFolder(path).started:
            self.about = RunFolder(path).about()
        try:
            for model in self.models:
                model.to(torch.device(device))
        except (RuntimeError, AssertionError) as error:
            raise UsageError(f"The device {device} cannot be used: {error}") from None

    def predict(self, path: Path) -> tuple[pd.Series, list[str]]:
        """A recording's row of the predictions table, and remarks on how it was read."""
        tables, notes = [], []
        recipe = prepared = None
        for model, data, arbiter in zip(self.models, self._data, self._arbiters, strict=True):
            if data.recipe != recipe:
                recipe, prepared = data.recipe, preprocess(path, data.recipe)
            batches, remarks = data.file_dataloader(path, prepared)
            tables.append(model.tabulate(batches, data.model_input))
            notes += remarks
            if arbiter:
                windows = tables[-1]["window_probabilities"].iloc[0]
                if arbiter.in_parts(len(windows)):
                    notes.append("longer than the meta-model's input, so judged in parts")
                outputs = _features(model, batches) if arbiter.settings.reads_features else windows
                tables[-1]["probability"] = arbiter.predict(outputs)
        row = self.scorer.average(tables, self._weights).iloc[0]
        if pd.isna(row["probability"]):
            raise RecordingError("the model's output for it is not a number")
        return row, list(dict.fromkeys(notes))

    @property
    def stacked(self) -> bool:
        """Whether a second stage, and not the mean, turns windows into a recording's result."""
        return any(self._arbiters)

    def features(self, path: Path) -> np.ndarray:
        """The first model's `(window, feature)` outputs for a recording."""
        return _features(self.models[0], self.data.file_dataloader(path)[0])


@torch.inference_mode()
def _features(model: EEGModel, batches: Iterable[Any]) -> np.ndarray:
    try:
        return torch.cat(
            [model.features(batch["x"].to(model.device)).cpu() for batch in batches]
        ).numpy()
    except NotImplementedError as error:
        raise UsageError(str(error)) from None
