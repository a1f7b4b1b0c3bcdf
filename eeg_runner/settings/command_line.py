"""A command line, and what can be told from it before it is parsed."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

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
            words.append(f"--{key}={json.dumps(value, default=os.fspath)}")
    return words


def dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings as options: `{"data": {"source": x}}` becomes `{"data.source": x}`.

    Deeper mappings stay whole, since the keys of one such as `label_map` are the user's words.
    """
    options = {}
    for group, values in settings.items():
        if "." in group or not isinstance(values, Mapping):
            options[group] = values
            continue
        values = dict(values)
        if "class_path" in values:  # First, since the class decides which arguments there are.
            options[group] = values.pop("class_path")
        values |= values.pop("init_args", {})
        options |= {f"{group}.{key}": value for key, value in values.items()}
    return options


@dataclass(frozen=True)
class CommandLine:
    """The options of `fit`, as a user or a study gives them to a command.

    Attributes:
        command: The command's name, for help and errors.
        args: The words after it.
        description: What its help says that it does.
    """

    command: str
    args: Sequence[str]
    description: str | None = None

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
