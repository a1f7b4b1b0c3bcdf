"""BatchNorm from the sums of its input, so that it can be applied where there is less to do."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from torch import nn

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
        _track(norm, mean.detach(), unbiased.detach())
    gain = norm.weight * torch.rsqrt(variance + norm.eps)
    return gain, norm.bias - gain * mean


def is_plain(norm: Any) -> bool:
    """Whether this is torch's BatchNorm with moving statistics, which are this rank's alone."""
    if isinstance(norm, nn.SyncBatchNorm):
        if norm.training and dist.is_initialized():
            return False
    elif type(norm) not in (nn.BatchNorm1d, nn.BatchNorm2d):
        return False
    return norm.momentum is not None and norm.running_mean is not None


def track_arrays(norm: Any, mean: np.ndarray, variance: np.ndarray, count: int) -> None:
    """Move a BatchNorm's running statistics towards those of so many values."""
    unbiased = variance * count / max(count - 1, 1)
    _track(norm, *(torch.from_numpy(each.astype(np.float32)) for each in (mean, unbiased)))


def _track(norm: Any, mean: torch.Tensor, unbiased_variance: torch.Tensor) -> None:
    norm.num_batches_tracked.add_(1)
    norm.running_mean.lerp_(mean, norm.momentum)
    norm.running_var.lerp_(unbiased_variance, norm.momentum)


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
