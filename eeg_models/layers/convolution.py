"""Convolution with long kernels, block by block where that is faster."""

from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.layers.block_dft import block_convolve

Method = Literal["auto", "fft", "direct"]

# The kernel length from which `fft` wins, as measured on a CPU.
FFT_FROM = 10
# Up to these lengths, matrix products beat the FFT's own algorithm.
SHORT, _SHORT_DEPTHWISE = 64, 128


def convolve(
    x: torch.Tensor,
    weight: torch.Tensor,
    padding: tuple[int, int],
    method: Method = "auto",
    stride: int = 1,
    dilation: int = 1,
) -> torch.Tensor:
    """`F.conv1d` with zeros added left and right.

    Args:
        x: `(batch, channel, time)`.
        weight: `(out, channel, kernel)`, or `(channel, 1, kernel)` for a filter for each channel.
        padding: Zeros before and after the signal.
        method: `fft` works on blocks of the signal. `auto` takes it for long kernels on a CPU.
        stride: Every how many outputs are kept.
        dilation: Samples between the kernel's taps.
    """
    if method == "auto":
        method = "fft" if shortcuts(x) and weight.shape[-1] >= FFT_FROM * stride else "direct"
    if method == "direct":
        if padding[0] != padding[1]:
            x, padding = F.pad(x, padding), (0, 0)
        return F.conv1d(
            x, weight, None, stride, padding[0], dilation, x.shape[1] // weight.shape[1]
        )
    if dilation > 1:
        # Every n-th sample makes a signal of its own, on which the kernel is not dilated.
        padded = x.shape[-1] + sum(padding)
        phases = F.pad(x, (padding[0], padding[1] + -padded % dilation)).unflatten(
            2, (-1, dilation)
        )
        out = convolve(phases.permute(0, 3, 1, 2).flatten(0, 1), weight, (0, 0), method)
        out = out.unflatten(0, (-1, dilation)).permute(0, 2, 3, 1).flatten(2)
        return out[..., : padded - dilation * (weight.shape[-1] - 1) : stride]
    work = _overlap_save
    if weight.shape[1] == x.shape[1] and weight.shape[-1] <= SHORT:
        work = block_convolve
    elif weight.shape[1] == 1 and weight.shape[-1] <= _SHORT_DEPTHWISE:
        work = _toeplitz
    # FFTs have no bfloat16 form, and would overflow in float16.
    with torch.autocast(x.device.type, enabled=False):
        out = work(at_least_float32(x), at_least_float32(weight), padding)
    return (out if stride == 1 else out[..., ::stride]).to(x.dtype)


def shortcuts(x: torch.Tensor) -> bool:
    """Whether to take the forms that are faster on a CPU. An export gets torch's own."""
    return x.is_cpu and not torch.compiler.is_compiling()


class Convolution(nn.Conv1d):
    """`nn.Conv1d`, dense or with a filter for each channel, computed by `convolve`."""

    def __init__(self, before: int, maps: int, kernel: int, method: Method, **options: Any) -> None:
        super().__init__(before, maps, kernel, **options)
        self.method = method

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        padding = (int(self.padding[0]),) * 2
        out = convolve(x, self.weight, padding, self.method, self.stride[0], self.dilation[0])
        return out if self.bias is None else out + self.bias[:, None].to(out.dtype)


def at_least_float32(x: torch.Tensor) -> torch.Tensor:
    """Widen half precision, and leave the rest."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def _toeplitz(x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int]) -> torch.Tensor:
    """A filter for each channel, as a banded matrix over two blocks of its signal."""
    kernel = weight.shape[-1]
    hop, length = max(kernel, 32), x.shape[-1] + sum(padding) - kernel + 1
    count = -(-length // hop) + 1
    rows = F.pad(x.transpose(0, 1), (padding[0], count * hop - x.shape[-1] - padding[0]))
    # Rows that are one shorter than their period move the kernel on by one each.
    band = F.pad(weight[:, 0], (0, 2 * hop + 1 - kernel)).repeat(1, hop)[:, : 2 * hop * hop]
    own, following = band.view(-1, hop, 2 * hop).mT.chunk(2, dim=1)
    rows = rows.reshape(len(weight), -1, hop)
    out = torch.baddbmm(rows @ own, rows.roll(-1, 1), following)
    return out.view(len(weight), len(x), -1)[..., :length].transpose(0, 1)


def _mix(blocks: torch.Tensor, response: torch.Tensor) -> torch.Tensor:
    """`einsum("bcnf,ocf->bonf")` in real numbers, since torch's is slow in complex ones."""
    batch, channels, count, bins = blocks.shape
    spectra = torch.view_as_real(blocks.permute(3, 1, 0, 2).contiguous()).view(bins, channels, -1)
    parts = torch.cat([response.real, response.imag]).permute(2, 0, 1).contiguous() @ spectra
    real, imaginary = torch.view_as_complex(parts.view(bins, 2, -1, batch, count, 2)).unbind(1)
    return torch.add(real, imaginary, alpha=1j).permute(2, 1, 3, 0)


def _overlap_save(x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int]) -> torch.Tensor:
    kernel = weight.shape[-1]
    padded = x.shape[-1] + sum(padding)
    length = padded - kernel + 1
    size = 1 << (min(4 * kernel, padded) - 1).bit_length()
    hop = size - kernel + 1
    count = -(-length // hop)
    x = F.pad(x, (padding[0], padding[1] + count * hop - length))
    blocks = torch.fft.rfft(x.unfold(-1, size, hop) if count > 1 else x[:, :, None])
    response = torch.fft.rfft(weight, size).conj()
    product = _mix(blocks, response) if weight.shape[1] == x.shape[1] else blocks * response
    return torch.fft.irfft(product, size)[..., :hop].flatten(-2)[..., :length]
