"""Encoders of `(batch, channel, time)` microvolts whose weights all channels share."""

import math
from typing import Any

import torch
from torch import nn

from eeg_models.layers.batch_norm import is_plain, track_arrays
from eeg_models.layers.rhythm_features import RhythmFeatures
from eeg_models.layers.shortcuts import has_hooks, shortcuts, takes_kernels

# The first layer's kernel and stride, and then each convolution's maps and stride.
_FIRST_KERNEL, _FIRST_STRIDE, _FIRST_MAPS = 16, 4, 16
_CONVOLUTIONS = ((24, 2), (32, 2), (32, 2), (32, 1))
_KERNEL = 5
_ALL_STRIDES = _FIRST_STRIDE * math.prod(stride for _, stride in _CONVOLUTIONS)
# From about these sizes on, the signal and its slope are compressed. In µV, and µV a sample.
_USUAL_SIZE, _USUAL_SLOPE = 50, 8


class RhythmEncoder(nn.Module):
    """A perceptron on each channel's `RhythmFeatures`, and on how its band powers stand out."""

    def __init__(self, n_times: int, sfreq: float, width: int) -> None:
        super().__init__()
        self.size = width
        self.rhythms = RhythmFeatures(n_times, sfreq)
        n_features = self.rhythms.size + self.rhythms.n_levels
        self.layers = nn.Sequential(
            nn.BatchNorm1d(n_features, affine=False),
            nn.Linear(n_features, width, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Linear(width, width, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
        )

    def forward(self, x: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
        own = self.rhythms(x)
        # Blank channels stand in as the mean, so that they do not skew BatchNorm's statistics.
        own = torch.where(used[..., None], own, mean_over(own, used)[:, None])
        levels = own[..., : self.rhythms.n_levels]
        # Not against the mean: a few faint channels would make all others stand out.
        contrast = levels - _median_over(levels, used)[:, None]
        rows = torch.cat([own, contrast], -1).flatten(0, 1)
        return self.layers(rows).unflatten(0, (-1, x.shape[1]))


class WaveformEncoder(nn.Module):
    """Strided convolutions on each channel and its slope, pooled into `(batch, feature)`.

    It takes their mean and maximum over time, and then those over the channels.

    Args:
        hop: The samples from one window to the next that are usual in a batch. It only saves time.
    """

    size = 2 * _CONVOLUTIONS[-1][0]

    def __init__(self, hop: int) -> None:
        super().__init__()
        self.hop = hop
        # A convolution over so few inputs is quicker as a matrix product.
        self.first = nn.Linear(2 * _FIRST_KERNEL, _FIRST_MAPS, bias=False)
        self.layers = nn.Sequential(nn.BatchNorm2d(_FIRST_MAPS), nn.ReLU(inplace=True))
        n_inputs = _FIRST_MAPS
        for n_maps, stride in _CONVOLUTIONS:
            self.layers.append(nn.Conv2d(n_inputs, n_maps, (1, _KERNEL), (1, stride), bias=False))
            self.layers.extend([nn.BatchNorm2d(n_maps), nn.ReLU(inplace=True)])
            n_inputs = n_maps
        self.whole_head = nn.Sequential(nn.Linear(2 * self.size, self.size), nn.ReLU())

    @staticmethod
    def length_after(length: int) -> int:
        """The steps that are left of so many samples."""
        length = (length - 1 - _FIRST_KERNEL) // _FIRST_STRIDE + 1
        for _, stride in _CONVOLUTIONS:
            length = (length - _KERNEL) // stride + 1
        return length

    def forward(self, x: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
        rows = x.flatten(0, 1)
        if self._shares_maps(x):
            maps = self._shared_maps(x)
        elif self._is_compiled(rows):
            maps = self._compiled_maps(rows)
        else:
            maps = self._maps(rows)
        steps = maps.mT  # The maps are last in memory, and their gradients should be so too.
        own = torch.cat([steps.mean(1), steps.amax(1)], -1).unflatten(0, (-1, x.shape[1]))
        # No feature is below zero, so a blank channel is never the highest.
        highest = (own * used[..., None]).amax(1)
        return self.whole_head(torch.cat([mean_over(own, used), highest], -1))

    def _maps(self, rows: torch.Tensor) -> torch.Tensor:
        """The last layer's `(row, map, step)`."""
        views = [_compressed(rows[:, 1:] / _USUAL_SIZE), _compressed(rows.diff() / _USUAL_SLOPE)]
        pieces = torch.cat([each.unfold(1, _FIRST_KERNEL, _FIRST_STRIDE) for each in views], -1)
        # As `(row, map, 1, step)` with the maps last in memory, which CPUs convolve fastest.
        return self.layers(self.first(pieces)[:, None].permute(0, 3, 1, 2))[:, :, 0]

    def _shares_maps(self, x: torch.Tensor) -> bool:
        """Whether these are the overlapping windows of one signal, as in screening."""
        hop = self.hop
        if self.training or torch.is_grad_enabled() or torch.jit.is_tracing() or not shortcuts(x):
            return False
        fits = len(x) > 1 and 0 < hop < x.shape[2] and hop % _ALL_STRIDES == 0
        return fits and x[1:, :, :-hop].equal(x[:-1, :, hop:])

    def _shared_maps(self, x: torch.Tensor) -> torch.Tensor:
        """`_maps` of such windows, for which the signal is convolved only once."""
        new_samples = x[1:, :, -self.hop :].transpose(0, 1).flatten(1)
        maps = self._maps(torch.cat([x[0], new_samples], 1))
        by_window = maps.unfold(2, self.length_after(x.shape[2]), self.hop // _ALL_STRIDES)
        return by_window.permute(2, 0, 3, 1).flatten(0, 1).mT

    def _is_compiled(self, rows: torch.Tensor) -> bool:
        if rows.requires_grad or self.length_after(rows.shape[1]) < 1:
            return False
        layers = list(self.layers)
        if has_hooks(self.first, self.layers, *layers) or not all(map(is_plain, layers[::3])):
            return False
        return takes_kernels(rows, self.first.weight)

    def _compiled_maps(self, rows: torch.Tensor) -> torch.Tensor:
        from eeg_models.operations.waveforms import Waveforms

        layers: list[Any] = list(self.layers)
        *norms, last_norm = layers[::3]
        weights = [self.first.weight.view(_FIRST_MAPS, 2, _FIRST_KERNEL)]
        for norm, convolution in zip(norms, layers[2::3], strict=True):
            weights += [norm.weight, norm.bias, convolution.weight.squeeze(2)]
        strides = [_FIRST_STRIDE, *(stride for _, stride in _CONVOLUTIONS)]
        operation = Waveforms((1 / _USUAL_SIZE, 1 / _USUAL_SLOPE), strides, norms)
        maps = operation(rows, *weights)
        for norm, statistics in zip(norms, operation.statistics, strict=True):
            if norm.training:
                track_arrays(norm, *statistics)
        return last_norm(maps[:, None].permute(0, 3, 1, 2)).relu().squeeze(2)


def _compressed(x: torch.Tensor) -> torch.Tensor:
    """`asinh`, which torch computes many times slower on a CPU."""
    size = x.abs()
    return x.sign() * (size + (size.square() + 1).sqrt()).log()


def mean_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The mean of `(batch, channel, feature)` over the used channels, or 0 without any."""
    return (values * used[..., None]).sum(1) / used.sum(1, keepdim=True).clamp(min=1)


def _median_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The lower median of `(batch, channel, feature)` over the used channels, or 0 without any."""
    n_used = used.sum(1)[:, None, None]
    ordered = values.masked_fill(~used[..., None], torch.inf).sort(1).values
    middle = ((n_used - 1).clamp(min=0) // 2).expand(-1, 1, values.shape[2])
    return ordered.gather(1, middle).masked_fill(n_used == 0, 0)[:, 0]
