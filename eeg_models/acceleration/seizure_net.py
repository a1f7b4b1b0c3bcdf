"""The seizure detector's convolutions."""

from typing import Any

import torch
from torch import nn

from eeg_models.acceleration.matching import (
    is_batch_norm,
    is_eager_on_cpu,
    is_frozen_with_gradient,
    is_plain,
    takes_kernels,
    update_statistics,
)
from eeg_models.architectures import seizure_net
from eeg_models.architectures.seizure_net import WaveformEncoder
from eeg_models.torch_internals import has_global_hooks

_STRIDES = [seizure_net.FIRST_STRIDE, *(stride for _, stride in seizure_net.CONVOLUTIONS)]


class FusedWaveformEncoder(WaveformEncoder):
    """`WaveformEncoder`, whose convolutions share their work or run as one compiled kernel."""

    def convolve(self, x: torch.Tensor) -> torch.Tensor:
        if not (is_eager_on_cpu(x) and self._is_as_built()) or self.length_after(x.shape[2]) < 1:
            return super().convolve(x)
        norms = list(self.layers)[::3]
        if any(map(is_frozen_with_gradient, norms)):
            return super().convolve(x)
        if not any(norm.training for norm in norms) and (hop := _hop(x)):
            return self._shared(x, hop)
        if x.requires_grad or not takes_kernels(x, self.first.weight):
            return super().convolve(x)
        return self._compiled(x.flatten(0, 1))

    def _is_as_built(self) -> bool:
        """Whether the layers are still those of `WaveformEncoder`, each with its settings."""
        first, layers = self.first, list(self.layers)
        if has_global_hooks() or not (
            is_plain(first, nn.Linear) and is_plain(self.layers, nn.Sequential)
        ):
            return False
        if len(layers) != 3 * len(_STRIDES) - 1 or first.bias is not None:
            return False
        if first.weight.shape != (seizure_net.FIRST_MAPS, 2 * seizure_net.FIRST_KERNEL):
            return False
        n_inputs = seizure_net.FIRST_MAPS
        for layer, (n_maps, stride) in zip(layers[2::3], seizure_net.CONVOLUTIONS, strict=True):
            if not _is_convolution(layer, (n_maps, n_inputs, 1, seizure_net.KERNEL), stride):
                return False
            n_inputs = n_maps
        widths = [seizure_net.FIRST_MAPS, *(n_maps for n_maps, _ in seizure_net.CONVOLUTIONS)]
        norms: list[Any] = layers[::3]
        if not all(map(is_batch_norm, norms)) or [len(each.weight) for each in norms] != widths:
            return False
        return all(is_plain(layer, nn.ReLU) for layer in layers[1::3])

    def _shared(self, x: torch.Tensor, hop: int) -> torch.Tensor:
        """The maps of overlapping windows, for which their signal is convolved only once."""
        new_samples = x[1:, :, -hop:].transpose(0, 1).flatten(1)
        maps = super().convolve(torch.cat([x[0], new_samples], 1)[None])
        by_window = maps.unfold(2, self.length_after(x.shape[2]), hop // _TOTAL_STRIDE)
        return by_window.permute(2, 0, 3, 1).flatten(0, 1).mT

    def _compiled(self, rows: torch.Tensor) -> torch.Tensor:
        from eeg_models.acceleration.operations.waveforms import Waveforms

        layers: list[Any] = list(self.layers)
        *norms, last_norm = layers[::3]
        weights = [self.first.weight.view(seizure_net.FIRST_MAPS, 2, -1)]
        for norm, convolution in zip(norms, layers[2::3], strict=True):
            weights += [norm.weight, norm.bias, convolution.weight.squeeze(2)]
        gains = (1 / seizure_net.USUAL_SIZE, 1 / seizure_net.USUAL_SLOPE)
        operation = Waveforms(gains, _STRIDES, norms)
        maps = operation(rows, *weights)
        for norm, statistics in zip(norms, operation.statistics, strict=True):
            if norm.training:
                update_statistics(norm, *statistics)
        return last_norm(maps[:, None].permute(0, 3, 1, 2)).relu().squeeze(2)


_TOTAL_STRIDE = int(torch.tensor(_STRIDES).prod())


def _is_convolution(layer: Any, shape: tuple[int, ...], stride: int) -> bool:
    if not is_plain(layer, nn.Conv2d) or layer.bias is not None or layer.weight.shape != shape:
        return False
    settings = (layer.stride, layer.padding, layer.dilation, layer.groups)
    return settings == ((1, stride), (0, 0), (1, 1), 1)


def _hop(x: torch.Tensor) -> int | None:
    """The samples from each window to the next, if all overlap by whole steps of the last layer."""
    if len(x) < 2:
        return None
    for hop in range(_TOTAL_STRIDE, x.shape[2], _TOTAL_STRIDE):
        if x[1, :, :-hop].equal(x[0, :, hop:]) and x[1:, :, :-hop].equal(x[:-1, :, hop:]):
            return hop
    return None
