"""Torch's dropout, pooling and convolution, in forms that are several times as fast on a CPU."""

import math
from functools import reduce
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn
from torch.autograd.function import once_differentiable

from eeg_models.layers.convolution import convolve, is_compiled
from eeg_models.layers.shortcuts import shortcuts, takes_kernels


class Dropout(nn.Dropout):
    """`nn.Dropout` that draws only 16 bits a value, from a quick generator seeded by torch."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not (self.training and 0 < self.p < 0.999 and shortcuts(x)):
            return super().forward(x)
        seed = int(torch.randint(2**62, ()))
        words = np.random.SFC64(seed).random_raw(x.numel() // 4 + 1)
        draws = words.view(np.uint16)[: x.numel()]
        threshold = round(self.p * 2**16)
        gain = 2**16 / (2**16 - threshold)
        if takes_kernels(x):
            from eeg_models.operations.pools import Drop

            return Drop(draws, threshold, gain)(x)
        factors = (draws >= threshold).astype(np.float32)
        factors *= gain
        return x * torch.from_numpy(factors).view(x.shape).to(x.dtype)


class MeanPool(nn.Module):
    """`nn.AvgPool1d`, as sums over whole strides and over the beginning of one more."""

    def __init__(self, kernel: int, stride: int | None = None) -> None:
        super().__init__()
        self.kernel = kernel
        self.stride = stride or kernel

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        whole, rest = divmod(self.kernel, self.stride)
        if not shortcuts(x) or whole > 8:
            return F.avg_pool1d(x, self.kernel, self.stride)
        length = (x.shape[-1] - self.kernel) // self.stride + 1
        if self.stride == 1:
            return _sum_shifted([x] * whole, length) / whole
        strides_in_kernel = whole + 1 if rest else whole
        shares = self._shares(x, length + strides_in_kernel - 1)
        if self.kernel == self.stride:
            return shares.squeeze(-1)
        whole_share, *rest_share = shares.unbind(-1)
        return _sum_shifted([whole_share] * whole + rest_share, length)

    def _shares(self, x: torch.Tensor, count: int) -> torch.Tensor:
        """`(..., count, 1 or 2)`: what a whole stride adds to a mean, and what its start does."""
        stride = self.stride
        rest = self.kernel % stride
        if x.shape[-1] != count * stride:
            x = F.pad(x, (0, count * stride - x.shape[-1]))
        lengths = [stride, rest] if rest else [stride]
        taps = torch.arange(stride)[:, None] < torch.tensor(lengths)
        weights = taps.to(x.dtype) / self.kernel
        # Several strides to a row, since a product with one column is slow.
        groups = math.gcd(x.numel() // stride, 8)
        means = torch.block_diag(*[weights] * groups)
        return (x.reshape(-1, groups * stride) @ means).view(*x.shape[:-1], count, -1)


def _sum_shifted(terms: list[torch.Tensor], length: int) -> torch.Tensor:
    """The sum of `length` steps of each term: the first from step 0, the second from 1, ..."""
    shifted = (term[..., shift : shift + length] for shift, term in enumerate(terms))
    return reduce(torch.add, shifted)


class _Energies(torch.autograd.Function):
    """The sum of squares in each whole stride."""

    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, stride: int) -> torch.Tensor:
        ctx.save_for_backward(x)
        ctx.stride = stride
        return torch.linalg.vector_norm(x.unfold(2, stride, stride), dim=3).square_()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        (x,) = ctx.saved_tensors
        stride = ctx.stride
        grad_x = torch.empty_like(x)
        grad_x[..., gradient.shape[2] * stride :] = 0
        target = grad_x.unfold(2, stride, stride)
        torch.mul(x.unfold(2, stride, stride), 2 * gradient[..., None], out=target)
        return grad_x, None


def mean_power(x: torch.Tensor, strides: int, stride: int) -> torch.Tensor:
    """The mean square of `(batch, map, time)` in windows of `strides × stride` samples."""
    if not shortcuts(x):
        return F.avg_pool1d(x.square(), strides * stride, stride)
    return MeanPool(strides, 1)(_Energies.apply(x, stride)) / stride


class ShortConvolution(nn.Conv1d):
    """`nn.Conv1d` without padding or bias. For few outputs it is one product with their patches.

    Torch would spend more time on rearranging the weights than on using them.
    """

    def __init__(self, in_maps: int, maps: int, kernel: int, stride: int) -> None:
        super().__init__(in_maps, maps, kernel, stride, bias=False)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not shortcuts(x):
            return super().forward(x)
        if is_compiled(x, self.weight, (0, 0), self.stride[0]):
            return convolve(x, self.weight, (0, 0), stride=self.stride[0])
        patches = x.unfold(2, self.kernel_size[0], self.stride[0]).transpose(1, 2)
        if len(x) * patches.shape[1] > 2 * self.out_channels:
            return super().forward(x)
        return F.linear(patches.flatten(2), self.weight.flatten(1)).mT.contiguous()


class MaxOfThree(nn.MaxPool1d):
    """`nn.MaxPool1d(3, stride)`."""

    stride: int

    def __init__(self, stride: int) -> None:
        super().__init__(3, stride)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if x.requires_grad or not shortcuts(x):
            return super().forward(x)
        first, second, third = x.unfold(2, 3, self.stride).unbind(3)
        return torch.maximum(torch.maximum(first, second), third)
