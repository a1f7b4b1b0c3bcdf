"""Making a model and its data again from the settings that a checkpoint stores."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from importlib import import_module
from typing import Any

from jsonargparse import ArgumentParser

import eeg_data
import eeg_models
from eeg_data.datamodules.base import RecordingDataModule
from eeg_models import EEGModel, Task
from eeg_runner.errors import UsageError
from eeg_runner.settings.complaints import settings_errors
from eeg_runner.settings.parser import SHAPES

_OWN_CLASSES = {"eeg_models": eeg_models.__all__, "eeg_data": eeg_data.__all__}


def foreign_classes(settings: Any, allowed: Sequence[str] = ()) -> Iterator[str]:
    """The classes in these settings that are neither this package's nor in an allowed module."""
    if isinstance(settings, list):
        for item in settings:
            yield from foreign_classes(item, allowed)
    elif isinstance(settings, Mapping):
        for key, value in settings.items():
            if str(key).endswith("class_path"):
                module, _, name = str(value).rpartition(".")
                if name not in _OWN_CLASSES.get(module, ()) and module not in allowed:
                    yield str(value)
            yield from foreign_classes(value, allowed)


def build_stored(
    settings: Mapping[str, Any], data_changes: Mapping[str, Any]
) -> tuple[EEGModel, RecordingDataModule]:
    """The model with its task but without its weights, and the DataModule with these changes."""
    recipe = settings["data"]["init_args"]["recipe"] | data_changes.get("recipe", {})
    data = _instantiate(RecordingDataModule, settings["data"], {**data_changes, "recipe": recipe})
    shapes = {name: getattr(data, name) for name in SHAPES}
    model = _instantiate(EEGModel, settings["model"], shapes)
    task = _instantiate(Task, settings["task"], {})
    model.configure(task.with_classes(data.classes))
    return model, data


def _instantiate(base: type, spec: Mapping[str, Any], arguments: Mapping[str, Any]) -> Any:
    """The subclass of `base` that `spec` names, with these arguments in place of its own."""
    module, _, name = spec["class_path"].rpartition(".")
    try:
        accepted = inspect.signature(getattr(import_module(module), name)).parameters
    except (ImportError, AttributeError) as error:
        raise UsageError(f"{spec['class_path']} cannot be imported: {error}.") from None
    arguments = dict(arguments)
    if "channels" not in accepted:  # Few models ask for the channels' names.
        arguments.pop("channels", None)
    # A copy, since the parser changes nested lists in place.
    spec = deepcopy({**spec, "init_args": spec.get("init_args", {}) | arguments})
    parser = ArgumentParser(exit_on_error=False)
    parser.add_subclass_arguments(base, "made", fail_untyped=False)
    with settings_errors():
        return parser.instantiate(parser.parse_object({"made": spec})).made
