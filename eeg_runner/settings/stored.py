"""Making a model and its data again from the settings that a checkpoint stores."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from jsonargparse import ArgumentParser

from eeg_data.datamodules.base import RecordingDataModule
from eeg_models import EEGModel, Task
from eeg_models.tasks import task_for
from eeg_runner.settings.given_model import GivenModel, completed
from eeg_runner.settings.imports import only_allowed
from eeg_runner.settings.parser import PARSER_MODE, SHAPES
from eeg_runner.settings.parser_errors import settings_errors


def build_stored(
    settings: Mapping[str, Any],
    origin: Path,
    allowed: Sequence[str],
    given: GivenModel | None = None,
) -> tuple[EEGModel, RecordingDataModule]:
    """The model with its task but without its weights, and the DataModule."""
    if given:
        settings = {**settings, "model": given.in_place_of(settings["model"])}
        allowed = [*allowed, given.path] if given.path else allowed
    with only_allowed(origin, allowed), settings_errors():
        data = _instantiate(RecordingDataModule, settings["data"], {})
        shapes = {name: getattr(data, name) for name in SHAPES}
        if "channels" not in _arguments_of(settings["model"]["class_path"]):
            del shapes["channels"]  # Few models ask for the channels' names.
        model = _instantiate(EEGModel, settings["model"], shapes)
        task = _instantiate(Task, settings["task"], {})
    model = completed(model, given)
    model.allowed = allowed
    model.configure(task_for(task, data))
    return model, data


def _arguments_of(class_path: str) -> list[str]:
    """The names of a class's arguments. The parser imports it, as it does all that is stored."""
    parser = ArgumentParser(exit_on_error=False, parser_mode=PARSER_MODE)
    parser.add_argument("--maker", type=type | Callable)
    maker = parser.parse_object({"maker": class_path}).maker
    return list(inspect.signature(maker).parameters)


def _instantiate(base: type, spec: Mapping[str, Any], arguments: Mapping[str, Any]) -> Any:
    """The subclass of `base` that `spec` names, with these arguments in place of its own."""
    # A copy, since the parser changes nested lists in place.
    spec = deepcopy({**spec, "init_args": spec.get("init_args", {}) | arguments})
    parser = ArgumentParser(exit_on_error=False, parser_mode=PARSER_MODE)
    parser.add_subclass_arguments(base, "made", fail_untyped=False)
    return parser.instantiate(parser.parse_object({"made": spec})).made
