"""Torch's dropout and pooling, in forms that are several times as fast on a CPU."""

import math
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.layers.convolution import shortcuts


class Dropout(nn.Dropout):
    """Draws 16 bits a value, from a quick generator that torch's seeds."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not (self.training and 0 < self.p < 0.999 and shortcuts(x)):
            return super().forward(x)
        words = np.random.SFC64(int(torch.randint(2**62, ()))).random_raw(x.numel() // 4 + 1)
        least = round(self.p * 2**16)
        factors = (words.view(np.uint16)[: x.numel()] >= least).astype(np.float32)
        factors *= 2**16 / (2**16 - least)
        return x * torch.from_numpy(factors).view(x.shape).to(x.dtype)


class MeanPool(nn.Module):
    """`nn.AvgPool1d`. What kernel and stride have in common is pooled first, by a product."""

    def __init__(self, kernel: int, stride: int | None = None) -> None:
        super().__init__()
        self.kernel, self.stride = kernel, stride or kernel

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        common = math.gcd(self.kernel, self.stride)
        if common == 1 or not shortcuts(x):
            return F.avg_pool1d(x, self.kernel, self.stride)
        if rest := x.shape[-1] % common:
            x = x[..., :-rest]
        groups = math.gcd(x.numel() // common, 8)
        means = torch.eye(groups, dtype=x.dtype).repeat_interleave(common, 0) / common
        x = (x.reshape(-1, groups * common) @ means).view(*x.shape[:-1], -1)
        if self.kernel == self.stride:
            return x
        return F.avg_pool1d(x, self.kernel // common, self.stride // common)


class _MaxOfThree(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, stride: int) -> torch.Tensor:
        first, second, third = _taps(x, stride)
        out = torch.maximum(torch.maximum(first, second), third)
        ctx.save_for_backward(x, out)
        ctx.stride = stride
        return out

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        x, out = ctx.saved_tensors
        of_x = torch.zeros_like(x)
        for values, target in zip(_taps(x, ctx.stride), _taps(of_x, ctx.stride), strict=True):
            # The first of equal values takes it all, as in torch.
            won = torch.eq(values, out, out=torch.empty_like(out)).mul_(gradient)
            target += won
            gradient = gradient - won
        return of_x, None


def _taps(x: torch.Tensor, stride: int) -> list[torch.Tensor]:
    return [x[..., tap : x.shape[-1] - 2 + tap : stride] for tap in range(3)]


class MaxOfThree(nn.MaxPool1d):
    """`nn.MaxPool1d(3, stride)`."""

    def __init__(self, stride: int) -> None:
        super().__init__(3, stride)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return _MaxOfThree.apply(x, self.stride) if shortcuts(x) else super().forward(x)
