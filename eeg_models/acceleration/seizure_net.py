"""The seizure detector's convolutions, shared between windows that overlap."""

import math
from typing import Any

import torch
from torch import nn

from eeg_models.acceleration.convolution import time_padding
from eeg_models.acceleration.matching import is_batch_norm, is_eager_on_cpu, is_plain
from eeg_models.architectures.seizure_net import CONVOLUTIONS, FIRST_STRIDE, KERNEL, WaveformEncoder
from eeg_models.torch_internals import has_global_hooks

_STRIDES = [stride for _, stride in CONVOLUTIONS]
_TOTAL_STRIDE = FIRST_STRIDE * math.prod(_STRIDES)


class FusedWaveformEncoder(WaveformEncoder):
    """`WaveformEncoder`, which in evaluation convolves the signal under its windows only once."""

    def compress(self, x: torch.Tensor) -> torch.Tensor:
        if x.requires_grad or x.dtype != torch.float32 or not is_eager_on_cpu(x):
            return super().compress(x)
        size = x.abs()  # Torch's asinh is not vectorised.
        return size.hypot(size.new_ones(())).add_(size).log_().copysign_(x)

    def convolve(self, x: torch.Tensor) -> torch.Tensor:
        may_share = is_eager_on_cpu(x) and not torch.is_grad_enabled() and self._is_as_built()
        if not (may_share and self.length_after(x.shape[2]) >= 1 and (hop := _hop(x))):
            return super().convolve(x)
        new_samples = x[1:, :, -hop:].transpose(0, 1).flatten(1)
        maps = super().convolve(torch.cat([x[0], new_samples], 1)[None])
        by_window = maps.unfold(2, self.length_after(x.shape[2]), hop // _TOTAL_STRIDE)
        return by_window.permute(2, 0, 3, 1).flatten(0, 1).mT

    def _is_as_built(self) -> bool:
        """Whether the layers are still those of `WaveformEncoder`, and in evaluation mode."""
        if has_global_hooks() or not is_plain(self.first, nn.Linear):
            return False
        layers: list[Any] = list(self.layers) if is_plain(self.layers, nn.Sequential) else []
        return (
            len(layers) == 3 * len(_STRIDES) + 2
            and all(is_batch_norm(norm) and not norm.training for norm in layers[::3])
            and all(is_plain(layer, nn.ReLU) for layer in layers[1::3])
            and all(map(_is_convolution, layers[2::3], _STRIDES))
        )


def _is_convolution(layer: Any, stride: int) -> bool:
    if not is_plain(layer, nn.Conv2d) or time_padding(layer) != (0, 0):
        return False
    return (layer.kernel_size[1], layer.stride[1], layer.dilation[1]) == (KERNEL, stride, 1)


def _hop(x: torch.Tensor) -> int | None:
    """The samples from each window to the next, if all overlap by whole steps of the last layer."""
    if len(x) < 2:
        return None
    for hop in range(_TOTAL_STRIDE, x.shape[2], _TOTAL_STRIDE):
        if x[1, :, :-hop].equal(x[0, :, hop:]) and x[1:, :, :-hop].equal(x[:-1, :, hop:]):
            return hop
    return None
