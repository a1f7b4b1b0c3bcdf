"""BatchNorm from the sums of its input, so that it can be applied where there is less to do."""

from collections.abc import Callable
from typing import Any

import torch
import torch.distributed as dist
from torch import nn
from torch.autograd.function import once_differentiable

from eeg_models.layers.convolution import shortcuts
from eeg_models.layers.float64 import narrowed


def gain_and_shift(
    norm: Any, sums: Callable[[], torch.Tensor]
) -> tuple[torch.Tensor, torch.Tensor]:
    """What a BatchNorm would multiply by and add. In training its running statistics move.

    Args:
        norm: Any of torch's, SyncBatchNorm too.
        sums: Gives the count, sum and sum of squares of its input, as `(3, map)` in float64.
    """
    mean, variance = norm.running_mean, norm.running_var
    if norm.training:
        batch_sums = sums()
        if isinstance(norm, nn.SyncBatchNorm) and dist.is_initialized():
            batch_sums = _SumOverRanks.apply(batch_sums, norm.process_group)
        count, total, squares = batch_sums
        mean = total / count
        variance = (squares / count - mean**2).clamp(min=0)
        unbiased = variance * count / (count - 1)
        mean, variance, unbiased = narrowed(
            torch.stack([mean, variance, unbiased]), norm.weight.dtype, norm.weight.device
        )
        with torch.no_grad():
            norm.num_batches_tracked += 1
            norm.running_mean.lerp_(mean, norm.momentum)
            norm.running_var.lerp_(unbiased, norm.momentum)
    gain = norm.weight * torch.rsqrt(variance + norm.eps)
    return gain, norm.bias - gain * mean


class _SumOverRanks(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, group: Any) -> torch.Tensor:
        ctx.group = group
        total = x.clone(memory_format=torch.contiguous_format)
        dist.all_reduce(total, group=group)
        return total

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _SumOverRanks.apply(gradient, ctx.group), None


class _Sums(torch.autograd.Function):
    """The sums that `gain_and_shift` takes, of `(batch, map, time)`."""

    @staticmethod
    def forward(ctx: Any, x: torch.Tensor) -> torch.Tensor:
        ctx.save_for_backward(x)
        total = x.sum(2).double().sum(0)
        squares = torch.linalg.vector_norm(x, dim=2).double().square().sum(0)
        return torch.stack([torch.full_like(total, len(x) * x.shape[2]), total, squares])

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: torch.Tensor) -> torch.Tensor:
        (x,) = ctx.saved_tensors
        _, grad_total, grad_squares = gradient.to(x.dtype)[..., None]
        return (x * (2 * grad_squares)).add_(grad_total)


def normalised_max(x: torch.Tensor, norm: Any, pool: nn.Module) -> torch.Tensor:
    """`pool(norm(x))` for a max pool, which can come first while the gains are positive."""
    if not (shortcuts(x) and x.dtype == norm.weight.dtype and (norm.weight > 0).all()):
        return pool(norm(x))
    gain, shift = gain_and_shift(norm, lambda: _Sums.apply(x))
    return (pool(x) * gain[:, None]).add_(shift[:, None])
