"""A plain `nn.Module` as a model."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import ModelError

_RESHAPING = ("View", "UnsafeView", "ReshapeAlias", "Squeeze", "Unsqueeze", "Select", "Slice")


class Network(EEGModel):
    """Any `nn.Module` from `(batch, channel, time)` to `(batch, n_outputs)` logits.

    For two classes, and for a number, one output a sample is enough.

    Args:
        module: Its class, or a function that makes it. This gets those of `n_chans`, `n_times`,
            `n_outputs` and `sfreq` that it names.
        arguments: Its other arguments.
        description: In a run's settings, what stands for a module that has no import path.
    """

    needs_batches = True  # Its BatchNorms may have no other axis than the batch.

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        module: type | Callable | None = None,
        arguments: dict[str, Any] | None = None,
        description: str | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.hparams["module"] = None  # A checkpoint holds plain values only.
        self.arguments = arguments or {}
        self.module: nn.Module | None = None
        self._last_layer = ""
        if module is not None:
            self.hold(make_module(module, self.shapes, self.arguments))
        elif description is None:
            raise ModelError("Network needs --model.module: the import path of an nn.Module.")

    @property
    def shapes(self) -> dict[str, Any]:
        """What a module may ask to be told."""
        names = ("n_chans", "n_times", "n_outputs", "sfreq")
        return {name: getattr(self, name) for name in names}

    def hold(self, module: nn.Module) -> None:
        """Take this module, after a trial on two windows, which also sizes any lazy layers."""
        if getattr(module, "inputs", ("x",)) != ("x",) and isinstance(module, EEGModel):
            raise ModelError(f"{module.display_name()} reads no windows. Give its class instead.")
        self.module = module
        name = self.display_name()
        called: list[str] = []
        hooks = [
            layer.register_forward_hook(lambda *_, path=path: called.append(path))
            for path, layer in module.named_modules()
            if list(layer.parameters(recurse=False))
            and not isinstance(layer, torch.jit.ScriptModule)
        ]
        modes = {layer: layer.training for layer in module.modules()}
        trial = torch.randn(2, self.n_chans, self.n_times, generator=torch.Generator())
        try:
            output = self.cpu().eval()(trial)
        except (RuntimeError, TypeError, IndexError, ValueError, AssertionError) as error:
            raise ModelError(
                f"{name} fails on (batch, {self.n_chans} channels, {self.n_times} samples): {error}"
            ) from None
        finally:
            self.train()
            for layer, mode in modes.items():
                layer.training = mode
            for hook in hooks:
                hook.remove()
        shape = output.shape
        if shape not in ((2, self.n_outputs), (2, 1) if self.n_outputs == 2 else None):
            raise ModelError(
                f"{name} gives {tuple(shape)} for 2 windows, and should give (2, {self.n_outputs})."
            )
        if (last := _last_operation(output)) in ("Softmax", "Sigmoid"):
            raise ModelError(f"{name} ends in a {last.lower()}, and must give logits. Drop that.")
        if not any(weight.requires_grad for weight in module.parameters()):
            raise ModelError(f"{name} has no weights to train.")
        self._last_layer = called[-1] if called else ""

    def display_name(self) -> str:
        return type(self.module).__name__

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        assert self.module is not None
        logits = self.module(x)
        if not isinstance(logits, torch.Tensor):
            raise ModelError(f"{self.display_name()} must return one tensor of logits.")
        return logits[:, None] if logits.ndim == 1 else logits

    def features(self, x: torch.Tensor) -> torch.Tensor:
        """The input of the last layer with weights that the module calls."""
        assert self.module is not None
        seen = []
        layer = self.module.get_submodule(self._last_layer)
        with layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0])):
            self(x)
        return seen[-1].reshape(len(x), -1)

    @property
    def _head_prefix(self) -> str:
        return f"module.{self._last_layer}."


def _last_operation(output: torch.Tensor) -> str:
    """Autograd's name for what computed these values, which knows layers and functions alike."""
    node = output.grad_fn
    while node is not None:
        name = node.name().partition("Backward")[0]
        if name not in _RESHAPING:
            return name
        node = node.next_functions[0][0]
    return ""


def make_module(
    maker: Callable[..., Any], shapes: Mapping[str, Any], arguments: Mapping[str, Any]
) -> nn.Module:
    """What a class or a function makes, when it is given those of the shapes that it names."""
    name = getattr(maker, "__name__", type(maker).__name__)
    signature = inspect.signature(maker)
    parameters = signature.parameters
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    # Torch's modules take `**kwargs` only to refuse them.
    takes_all = takes_any and isinstance(maker, type) and issubclass(maker, EEGModel)
    given = {key: value for key, value in shapes.items() if takes_all or key in parameters}
    # The user's own values come first, and a `partial` holds some.
    given |= {**getattr(maker, "keywords", {}), **arguments}
    try:
        signature.bind(**given)
    except TypeError as error:
        raise ModelError(
            f"{name} cannot be called: {error}. It may name {', '.join(shapes)}; give any other "
            "argument a default, or a value under --model.arguments."
        ) from None
    module = maker(**given)
    if not isinstance(module, nn.Module):
        raise ModelError(f"{name} makes a {type(module).__name__}, and not an nn.Module.")
    return module
