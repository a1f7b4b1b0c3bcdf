"""Convolution with long kernels, by FFT where that is faster."""

from typing import Literal

import torch
import torch.nn.functional as F

Method = Literal["auto", "fft", "direct"]

# The kernel length from which the FFT wins, as measured on a CPU.
FFT_FROM = 16


def convolve(
    x: torch.Tensor,
    weight: torch.Tensor,
    padding: tuple[int, int],
    method: Method = "auto",
    stride: int = 1,
) -> torch.Tensor:
    """`F.conv1d` with zeros added left and right.

    Args:
        x: `(batch, channel, time)`.
        weight: `(out, channel, kernel)`, or `(channel, 1, kernel)` for a filter for each channel.
        padding: Zeros before and after the signal.
        method: `auto` takes the FFT for long kernels on a CPU.
        stride: Every how many outputs are kept.
    """
    if method == "auto":
        method = (
            "fft" if x.device.type == "cpu" and weight.shape[-1] >= FFT_FROM * stride else "direct"
        )
    if method == "direct":
        groups = x.shape[1] // weight.shape[1]
        if padding[0] == padding[1]:
            return F.conv1d(x, weight, stride=stride, padding=padding[0], groups=groups)
        return F.conv1d(F.pad(x, padding), weight, stride=stride, groups=groups)
    # FFTs have no bfloat16 form, and would overflow in float16.
    with torch.autocast(x.device.type, enabled=False):
        out = _overlap_save(at_least_float32(x), at_least_float32(weight), padding)
    return out[..., ::stride].to(x.dtype)


def at_least_float32(x: torch.Tensor) -> torch.Tensor:
    """Widen half precision, and leave the rest."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def _overlap_save(x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int]) -> torch.Tensor:
    kernel = weight.shape[-1]
    padded = x.shape[-1] + sum(padding)
    length = padded - kernel + 1
    size = 1 << (min(4 * kernel, padded) - 1).bit_length()
    hop = size - kernel + 1
    count = -(-length // hop)
    x = F.pad(x, (padding[0], padding[1] + count * hop - length))
    blocks = torch.fft.rfft(x.unfold(-1, size, hop))
    response = torch.fft.rfft(weight, size).conj()
    if weight.shape[1] == x.shape[1]:
        product = torch.einsum("bcnf,ocf->bonf", blocks, response)
    else:
        product = blocks * response
    return torch.fft.irfft(product, size)[..., :hop].flatten(-2)[..., :length]
