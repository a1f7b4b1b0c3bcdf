"""A norm, an activation and a pool along time, which a compiled kernel does in one pass."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from eeg_models.acceleration.matching import (
    along_time,
    is_batch_norm,
    is_frozen_with_gradient,
    is_plain,
    takes_kernels,
    update_statistics,
)
from eeg_models.layers.basic import ConvMethod, Square


def match(layers: Sequence[Any]) -> int:
    """3 if the first layers are those three, 2 if they are the last two of them, or 0."""
    first = layers[0]
    is_group_norm = is_plain(first, nn.GroupNorm) and first.bias is not None
    n_norms = int(is_group_norm or is_batch_norm(first))
    if len(layers) < n_norms + 2:
        return 0
    activation, pool = _activation(layers[n_norms]), layers[n_norms + 1]
    if activation is None or (window := _window(pool)) is None:
        return 0
    if _is_max(pool) and not (activation == "elu" and window in ((3, 1), (3, 3))):
        return 0
    return n_norms + 2


def _activation(layer: Any) -> str | None:
    if is_plain(layer, nn.ELU) and layer.alpha == 1:
        return "elu"
    if is_plain(layer, nn.GELU) and layer.approximate == "none":
        return "gelu"
    return "square" if is_plain(layer, Square) else None


def _is_max(pool: nn.Module) -> bool:
    return isinstance(pool, nn.MaxPool1d | nn.MaxPool2d)


def _window(pool: Any) -> tuple[int, int] | None:
    """The size and the stride of a pool along time that has no other setting."""
    if not is_plain(pool, nn.AvgPool1d, nn.AvgPool2d, nn.MaxPool1d, nn.MaxPool2d):
        return None
    extras = (
        pool.ceil_mode,
        getattr(pool, "return_indices", 0),
        getattr(pool, "divisor_override", 0),
    )
    if any(extras) or pool.padding not in (0, (0,), (0, 0)) or getattr(pool, "dilation", 1) != 1:
        return None
    is_2d = isinstance(pool, nn.AvgPool2d | nn.MaxPool2d)
    if is_2d and not (isinstance(pool.kernel_size, tuple) and isinstance(pool.stride, tuple)):
        return None
    size, stride = along_time(pool.kernel_size, 1), along_time(pool.stride, 1)
    return (size, stride) if isinstance(size, int) and isinstance(stride, int) else None


def run(layers: Sequence[Any], x: torch.Tensor, method: ConvMethod) -> torch.Tensor | None:
    """What the matched layers give, or None if they must run one by one."""
    *norms, activation, pool = layers
    norm = norms[0] if norms else None
    is_2d = isinstance(pool, nn.AvgPool2d | nn.MaxPool2d)
    if not takes_kernels(x) or x.ndim != 3 + is_2d or (is_2d and x.shape[2] != 1):
        return None
    window = _window(pool)
    assert window is not None
    # Alone, an activation in place changes its input, which someone may go on to read.
    if x.shape[-1] < max(window[0], 2) or (norm is None and getattr(activation, "inplace", False)):
        return None
    if norm is not None and not _fits(norm, x):
        return None
    from eeg_models.acceleration.operations.pools import NormalisedPool

    operation = NormalisedPool(_is_max(pool), str(_activation(activation)), *window)
    maps = x.flatten(2)
    if norm is None:
        out = operation(maps, x.new_ones(x.shape[1]), x.new_zeros(x.shape[1]))
    elif isinstance(norm, nn.GroupNorm) or norm.training:
        operation.eps, operation.n_groups = norm.eps, getattr(norm, "num_groups", None)
        out = operation(maps, norm.weight, norm.bias)
        if not operation.n_groups:
            update_statistics(norm, operation.mean, operation.variance, len(x) * x.shape[-1])
    else:
        gain = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
        out = operation(maps, gain, norm.bias - gain * norm.running_mean)
    return out.unsqueeze(2) if is_2d else out


def _fits(norm: Any, x: torch.Tensor) -> bool:
    if len(norm.weight) != x.shape[1] or not takes_kernels(x, norm.weight):
        return False
    if isinstance(norm, nn.GroupNorm):
        return True
    return isinstance(norm, nn.BatchNorm2d) == (x.ndim == 4) and not is_frozen_with_gradient(norm)
