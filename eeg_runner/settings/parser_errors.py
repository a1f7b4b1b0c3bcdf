"""Turning jsonargparse's errors, which list every type that it tried, into a few plain words."""

import inspect
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from jsonargparse import ArgumentError, ArgumentParser
from lightning.pytorch.utilities.exceptions import MisconfigurationException

import eeg_data
import eeg_models
from eeg_data.errors import suggestion
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.pretraining import Pretraining

_NOISE = re.compile(
    r"(?m)^.*(Does not validate against|Subtypes:|Errors:|Given value|NoneType).*$"
    r"|Expected a path but.*"
    r"|Problem with given class_path '[^']*':|Type collections.*?callable class:"
    r"|Got value: Namespace.*|Parser key |a <class '|'>"
)
_UNKNOWN_KEY = re.compile(
    r"(?:[Oo]ption|[Kk]ey) '([^']+)' is not|accept option '([^']+)'|arguments: --([\w.]+)"
)


def _plainly(message: str) -> str:
    """The complaint on one line, without repeats and without the types that were tried."""
    message = message.replace("Expected a dot import path string", "No such class")
    lines = [line.strip(" -")[:300] for line in _NOISE.sub("", message).splitlines()]
    distinct = dict.fromkeys(line for line in lines if line)
    return " ".join(distinct)[:600].rstrip(".") + "."


@contextmanager
def settings_errors() -> Iterator[None]:
    """Report what a constructor refuses as the user's mistake, since the arguments are theirs."""
    try:
        yield
    except (ValueError, TypeError, ArgumentError, MisconfigurationException) as error:
        raise user_mistake(error) or UsageError(_plainly(str(error))) from None


def explain_complaint(message: str, parser: ArgumentParser, files: Sequence[Path]) -> str:
    """A parser's complaint about these YAMLs, with the nearest known key for a misspelt one."""
    message = _plainly(message)
    if unknown := _UNKNOWN_KEY.search(message):
        key = "".join(unknown.groups("")).rstrip(".")
        word, known = key.rpartition(".")[2], _known_keys(parser)
        if word in known:
            message += (
                " That name belongs to another class or group. --print_config lists all keys."
            )
        else:
            message += suggestion(word, known)
    elif "subclass of EEGModel" in message:
        message += " For a plain nn.Module: --model eeg_models.Network --model.module its.path."
    elif "Augmentation is abstract" in message:
        message += " Give keys such as data.augment.gain before any data.augment+."
    places = [*map(str, files), "the options"]
    return f"In {' and '.join(places)}: {message}"


def _known_keys(parser: ArgumentParser) -> set[str]:
    """Every word of the parser's keys, and the arguments of the classes that they may name."""
    keys = {"class_path", "init_args"}
    for key, _ in flatten(parser.get_defaults().as_dict()):
        keys.update(key.split("."))
    exported = [Pretraining]
    for package in (eeg_data, eeg_models):
        exported += [getattr(package, name) for name in package.__all__]
    for kind in exported:
        for base in getattr(kind, "__mro__", ()):
            with suppress(ValueError):  # Exceptions have no signature.
                keys.update(inspect.signature(base).parameters)
    return keys
