"""A command line, and what can be told from it before it is parsed."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_files import find_config

# These name files, and so are read before the parser runs.
_READ_EARLY = ("--config=", "--ckpt_path=", "--run_dir=")


def as_options(settings: Mapping[str, Any]) -> list[str]:
    """Settings under their dotted names as the words of a command line."""
    words = []
    for key, value in settings.items():
        if isinstance(value, str | os.PathLike):
            words.append(f"--{key}={os.fspath(value)}")
        else:
            words.append(f"--{key}={json.dumps(value, default=partial(_plain, key))}")
    return words


def _plain(key: str, value: Any) -> Any:
    """A path, or a number or array of NumPy or pandas, as a value that JSON has."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise UsageError(f"{key} holds a {type(value).__name__}. Settings are what a YAML can hold.")


def dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings as options: `{"data": {"source": x}}` becomes `{"data.source": x}`.

    Deeper mappings stay whole, since the keys of one such as `label_map` are the user's words.
    The split is taken apart too, since `crossval` asks which of its keys were given.
    """
    options = {}
    for group, values in settings.items():
        if ("." in group and group != "data.split") or not isinstance(values, Mapping):
            options[group] = values
            continue
        values = dict(values)
        if "class_path" in values:  # First, since the class decides which arguments there are.
            options[group] = values.pop("class_path")
        values |= values.pop("init_args", {})
        options |= dotted({f"{group}.{key}": value for key, value in values.items()})
    return options


@dataclass(frozen=True)
class CommandLine:
    """The options of `fit`, as a user or a study gives them to a command.

    Attributes:
        command: The command's name, for help and errors.
        args: The words after it.
        description: What its help says that it does.
        names_experiment: Whether its options are a whole experiment, as a YAML would be.
    """

    command: str
    args: Sequence[str]
    description: str | None = None
    names_experiment: bool = False

    @property
    def words(self) -> list[str]:
        """The arguments, with each option that names a file apart from its value."""
        words = []
        for arg in self.args:
            words += arg.split("=", 1) if arg.startswith(_READ_EARLY) else [arg]
        return words

    def values(self, *flags: str) -> list[str]:
        """The values that it gives an option that names a file, under any of these spellings."""
        return [value for flag, value in pairwise(self.words) if flag in flags]

    @property
    def configs(self) -> list[Path]:
        """The files of `--config`, in order."""
        return [find_config(name) for name in self.values("-c", "--config")]

    def sets(self, key: str) -> bool:
        """Whether it sets this key or one below it, with or without `init_args`."""
        return any(arg.replace("init_args.", "").startswith(f"--{key}") for arg in self.args)

    def plus(self, settings: Mapping[str, Any]) -> "CommandLine":
        """The command line with these settings after its own."""
        return replace(self, args=[*self.args, *as_options(settings)])
