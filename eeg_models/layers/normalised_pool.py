"""A norm, an activation and a pool, which a CPU does in one pass over the memory."""

from typing import Any

import torch
from torch import nn

from eeg_models.layers.batch_norm import is_plain, track_arrays
from eeg_models.layers.quick import MaxOfThree, MeanPool
from eeg_models.layers.shortcuts import has_hooks, takes_kernels


class PoolingSequence(nn.Sequential):
    """`nn.Sequential` on `(batch, map, time)`, which joins those three wherever it can."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        layers = list(self)
        while layers:
            block = _block(layers[:3])
            if block and x.ndim == 3 and takes_kernels(x, block[0].weight):
                x = _normalised_pool(x, *block)
                del layers[:3]
            else:
                x = layers.pop(0)(x)
        return x


def _block(layers: list[nn.Module]) -> tuple[Any, Any, Any] | None:
    """The norm, the activation and the pool, if that is what these are and they have a kernel."""
    if len(layers) < 3:
        return None
    norm, activation, pool = layers
    if isinstance(activation, MaxOfThree):  # ELU only rises, so it may follow a maximum.
        activation, pool = pool, activation
    return (norm, activation, pool) if _have_a_kernel(norm, activation, pool) else None


def _have_a_kernel(norm: nn.Module, activation: nn.Module, pool: nn.Module) -> bool:
    if has_hooks(norm, activation, pool):
        return False
    if not (is_plain(norm) or type(norm) is nn.GroupNorm):
        return False
    if isinstance(activation, nn.GELU):
        return activation.approximate == "none" and isinstance(pool, MeanPool)
    is_elu = isinstance(activation, nn.ELU) and activation.alpha == 1
    if isinstance(pool, MaxOfThree):
        return is_elu and pool.stride in (1, 3)
    return is_elu and isinstance(pool, MeanPool)


def _normalised_pool(x: torch.Tensor, norm: Any, activation: Any, pool: Any) -> torch.Tensor:
    from eeg_models.operations.pools import NormalisedPool

    is_max = isinstance(pool, MaxOfThree)
    size = pool.kernel_size if is_max else pool.kernel
    if x.shape[1] != len(norm.weight) or x.shape[2] < size:
        return pool(norm(x))  # For torch's error.
    operation = NormalisedPool(is_max, isinstance(activation, nn.GELU), size, pool.stride, norm.eps)
    if isinstance(norm, nn.GroupNorm):
        operation.n_groups = norm.num_groups
    elif not norm.training:
        operation.running = (norm.running_mean, norm.running_var)
    out = operation(x, norm.weight, norm.bias)
    if norm.training and not operation.n_groups:
        track_arrays(norm, operation.mean, operation.variance, len(x) * x.shape[2])
    return out
