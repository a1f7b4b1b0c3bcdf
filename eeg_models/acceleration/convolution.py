"""Convolution along time: by a compiled kernel, by FFTs, or as torch does it."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import nn
from torch.nn.utils.parametrize import type_before_parametrizations

from eeg_models.acceleration.matching import along_time, is_eager_on_cpu, is_plain, takes_kernels
from eeg_models.layers.basic import ConvMethod, at_least_float32
from eeg_models.torch_internals import has_weight_norm_alone, is_customised

Padding = tuple[int, int]

# Up to these lengths the compiled kernels are fastest, and beyond the first FFTs beat torch.
_MAX_COMPILED_TAPS = 32
_MAX_COMPILED_DEPTHWISE_TAPS = 256


def has_usual_settings(layer: Any) -> bool:
    """Whether a convolution's sizes have a number for each axis, and are those of its weight."""
    sizes = [layer.stride, layer.dilation]
    if not isinstance(layer.padding, str):
        sizes.append(layer.padding)
    if not all(isinstance(size, tuple) and len(size) == len(layer.kernel_size) for size in sizes):
        return False
    return layer.weight.shape == (
        layer.out_channels,
        layer.in_channels // layer.groups,
        *layer.kernel_size,
    )


def time_padding(layer: Any) -> Padding | None:
    """The zeros that a convolution adds before and after, or None if it is not along time alone."""
    sizes = (layer.kernel_size, layer.stride, layer.dilation)
    if not has_usual_settings(layer):
        return None
    if layer.padding_mode != "zeros" or any(along_time(size, 1) is None for size in sizes):
        return None
    if isinstance(layer.padding, str):
        reach = layer.dilation[-1] * (layer.kernel_size[-1] - 1) if layer.padding == "same" else 0
        return reach // 2, reach - reach // 2
    zeros = along_time(layer.padding, 0)
    return None if zeros is None else (zeros, zeros)


def match(layers: Sequence[Any]) -> int:
    """1 if the first layer convolves along time, from all maps or from each map alone."""
    layer = layers[0]
    if not is_plain(layer, nn.Conv1d, nn.Conv2d):
        is_convolution = type_before_parametrizations(layer) is nn.Conv1d
        # TCN's. Reading the weight applies the norm, as the layer itself does.
        if not (is_convolution and has_weight_norm_alone(layer)) or is_customised(layer):
            return 0
    if layer.kernel_size == (1, 1):  # Those of image networks.
        return 0
    is_depthwise = layer.groups == layer.in_channels == layer.out_channels
    return int((layer.groups == 1 or is_depthwise) and time_padding(layer) is not None)


def run(layers: Sequence[Any], x: torch.Tensor, method: ConvMethod) -> torch.Tensor | None:
    """What the matched layer gives, or None if it is as well left to torch."""
    (layer,) = layers
    if method == "direct" or (method == "auto" and not is_eager_on_cpu(x)):
        return None
    if x.ndim != 2 + len(layer.kernel_size) or x.shape[1] != layer.in_channels:
        return None
    padding = time_padding(layer)
    assert padding is not None
    options = (padding, method, layer.stride[-1], layer.dilation[-1])
    if x.ndim == 3:
        return convolve(x, layer.weight, layer.bias, *options)
    out = convolve(x.transpose(1, 2).flatten(0, 1), layer.weight[:, :, 0], layer.bias, *options)
    return out.unflatten(0, (len(x), x.shape[2])).transpose(1, 2).contiguous()


def convolve(
    x: torch.Tensor,
    weight: torch.Tensor,
    bias: torch.Tensor | None,
    padding: Padding,
    method: ConvMethod = "auto",
    stride: int = 1,
    dilation: int = 1,
) -> torch.Tensor:
    """`F.conv1d`, for a weight of `(map, channel, tap)` or of `(channel, 1, tap)`."""
    n_taps = weight.shape[2]
    if method == "auto" and has_kernel(x, weight, padding, stride, dilation):
        return _compiled(x, weight, bias, padding, stride, dilation)
    is_long = n_taps > _MAX_COMPILED_TAPS * stride * dilation
    by_fft = method == "fft" or (method == "auto" and is_long and is_eager_on_cpu(x))
    # What is empty or too short gets torch's own answer.
    fits = x.numel() > 0 and x.shape[2] + sum(padding) > dilation * (n_taps - 1)
    if by_fft and fits and x.is_floating_point():
        out = _by_fft(x, weight, padding, dilation)[..., ::stride]
        dtype = x.dtype
        if torch.is_autocast_enabled(x.device.type) and dtype != torch.float64:
            dtype = torch.get_autocast_dtype(x.device.type)
        return (out if bias is None else out + bias[:, None]).to(dtype).contiguous()
    left, right = padding
    if left != right:
        x, left = F.pad(x, padding), 0
    return F.conv1d(x, weight, bias, stride, left, dilation, x.shape[1] // weight.shape[1])


def has_kernel(
    x: torch.Tensor, weight: torch.Tensor, padding: Padding, stride: int = 1, dilation: int = 1
) -> bool:
    """Whether a compiled kernel fits this convolution."""
    if not takes_kernels(x, weight):
        return False
    n_maps, n_inputs, n_taps = weight.shape
    reach = dilation * (n_taps - 1)
    # The kernels also work out, and throw away, `reach` outputs between two samples.
    if max(padding) > reach or x.shape[2] + sum(padding) <= 2 * reach + stride:
        return False
    if n_inputs == x.shape[1]:
        max_taps = _MAX_COMPILED_DEPTHWISE_TAPS if n_inputs == 1 else _MAX_COMPILED_TAPS
        return n_taps <= max_taps and (stride == 1 or (dilation == 1 and not any(padding)))
    is_depthwise = n_inputs == 1 and n_maps == x.shape[1]
    return is_depthwise and n_taps <= _MAX_COMPILED_DEPTHWISE_TAPS and stride == dilation == 1


def _compiled(
    x: torch.Tensor,
    weight: torch.Tensor,
    bias: torch.Tensor | None,
    padding: Padding,
    stride: int,
    dilation: int,
) -> torch.Tensor:
    from eeg_models.acceleration.operations import convolutions

    if bias is None:
        bias = weight.new_zeros(len(weight))
    if weight.shape[1] != x.shape[1]:
        return convolutions.DepthwiseConvolution(padding)(x, weight, bias)
    if stride == 1:
        return convolutions.Convolution(padding, dilation)(x, weight, bias)
    # Between the phases of the signal and those of the weight, the stride is 1.
    length = (x.shape[2] - weight.shape[2]) // stride + 1
    out = convolutions.Convolution((0, 0))(_phases(x, stride), _phases(weight, stride), bias)
    return out[..., :length].contiguous()


def _phases(x: torch.Tensor, n: int) -> torch.Tensor:
    """Every n-th sample as a channel of its own. Zeros fill up what n does not divide."""
    if lacking := -x.shape[2] % n:
        x = F.pad(x, (0, lacking))
    return x.unflatten(2, (-1, n)).mT.flatten(1, 2)


def _by_fft(x: torch.Tensor, weight: torch.Tensor, padding: Padding, dilation: int) -> torch.Tensor:
    """Overlap-save, in blocks that are a power of two of about four kernels."""
    if dilation > 1:
        zeros_after_each_tap = F.pad(weight[..., None], (0, dilation - 1)).flatten(2)
        weight = zeros_after_each_tap[..., : -(dilation - 1)]
    n_taps = weight.shape[-1]
    padded = x.shape[-1] + sum(padding)
    length = padded - n_taps + 1
    size = 2 ** (min(4 * n_taps, padded) - 1).bit_length()
    hop = size - n_taps + 1
    count = math.ceil(length / hop)
    # FFTs have no bfloat16 form, and would overflow in float16.
    with torch.autocast(x.device.type, enabled=False):
        x = F.pad(at_least_float32(x), (padding[0], padding[1] + count * hop - length))
        spectra = torch.fft.rfft(x.unfold(-1, size, hop).transpose(1, 2).contiguous())
        response = torch.fft.rfft(at_least_float32(weight), size).conj()
        is_dense = weight.shape[1] == x.shape[1]
        product = _mix(spectra, response) if is_dense else spectra * response[:, 0]
        outputs = torch.fft.irfft(product, size)[..., :hop]
    return outputs.transpose(1, 2).flatten(2)[..., :length]


def _mix(blocks: torch.Tensor, response: torch.Tensor) -> torch.Tensor:
    """`einsum("bncf,ocf->bnof")` in real numbers, since torch's is slow in complex ones."""
    batch, count, channels, bins = blocks.shape
    # On a CPU in parts, which are transposed within its cache.
    parts = blocks.flatten(0, 2).split(256 if blocks.is_cpu else blocks.numel())
    spectra = torch.view_as_real(torch.cat([part.T for part in parts], 1))
    weights = torch.view_as_real(torch.stack([response, 1j * response]).permute(3, 2, 0, 1))
    out = spectra.view(bins, -1, 2 * channels) @ weights.reshape(bins, 2 * channels, -1)
    return torch.view_as_complex(out.view(bins, batch, count, -1, 2)).movedim(0, 3)
