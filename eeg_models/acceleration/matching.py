"""Recognising layers exactly, and when a tensor can go through the compiled kernels."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import nn
from torch.autograd.forward_ad import unpack_dual

from eeg_models.torch_internals import is_customised, is_in_func_transform

# The class that each of the accelerated ones stands for.
PLAIN_CLASSES: dict[type, type] = {}
_kernels_are_on = ContextVar("kernels_are_on", default=True)


def is_plain(layer: nn.Module, *classes: type) -> bool:
    """Whether the layer is of exactly one of these classes, with no hook or parametrisation."""
    return PLAIN_CLASSES.get(type(layer), type(layer)) in classes and not is_customised(layer)


def along_time(setting: Any, neutral: int) -> int | None:
    """A layer's size along its last axis, or None if it also acts along the axis before."""
    *others, last = setting if isinstance(setting, tuple) else (setting,)
    return last if all(each == neutral for each in others) else None


def has_channels_last(x: torch.Tensor, layers: Sequence[nn.Module]) -> bool:
    """Whether the input or a weight has that memory format, which torch's own layers pass on."""
    tensors = [x, *(weight for layer in layers for weight in layer.parameters())]
    images = [each for each in tensors if each.ndim == 4 and each.shape[2:] != (1, 1)]
    return any(each.stride(1) == 1 for each in images)


def is_batch_norm(layer: Any) -> bool:
    """Whether it is torch's BatchNorm with a weight, a bias and moving statistics."""
    if not is_plain(layer, nn.BatchNorm1d, nn.BatchNorm2d):
        return False
    needed = (layer.weight, layer.bias, layer.running_mean, layer.running_var, layer.momentum)
    return layer.track_running_stats and all(each is not None for each in needed)


def is_frozen_with_gradient(norm: Any) -> bool:
    """Whether a BatchNorm in evaluation mode may be differentiated, which is left to torch.

    Its backward pass reads the running statistics as they are by then, and no copy can follow that.
    """
    return not norm.training and torch.is_grad_enabled()


def update_statistics(norm: Any, mean: Any, variance: Any, count: int) -> None:
    """Move a BatchNorm's running statistics towards those of so many values."""
    unbiased = variance * count / (count - 1)
    norm.num_batches_tracked.add_(1)
    # Through `data`, since torch's own update is not seen by autograd either.
    for running, new in ((norm.running_mean, mean), (norm.running_var, unbiased)):
        running.data.lerp_(torch.as_tensor(new, dtype=running.dtype), norm.momentum)


def is_eager_on_cpu(x: torch.Tensor) -> bool:
    """Whether the tensor is on the CPU, and nothing records or transforms what is done with it."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    return x.is_cpu and type(x) is torch.Tensor and not is_in_func_transform()


def takes_kernels(x: torch.Tensor, *weights: torch.Tensor) -> bool:
    """Whether these can go through the compiled kernels, which work on their memory itself."""
    if not (is_eager_on_cpu(x) and _kernels_are_on.get() and x.numel()):
        return False
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" or torch.is_autocast_enabled("cpu"):
        return False
    if any(unpack_dual(each).tangent is not None for each in (x, *weights)):
        return False
    return all(each.dtype == torch.float32 and each.is_cpu for each in (x, *weights))


@contextmanager
def without_kernels() -> Iterator[None]:
    """Do without the compiled kernels, where loading them would take longer than the work."""
    token = _kernels_are_on.set(False)
    try:
        yield
    finally:
        _kernels_are_on.reset(token)
