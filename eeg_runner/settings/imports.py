"""Which classes stored settings may name.

jsonargparse turns a name into an import wherever a setting's type is a class, and however the name
is spelt. So nothing here searches the settings. The parser is told what it may import, and refuses
the rest itself.
"""

import re
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, get_args, get_type_hints

import torch
from jsonargparse import Namespace, set_parsing_settings

# `set_parsing_settings` cannot take a denial back, so the earlier settings are restored here.
from jsonargparse._common import parsing_settings
from lightning.pytorch import callbacks, cli

import eeg_data
import eeg_models
from eeg_runner.errors import UsageError
from eeg_runner.settings.changes import is_under

# None of these writes a file or starts a process, as loggers, profilers and strategies do.
_CALLBACKS = (
    callbacks.BackboneFinetuning,
    callbacks.DeviceStatsMonitor,
    callbacks.EarlyStopping,
    callbacks.EMAWeightAveraging,
    callbacks.GradientAccumulationScheduler,
    callbacks.LearningRateMonitor,
    callbacks.ModelPruning,
    callbacks.ModelSummary,
    callbacks.RichModelSummary,
    callbacks.RichProgressBar,
    callbacks.StochasticWeightAveraging,
    callbacks.Timer,
    callbacks.TQDMProgressBar,
    callbacks.WeightAveraging,
)
_OF_THE_RUNNER = (
    "eeg_runner.settings.pretraining.Pretraining",
    "eeg_runner.studies.pruning.StopIfBehind",
)
_DENIED = re.compile(r"Importing '([\w.]+)' is not allowed")
# The parser's settings are global.
_LOCK = threading.RLock()


class NotAllowedError(UsageError):
    """Stored settings name something that the user has not allowed."""


def _import_paths(thing: Any) -> set[str]:
    """The names of a class or function: in the module that defines it, and in its packages."""
    parts = thing.__module__.split(".")
    return {".".join([*parts[:end], thing.__qualname__]) for end in range(1, len(parts) + 1)}


def _subclasses_in(module: ModuleType, base: type) -> list[type]:
    members = vars(module).values()
    return [each for each in members if isinstance(each, type) and issubclass(each, base)]


@cache
def trusted_classes() -> frozenset[str]:
    """The import paths that need no `--allow`."""
    classes: list[Any] = [
        *(getattr(eeg_data, name) for name in eeg_data.__all__),
        *(getattr(eeg_models, name) for name in eeg_models.__all__),
        *_subclasses_in(torch.nn, torch.nn.Module),
        *_subclasses_in(torch.optim, torch.optim.Optimizer),
        *_subclasses_in(torch.optim.lr_scheduler, torch.optim.lr_scheduler.LRScheduler),
        cli.ReduceLROnPlateau,
        *_CALLBACKS,
    ]
    paths = set(_OF_THE_RUNNER)
    for each in classes:
        if isinstance(each, type):
            paths |= _import_paths(each)
    return frozenset(paths)


@contextmanager
def only_allowed(origin: Path, allowed: Sequence[str]) -> Iterator[None]:
    """Let parsers import the trusted classes and what lies under `allowed`, and nothing else.

    Args:
        origin: The file that the settings come from, for the error.
        allowed: Modules or classes, by their import paths.
    """
    for name in allowed:
        if not _is_import_path(name) or name.partition(".")[0] == "jsonargparse":
            raise UsageError(f"--allow takes a module's name, such as my_models, and not {name!r}.")
    if allowed:
        find_modules_in_working_folder()
    with _LOCK:
        before = dict(parsing_settings)
        try:
            set_parsing_settings(
                import_path_denylist=["*"],
                import_path_allowlist=[*trusted_classes(), *allowed],
                # Or a class that is refused for an untyped argument would stay in the settings.
                validate_subclass_spec_in_any=True,
                # Lightning turns this on, and a setting could then be an address to fetch.
                config_read_mode_fsspec_enabled=False,
            )
            yield
        except Exception as error:
            if denied := _denied_name(error):
                raise NotAllowedError(
                    f"{origin} names {denied}, which was not imported, since a stored run may not "
                    f"choose code to run. If you trust it, add --allow {denied.rpartition('.')[0]}."
                ) from None
            raise
        finally:
            parsing_settings.update(before)
            set_parsing_settings(config_read_mode_fsspec_enabled=True)


def _denied_name(error: BaseException | None) -> str | None:
    """The name whose refusal has led to this error, if one has."""
    while error is not None:
        if found := _DENIED.search(str(error)):
            return found[1]
        error = error.__context__
    return None


def _is_import_path(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


def find_modules_in_working_folder() -> None:
    """Let the user's own classes be found there, after all libraries.

    Only once the user names any: libraries try optional imports, which a stranger's folder could
    otherwise answer.
    """
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)


def is_trusted(name: str, allowed: Sequence[str]) -> bool:
    """Whether `only_allowed` lets a class of this name through."""
    return name in trusted_classes() or is_under(name, allowed)


def already_imported(name: str) -> Any:
    """What an import path stands for, or None if that would take an import."""
    module, _, attribute = name.rpartition(".")
    if not module:
        return None
    owner = sys.modules.get(module) or already_imported(module)
    return getattr(owner, attribute, None)


def named_in(parsed: Any, dumped: Any) -> set[str]:
    """The import paths of all that the parser has imported for the user's own settings.

    Args:
        parsed: The settings as the parser holds them, in which a text is only ever a text.
        dumped: The same as plain values.
    """
    names: set[str] = set()
    if isinstance(parsed, Namespace) and "class_path" in parsed:
        names |= _paths_needed_for(parsed.class_path)
    if isinstance(parsed, Namespace | dict) and isinstance(dumped, Mapping):
        values = vars(parsed) if isinstance(parsed, Namespace) else parsed
        for key, value in values.items():
            names |= named_in(value, dumped.get(key))
    elif isinstance(parsed, list | tuple) and isinstance(dumped, list):
        for pair in zip(parsed, dumped, strict=False):
            names |= named_in(*pair)
    elif isinstance(dumped, str) and not isinstance(parsed, str):  # A class or a function.
        names |= _paths_needed_for(dumped)
    return names - trusted_classes()


def _paths_needed_for(name: str) -> set[str]:
    """Its own import paths, and those of the dataclasses among its arguments."""
    thing = already_imported(name) if _is_import_path(name) else None
    if thing is None or isinstance(thing, ModuleType):
        return set()
    definitions = [thing if hasattr(thing, "__qualname__") else type(thing)]
    for definition in definitions:  # It grows.
        for hint in _argument_types(definition):
            if isinstance(hint, type) and is_dataclass(hint) and hint not in definitions:
                definitions.append(hint)
    paths = {name}.union(*map(_import_paths, definitions))
    return set(filter(_is_import_path, paths))


def _argument_types(kind: Any) -> list[Any]:
    """Those of a class and its bases, with the types within each, as in `list[Stage] | None`."""
    hints: list[Any] = []
    for base in getattr(kind, "__mro__", ()):
        with suppress(NameError, TypeError):  # Annotations that only a type checker can resolve.
            hints += get_type_hints(base.__init__).values()
    for hint in hints:  # It grows.
        hints += get_args(hint)
    return hints
