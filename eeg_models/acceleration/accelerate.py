"""`accelerate`: finding the layers that have a faster equivalent, and putting that in."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import torch
from torch import nn

from eeg_models.acceleration import convolution, dropout, folding, pooling
from eeg_models.acceleration.matching import PLAIN_CLASSES, has_channels_last, is_plain
from eeg_models.acceleration.seizure_net import FusedWaveformEncoder
from eeg_models.architectures.seizure_net import WaveformEncoder
from eeg_models.layers.basic import ConvMethod
from eeg_models.torch_internals import has_global_hooks

Model = TypeVar("Model", bound=nn.Module)

# Each has `match`, which counts the layers that it can stand for, and `run`.
_FUSIONS: dict[str, Any] = {
    "folded into one convolution": folding,
    "fused into one pass on a CPU": pooling,
    "a faster convolution on a CPU": convolution,
    "the same mask, drawn faster on a CPU": dropout,
}


def accelerate(model: Model, verbose: bool = True) -> Model:
    """Put faster equivalents into a model, in place, and return it.

    Its layers, parameters and `state_dict` stay as they are. Each call checks anew what it may
    replace, so a layer that is later given a hook, a parametrisation or another setting runs as
    written. Several layers are fused only where they follow each other in an `nn.Sequential`.

    Args:
        model: Any module.
        verbose: Print a line for each replacement.
    """
    settings = getattr(model, "hparams", None)
    method = settings.get("conv_method", "auto") if isinstance(settings, dict) else "auto"
    for module, _ in list(_candidates(model, "")):
        module.__class__ = _FUSED_CLASSES.get(type(module), type(module))
        module.conv_method = method
    if verbose:
        print("\n".join(replacements(model)) or "No layer has a faster equivalent.")
    return model


def replacements(model: nn.Module) -> list[str]:
    """A line for each group of layers that a faster equivalent stands in for."""
    return [line for module, line in _candidates(model, "") if type(module) in PLAIN_CLASSES]


def _candidates(module: nn.Module, name: str) -> Iterator[tuple[Any, str]]:
    """For each replacement, the module that has to make it, and a line that says what it is."""
    named = _in_order(module, name)
    while named:
        own_name, layer = named[0]
        title, count = _first_match([each for _, each in named])
        if count and is_plain(module, *_FUSED_CLASSES):
            yield module, f"{' + '.join(each or 'model' for each, _ in named[:count])}: {title}"
        elif is_plain(layer, WaveformEncoder):
            yield layer, f"{own_name or 'model'}: one pass for windows that overlap, on a CPU"
        else:
            for child_name, child in layer.named_children():
                yield from _candidates(child, f"{own_name}.{child_name}".lstrip("."))
        named = named[count or 1 :]


def _first_match(layers: Sequence[nn.Module]) -> tuple[str, int]:
    """The title of the fusion that fits the first layers, and their number, which may be 0."""
    counts = ((title, fusion.match(layers)) for title, fusion in _FUSIONS.items())
    return next(((title, count) for title, count in counts if count), ("", 0))


def _in_order(module: Any, name: str) -> list[tuple[str, nn.Module]]:
    """The layers of a Sequential and of those within it, or else the module itself."""
    if not is_plain(module, nn.Sequential) or any(child is None for child in module):
        return [(name, module)]
    names = {id(child): key for key, child in module.named_children()}
    parts = [_in_order(child, f"{name}.{names[id(child)]}".lstrip(".")) for child in module]
    return [each for part in parts for each in part]


def _run_first(layers: Sequence[nn.Module], x: Any, method: ConvMethod) -> tuple[int, Any]:
    """How many of the first layers a faster equivalent has run, and its result."""
    if not isinstance(x, torch.Tensor) or has_global_hooks() or torch.jit.is_tracing():
        return 0, None
    for fusion in _FUSIONS.values():
        count = fusion.match(layers)
        if not count or (x.ndim == 4 and has_channels_last(x, layers[:count])):
            continue
        if (out := fusion.run(layers[:count], x, method)) is not None:
            return count, out
    return 0, None


class FusedSequential(nn.Sequential):
    """`nn.Sequential`, with a faster equivalent wherever one fits."""

    conv_method: ConvMethod = "auto"

    def forward(self, input: Any) -> Any:
        x, layers = input, list(self)
        if not has_global_hooks():
            layers = [layer for child in layers for _, layer in _in_order(child, "")]
        while layers:
            count, out = _run_first(layers, x, self.conv_method)
            x = out if count else layers[0](x)
            layers = layers[count or 1 :]
        return x


class _FastConvolution:
    """For a convolution that lies in no Sequential."""

    conv_method: ConvMethod = "auto"

    def forward(self: Any, input: torch.Tensor) -> torch.Tensor:
        count, out = _run_first([self], input, self.conv_method)
        return out if count else super().forward(input)  # type: ignore[misc]


class FastConv1d(_FastConvolution, nn.Conv1d):
    pass


class FastConv2d(_FastConvolution, nn.Conv2d):
    pass


_FUSED_CLASSES: dict[type, type] = {
    fused.__bases__[-1]: fused
    for fused in (FusedSequential, FastConv1d, FastConv2d, FusedWaveformEncoder)
}
PLAIN_CLASSES.update({fused: plain for plain, fused in _FUSED_CLASSES.items()})
