"""Overlap-save convolution with the transforms as matrix products.

For blocks this short a product is as quick as an FFT, and it leaves the frequencies outermost,
which is how mixing the channels needs them. An FFT's result would have to be transposed.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import torch
import torch.nn.functional as F
from torch.autograd.function import once_differentiable

from eeg_models.layers.float64 import narrowed
from eeg_models.layers.rounding import ceil_div, round_up

# Values of the input that are worked on together, so that they stay in the processor's cache.
_TOGETHER = 600_000


@lru_cache(32)
@torch.inference_mode(False)
def _bases(
    size: int, hop: int, dtype: torch.dtype, device: torch.device
) -> tuple[torch.Tensor, ...]:
    """The transform of a block and its inverse, as `(frequency × part, time)`.

    The frequencies lie half a bin up, so that none is real and each has its two parts.
    """
    angles = torch.outer(torch.arange(size // 2).double() + 0.5, torch.arange(size).double())
    angles *= 2 * math.pi / size
    forward = torch.stack([angles.cos(), -angles.sin()], dim=1).flatten(0, 1)
    inverse = forward[:, :hop] * 2 / size
    return narrowed(forward, dtype, device), narrowed(inverse, dtype, device)


def _phases(
    rows: torch.Tensor, signals: torch.Tensor, dilation: int, skip: int
) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    """Views of equal shape: of blocks, and of the `(batch, channel, time)` that they hold.

    Every n-th sample makes a signal of its own, on which a kernel is not dilated.
    """
    rows = rows.view(signals.shape[1], len(signals), dilation, -1).transpose(0, 1)
    for phase in range(dilation):
        samples = signals[..., phase::dilation]
        yield rows[:, :, phase, skip : skip + samples.shape[2]], samples


class _Blocks(torch.autograd.Function):
    """`(batch, channel, time)` and the mixing of each frequency, to `(batch, out, length)`.

    A block has `size` samples, and the next one begins `hop` later. `mixing` is
    `(frequency, 2 × out, 2 × channel)`, and `left` the number of zeros before the signal.
    """

    @staticmethod
    def forward(
        ctx: Any,
        x: torch.Tensor,
        mixing: torch.Tensor,
        hop: int,
        left: int,
        length: int,
        dilation: int,
    ) -> torch.Tensor:
        batch, channels, times = x.shape
        size = 2 * len(mixing)
        out_channels = mixing.shape[1] // 2
        to_spectrum, to_time = _bases(size, hop, x.dtype, x.device)
        n_blocks = dilation * ceil_div(ceil_div(length, dilation) + size - hop, hop)
        step = _TOGETHER // (channels * times) + 1
        out = x.new_empty(batch, out_channels, length)
        spectra = []
        for part, target in zip(x.split(step), out.split(step), strict=True):
            # All rows end to end. What a row's last block takes of the next row is cut off.
            rows = x.new_zeros(channels * len(part) * n_blocks + 1, hop)
            for blocks, samples in _phases(rows[:-1], part, dilation, left):
                blocks.copy_(samples)
            spectrum = to_spectrum[:, :hop] @ rows[:-1].T
            spectrum.addmm_(to_spectrum[:, hop:], rows[1:, : size - hop].T)
            spectra.append(spectrum.view(len(mixing), 2 * channels, -1))
            rows = (mixing @ spectra[-1]).view(size, -1).T @ to_time
            for blocks, samples in _phases(rows, target, dilation, 0):
                samples.copy_(blocks)
        ctx.save_for_backward(mixing, *spectra)
        ctx.sizes = x.shape, hop, left, n_blocks, step, dilation
        return out

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[Any, ...]:
        mixing, *spectra = ctx.saved_tensors
        shape, hop, left, n_blocks, step, dilation = ctx.sizes
        size = 2 * len(mixing)
        out_channels = gradient.shape[1]
        to_spectrum, to_time = _bases(size, hop, gradient.dtype, gradient.device)
        grad_x = gradient.new_empty(shape) if ctx.needs_input_grad[0] else None
        grad_mixing = torch.zeros_like(mixing)
        for number, (part, spectrum) in enumerate(zip(gradient.split(step), spectra, strict=True)):
            rows = part.new_zeros(out_channels * len(part) * n_blocks, hop)
            for blocks, samples in _phases(rows, part, dilation, 0):
                blocks.copy_(samples)
            grad_mixed = (to_time @ rows.T).view(len(mixing), 2 * out_channels, -1)
            grad_mixing.baddbmm_(grad_mixed, spectrum.mT)
            if grad_x is not None:
                grad_spectrum = (mixing.mT @ grad_mixed).view(size, -1).T
                rows = grad_spectrum @ to_spectrum[:, :hop]
                rows[1:, : size - hop].addmm_(grad_spectrum[:-1], to_spectrum[:, hop:])
                target = grad_x[number * step : (number + 1) * step]
                for blocks, samples in _phases(rows, target, dilation, left):
                    samples.copy_(blocks)
        return grad_x, grad_mixing, None, None, None, None


def block_convolve(
    x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int], dilation: int
) -> torch.Tensor:
    """`F.conv1d` for an `(out, channel, kernel)` weight."""
    if dilation > 1 and any(padding):
        x = F.pad(x, padding)
        padding = (0, 0)
    kernel = weight.shape[-1]
    size = round_up(max(2 * kernel, kernel + 32), 16)
    hop = size - kernel + 1
    to_spectrum, _ = _bases(size, hop, x.dtype, x.device)
    parts = to_spectrum[:, :kernel] @ weight.flatten(0, 1).T
    real, imaginary = parts.view(size // 2, 2, *weight.shape[:2]).unbind(1)
    # Times the kernel's conjugate, written in real numbers.
    mixing = torch.cat([torch.cat([real, imaginary], 2), torch.cat([-imaginary, real], 2)], 1)
    length = x.shape[-1] + sum(padding) - dilation * (kernel - 1)
    return _Blocks.apply(x, mixing, hop, padding[0], length, dilation)
