"""A model that is given from Python as an object, which a run's settings can only name."""

import copy
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import nn

from eeg_models import EEGModel, Estimator, Network
from eeg_models.wrappers.estimator import is_estimator
from eeg_models.wrappers.network import make_module
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import import_path

_MAX_DESCRIPTION = 2000
_OF_THE_OBJECT = ("module", "estimator", "description")


@dataclass(frozen=True)
class GivenModel:
    """An estimator, or an `nn.Module` as a class, a function that makes one, or an instance."""

    thing: Any

    def __post_init__(self) -> None:
        if not (is_estimator(self.thing) or callable(self.thing)):
            raise UsageError(
                f"model is a {type(self.thing).__name__}, but must be a scikit-learn estimator, an "
                "nn.Module, a class of these, a function that makes a module, or settings."
            )

    @property
    def is_estimator(self) -> bool:
        """Whether it is scikit-learn's, and not torch's."""
        return is_estimator(self.thing)

    @property
    def path(self) -> str | None:
        """The name under which settings can import it, if there is one."""
        return None if self.is_estimator else import_path(self.thing)

    @property
    def settings(self) -> dict[str, Any]:
        """What stands for it under `model`."""
        if self.path and isinstance(self.thing, type) and issubclass(self.thing, EEGModel):
            return {"class_path": self.path, "init_args": {}}
        wrapper = Estimator if self.is_estimator else Network
        arguments = {"module": self.path} if self.path else {"description": self._description()}
        return {"class_path": f"eeg_models.{wrapper.__name__}", "init_args": arguments}

    def _description(self) -> str:
        """Its text, and a digest of all its settings or weights, by which a run knows it again."""
        thing = self.thing
        content = hashlib.sha256()
        if self.is_estimator and not isinstance(thing, type):
            for name, value in sorted(thing.get_params().items()):
                content.update(f"{name}={_text_of(value)}".encode())
        elif isinstance(thing, nn.Module):
            for value in thing.parameters():
                if not nn.parameter.is_lazy(value):
                    content.update(value.detach().cpu().float().numpy().tobytes())
        text = _text_of(thing)
        content.update(text.encode())
        # With a word first, so that it is never read as YAML or taken for a path.
        return f"given {content.hexdigest()[:12]} {text[:_MAX_DESCRIPTION]}"

    def completed(self, model: EEGModel) -> EEGModel:
        """The model that `settings` have made, with a new copy of the object in it."""
        thing = self.thing
        if self.path:
            return model
        if isinstance(model, Estimator):
            model.estimator = thing() if isinstance(thing, type) else thing
            return model
        assert isinstance(model, Network)
        if isinstance(thing, nn.Module):
            if model.arguments:
                raise UsageError("model.arguments is for a class or a function, not an instance.")
            module = copy.deepcopy(thing)
        else:
            module = make_module(thing, model.shapes, model.arguments)
        if not isinstance(module, EEGModel):
            model.hold(module)
            return model
        for name, value in model.shapes.items():
            if getattr(module, name) != value:
                raise UsageError(
                    f"The model has {name}={getattr(module, name)}, and the data {value}. Give the "
                    "model's class, which is then made to fit."
                )
        return module

    def in_place_of(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """The settings of a stored model, with this object for the one that it was trained with."""
        own = self.settings
        kept = {k: v for k, v in stored.get("init_args", {}).items() if k not in _OF_THE_OBJECT}
        return own | {"init_args": kept | own["init_args"]}


def _text_of(thing: object) -> str:
    """Its `repr` on one line, without the addresses that differ from one process to the next."""
    return " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing)).split())


def completed(model: EEGModel, given: GivenModel | None) -> EEGModel:
    """The model that settings have made, with the object that they could only describe."""
    if given:
        return given.completed(model)
    if isinstance(model, Network) and model.module is None:
        raise UsageError(
            "The run's network was given from Python, as an object that cannot be imported. Give "
            "it again, as in load_run(run, model=network). For the commands, train with a class or "
            "a function from a module of your own."
        )
    return model
