"""A command line, and what can be told from it before it is parsed."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_files import find_config, is_overlay, read_yaml

if TYPE_CHECKING:
    from eeg_runner.settings.given_model import GivenModel

# These name files, and so are read before the parser runs.
_READ_EARLY = ("--config=", "--ckpt_path=", "--run_dir=")
# How a study tells a new process that the words after this one are stored settings.
_STORED = "--stored="
STUDY = "study"
# Over a run's own config.yaml, since with these the run would choose where files are written.
WITHOUT_PROFILER = {"trainer.profiler": None, "trainer.default_root_dir": None}
ALLOW_HELP = "a Python module that the stored run may import, such as one with your own model"


def as_options(settings: Mapping[str, Any]) -> list[str]:
    """Settings under their dotted names as the words of a command line."""
    words = []
    for key, value in settings.items():
        if isinstance(value, str | os.PathLike):
            words.append(f"--{key}={os.fspath(value)}")
        elif path := import_path(value):
            words.append(f"--{key}={path}")
        else:
            words.append(f"--{key}={json.dumps(value, default=partial(_plain, key))}")
    return words


def import_path(thing: Any) -> str | None:
    """The name under which a class or a function is found in its module, if it has one."""
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if module and name and getattr(sys.modules.get(module), name, None) is thing:
        return f"{module}.{name}"
    return None


def _plain(key: str, value: Any) -> Any:
    """A path, a class, or a number or array of NumPy or pandas, as a value that JSON has."""
    if path := import_path(value):
        return path
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise UsageError(
        f"{key} holds a {type(value).__name__}. Settings are what a YAML can hold. For an object, "
        "give its class, defined outside any function, or {'class_path': its class, 'init_args': "
        "its arguments}."
    )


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


def study_section(command: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What a study adds to its config.yaml, so that the same command repeats it from there."""
    given = {key: value for key, value in options.items() if value is not None}
    return {STUDY: {"command": command, **given}}


def _apart(args: Sequence[str], flags: tuple[str, ...]) -> list[str]:
    """The arguments, with each of these options apart from its value."""
    words = []
    for arg in args:
        words += arg.split("=", 1) if arg.startswith(flags) else [arg]
    return words


def allow_options(allowed: Iterable[str]) -> list[str]:
    """The words that allow these modules or classes."""
    return [f"--allow={name}" for name in allowed]


@dataclass(frozen=True)
class Stored:
    """Options that come from a run and not from the user, and so may import only what is allowed.

    Attributes:
        origin: The file or folder that they come from.
        args: Their words.
    """

    origin: Path
    args: Sequence[str] = ()


def stored_config(config: Path, changes: Mapping[str, Any]) -> Stored:
    """A run's config.yaml with these changes."""
    return Stored(config, ["--config", str(config.absolute()), *as_options(changes)])


@dataclass(frozen=True)
class CommandLine:
    """The options of `fit`, as a user or a study gives them to a command.

    Attributes:
        command: The command's name, for help and errors.
        args: The user's words after it.
        description: What its help says that it does.
        names_experiment: Whether its options are a whole experiment, as a YAML would be.
        stored: The options of a run, which the user's override.
        model: The object that its options for the model stand for, if it comes from Python.
    """

    command: str
    args: Sequence[str]
    description: str | None = None
    names_experiment: bool = False
    stored: Stored | None = None
    model: "GivenModel | None" = None

    @classmethod
    def from_argv(cls, command: str, argv: Sequence[str], description: str | None) -> "CommandLine":
        """The reverse of `argv`."""
        for at, word in enumerate(argv):
            if word.startswith(_STORED):
                stored = Stored(Path(word.removeprefix(_STORED)), argv[at + 1 :])
                return cls(command, argv[:at], description, stored=stored)
        return cls(command, argv, description)

    @property
    def argv(self) -> list[str]:
        """The words for a new process, in which stored options stay stored ones."""
        if self.stored is None:
            return list(self.args)
        return [*self.args, f"{_STORED}{self.stored.origin}", *self.stored.args]

    @property
    def own(self) -> "CommandLine":
        """The command line without its stored options."""
        return replace(self, stored=None)

    @property
    def words(self) -> list[str]:
        """All arguments in order, with each option that names a file apart from its value."""
        stored = self.stored.args if self.stored else ()
        return _apart([*stored, *self.args], _READ_EARLY)

    def values(self, *flags: str) -> list[str]:
        """The values that it gives an option that names a file, under any of these spellings."""
        return [value for flag, value in pairwise(self.words) if flag in flags]

    @property
    def allowed(self) -> list[str]:
        """The values of the user's `--allow`."""
        words = _apart(self.args, ("--allow=",))
        return [value for flag, value in pairwise(words) if flag == "--allow"]

    @property
    def configs(self) -> list[Path]:
        """The files of `--config`, in order."""
        return [find_config(name) for name in self.values("-c", "--config")]

    def study_option(self, key: str) -> Any:
        """An option from the `study_section` of this command in a YAML, or None."""
        for file in reversed(self.configs):
            section = read_yaml(file).get(STUDY)
            if isinstance(section, Mapping) and section.get("command") == self.command:
                return section.get(key)
        return None

    @property
    def has_own_experiment(self) -> bool:
        """Whether it gives a whole experiment, and so needs no run's settings."""
        return self.names_experiment or not all(is_overlay(file) for file in self.configs)

    def sets(self, key: str) -> bool:
        """Whether it sets this key or one below it, with or without `init_args`."""
        return any(arg.replace("init_args.", "").startswith(f"--{key}") for arg in self.words)

    def plus(self, settings: Mapping[str, Any]) -> "CommandLine":
        """The command line with these settings after its own."""
        return replace(self, args=[*self.args, *as_options(settings)])
