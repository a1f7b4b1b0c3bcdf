"""Convolution with long kernels, block by block where that is faster."""

from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.layers.block_dft import block_convolve
from eeg_models.layers.rounding import ceil_div
from eeg_models.layers.shortcuts import shortcuts, takes_kernels

Method = Literal["auto", "fft", "direct"]

# The kernel length from which `fft` wins, as measured on a CPU.
FFT_FROM = 10
# Up to these lengths, matrix products beat the FFT's own algorithm.
SHORT = 64
_SHORT_DEPTHWISE = 128
# Up to these lengths, the compiled kernels beat all of those.
_COMPILED = 32
_COMPILED_DEPTHWISE = 256


def convolve(
    x: torch.Tensor,
    weight: torch.Tensor,
    padding: tuple[int, int],
    method: Method = "auto",
    stride: int = 1,
    dilation: int = 1,
    bias: torch.Tensor | None = None,
) -> torch.Tensor:
    """`F.conv1d` with zeros added left and right.

    Args:
        x: `(batch, channel, time)`.
        weight: `(out, channel, kernel)`, or `(channel, 1, kernel)` for a filter for each channel.
        padding: Zeros before and after the signal.
        method: `fft` works on blocks of the signal, and `direct` is torch's own. On a CPU, `auto`
            takes a compiled kernel where one fits, and else `fft` for long kernels.
        stride: Every how many outputs are kept.
        dilation: Samples between the kernel's taps.
        bias: What is added to each output.
    """
    if method == "auto":
        if is_compiled(x, weight, padding, stride, dilation):
            return _compiled(x, weight, bias, padding, stride, dilation)
        method = "fft" if shortcuts(x) and weight.shape[-1] >= FFT_FROM * stride else "direct"
    if method == "direct":
        if padding[0] != padding[1]:
            x = F.pad(x, padding)
            padding = (0, 0)
        groups = x.shape[1] // weight.shape[1]
        out = F.conv1d(x, weight, None, stride, padding[0], dilation, groups)
    else:
        # FFTs have no bfloat16 form, and would overflow in float16.
        with torch.autocast(x.device.type, enabled=False):
            out = _in_blocks(at_least_float32(x), at_least_float32(weight), padding, dilation)
        if stride > 1:
            out = out[..., ::stride]
        out = out.to(x.dtype)
    return out if bias is None else out + bias[:, None].to(out.dtype)


def is_compiled(
    x: torch.Tensor,
    weight: torch.Tensor,
    padding: tuple[int, int],
    stride: int = 1,
    dilation: int = 1,
) -> bool:
    """Whether `auto` takes a compiled kernel for this convolution."""
    if not (takes_kernels(x, weight) and x.ndim == 3):
        return False
    n_outputs, n_inputs, kernel = weight.shape
    reach = dilation * (kernel - 1)
    # The kernels also work out, and throw away, `reach` outputs between two samples.
    if max(padding) > reach or x.shape[2] + sum(padding) <= 2 * reach + stride:
        return False
    if n_inputs == x.shape[1]:
        return kernel <= _COMPILED and (stride == 1 or (dilation == 1 and not any(padding)))
    is_depthwise = n_inputs == 1 and n_outputs == x.shape[1]
    return is_depthwise and kernel <= _COMPILED_DEPTHWISE and stride == dilation == 1


def _compiled(
    x: torch.Tensor,
    weight: torch.Tensor,
    bias: torch.Tensor | None,
    padding: tuple[int, int],
    stride: int,
    dilation: int,
) -> torch.Tensor:
    from eeg_models.operations import convolutions

    if bias is None:
        bias = weight.new_zeros(len(weight))
    if weight.shape[1] != x.shape[1]:
        return convolutions.DepthwiseConvolution(padding)(x, weight, bias)
    if stride == 1:
        return convolutions.Convolution(padding, dilation)(x, weight, bias)
    # Between the phases of the signal and those of the kernel, the stride is 1.
    length = (x.shape[2] - weight.shape[2]) // stride + 1
    phases = convolutions.Phases(stride)
    return convolutions.Convolution((0, 0))(phases(x), phases(weight), bias)[..., :length]


def _in_blocks(
    x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int], dilation: int
) -> torch.Tensor:
    """`convolve` with a stride of 1, by the block method that is fastest for this kernel."""
    is_dense = weight.shape[1] == x.shape[1]
    if is_dense and weight.shape[-1] <= SHORT:
        return block_convolve(x, weight, padding, dilation)
    if dilation > 1:
        zeros_after_each_tap = F.pad(weight[..., None], (0, dilation - 1)).flatten(2)
        weight = zeros_after_each_tap[..., : -(dilation - 1)]
    is_depthwise = weight.shape[1] == 1
    if is_depthwise and weight.shape[-1] <= _SHORT_DEPTHWISE:
        return _toeplitz(x, weight, padding)
    return _overlap_save(x, weight, padding)


class Convolution(nn.Conv1d):
    """`nn.Conv1d`, dense or with a filter for each channel, computed by `convolve`."""

    def __init__(
        self, in_maps: int, maps: int, kernel: int, method: Method, **options: Any
    ) -> None:
        super().__init__(in_maps, maps, kernel, **options)
        self.method = method

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        zeros = int(self.padding[0])
        padding = (zeros, zeros)
        stride, dilation = self.stride[0], self.dilation[0]
        return convolve(x, self.weight, padding, self.method, stride, dilation, self.bias)


def at_least_float32(x: torch.Tensor) -> torch.Tensor:
    """Widen half precision, and leave the rest."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def _toeplitz(x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int]) -> torch.Tensor:
    """A filter for each channel, as a banded matrix over two blocks of its signal."""
    kernel = weight.shape[-1]
    hop = max(kernel, 32)
    length = x.shape[-1] + sum(padding) - kernel + 1
    count = ceil_div(length, hop) + 1
    rows = F.pad(x.transpose(0, 1), (padding[0], count * hop - x.shape[-1] - padding[0]))
    # Rows that are one shorter than their period move the kernel on by one each.
    band = F.pad(weight[:, 0], (0, 2 * hop + 1 - kernel)).repeat(1, hop)[:, : 2 * hop * hop]
    own, following = band.view(-1, hop, 2 * hop).mT.chunk(2, dim=1)
    rows = rows.reshape(len(weight), -1, hop)
    out = torch.baddbmm(rows @ own, rows.roll(-1, 1), following)
    return out.view(len(weight), len(x), -1)[..., :length].transpose(0, 1)


def _mix(blocks: torch.Tensor, response: torch.Tensor) -> torch.Tensor:
    """`einsum("bncf,ocf->bnof")` in real numbers, since torch's is slow in complex ones."""
    batch, count, channels, bins = blocks.shape
    # On a CPU in parts, which are transposed within its cache.
    parts = blocks.flatten(0, 2).split(256 if blocks.is_cpu else blocks.numel())
    spectra = torch.view_as_real(torch.cat([part.T for part in parts], 1))
    weights = torch.view_as_real(torch.stack([response, 1j * response]).permute(3, 2, 0, 1))
    out = spectra.view(bins, -1, 2 * channels) @ weights.reshape(bins, 2 * channels, -1)
    return torch.view_as_complex(out.view(bins, batch, count, -1, 2)).movedim(0, 3)


def _overlap_save(x: torch.Tensor, weight: torch.Tensor, padding: tuple[int, int]) -> torch.Tensor:
    """Convolution by FFTs of overlapping blocks, each a power of two of about four kernels."""
    kernel = weight.shape[-1]
    padded = x.shape[-1] + sum(padding)
    length = padded - kernel + 1
    size = 2 ** (min(4 * kernel, padded) - 1).bit_length()
    hop = size - kernel + 1
    count = ceil_div(length, hop)
    x = F.pad(x, (padding[0], padding[1] + count * hop - length))
    blocks = x.unfold(-1, size, hop).transpose(1, 2) if count > 1 else x[:, None]
    spectra = torch.fft.rfft(blocks.contiguous())
    response = torch.fft.rfft(weight, size).conj()
    is_dense = weight.shape[1] == x.shape[1]
    product = _mix(spectra, response) if is_dense else spectra * response[:, 0]
    outputs = torch.fft.irfft(product, size)[..., :hop]
    return outputs.transpose(1, 2).flatten(2)[..., :length]
