"""The convolutions of the seizure detector's `WaveformEncoder`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.acceleration.kernels import waveforms
from eeg_models.acceleration.kernels.threads import in_parts
from eeg_models.acceleration.kernels.vectors import WIDTH
from eeg_models.acceleration.operations.base import Gradients, Operation, as_array, empty, total

_NO_SCALING = np.empty((0, 0), np.float32)


class Statistics(NamedTuple):
    """What a BatchNorm has used, and the number of values that it saw of each map."""

    mean: np.ndarray
    variance: np.ndarray
    n_values: int


@dataclass
class Waveforms(Operation):
    """From `(row, time)` to the last convolution's `(row, step, map)`. It serves for one call.

    After the rows it takes each layer's `(map, channel, tap)` weight, and between two of those a
    BatchNorm's weight and bias. The rows get no gradient.

    Attributes:
        gains: What the samples and their slopes are multiplied by, before asinh.
        strides: Each convolution's.
        norms: The BatchNorm layers between them, for their mode, eps and running statistics.
        statistics: Those that `forward` has used.
    """

    gains: tuple[float, float]
    strides: Sequence[int]
    norms: Sequence[Any]
    statistics: list[Statistics] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._training = [norm.training for norm in self.norms]

    def plain(self, rows: torch.Tensor, *weights: torch.Tensor) -> torch.Tensor:
        x = torch.stack([rows[:, 1:] * self.gains[0], rows.diff() * self.gains[1]], 1).asinh()
        x = F.conv1d(x, weights[0], stride=self.strides[0])
        for index, (norm, training) in enumerate(zip(self.norms, self._training, strict=True)):
            gain, bias, weight = weights[3 * index + 1 : 3 * index + 4]
            mean, variance = (None, None) if training else (norm.running_mean, norm.running_var)
            x = F.batch_norm(x, mean, variance, gain, bias, training, eps=norm.eps)
            x = F.conv1d(x.relu(), weight, stride=self.strides[index + 1])
        return x.mT

    def forward(self, rows: np.ndarray, *weights: np.ndarray) -> np.ndarray:
        is_row = np.arange(len(rows) + -len(rows) % WIDTH) < len(rows)
        present = is_row.astype(np.float32).reshape(-1, WIDTH)
        n_tiles = len(present)
        x = empty(n_tiles, rows.shape[1] - 1, 2, WIDTH)
        in_parts(waveforms.compress, n_tiles, rows, *self.gains, x, work=4 * x.size)
        scaling = _NO_SCALING
        self._layers = []
        for index, stride in enumerate(self.strides):
            n_maps, _, n_taps = weights[3 * index].shape
            matrix = weights[3 * index].transpose(0, 2, 1).copy().reshape(n_maps, -1)
            out = empty(n_tiles, (x.shape[1] - n_taps) // stride + 1, n_maps, WIDTH)
            arguments = (x, scaling, present, matrix, stride, out)
            sums = total(in_parts(waveforms.layer, n_tiles, *arguments, work=8 * out.size))
            self._layers.append(arguments)
            x = out
            if index < len(self.norms):
                gain, bias = weights[3 * index + 1 : 3 * index + 3]
                scaling = self._scaling(index, sums, len(rows) * out.shape[1], gain, bias)
        by_row = x.reshape(n_tiles, -1, WIDTH).transpose(0, 2, 1).copy()
        return by_row.reshape(-1, *x.shape[1:3])[: len(rows)]

    def _scaling(
        self, index: int, sums: np.ndarray, count: int, weight: np.ndarray, bias: np.ndarray
    ) -> np.ndarray:
        """What one of the norms multiplies by and adds, as `(2, map)`."""
        norm = self.norms[index]
        if self._training[index]:
            mean = sums[0] / count
            variance = np.maximum(sums[1] / count - mean**2, 0)
        else:
            mean, variance = as_array(norm.running_mean), as_array(norm.running_var)
        self.statistics.append(Statistics(mean, variance, count))
        gain = weight / np.sqrt(variance + norm.eps)
        return np.array([gain, bias - gain * mean], np.float32)

    def backward(
        self, gradient: np.ndarray, needed: tuple[bool, ...], rows: np.ndarray, *weights: np.ndarray
    ) -> Gradients:
        _, n_steps, n_maps = gradient.shape
        if lacking := -len(rows) % WIDTH:
            gradient = np.pad(gradient, ((0, lacking), (0, 0), (0, 0)))
        by_tile = gradient.reshape(-1, WIDTH, n_steps * n_maps).transpose(0, 2, 1).copy()
        gradient = by_tile.reshape(-1, n_steps, n_maps, WIDTH)
        factors = np.zeros((3, n_maps), np.float32)
        factors[0] = 1
        backwards = []
        for index, layer in reversed(list(enumerate(self._layers))):
            x, scaling, present, matrix, stride, out = layer
            of_x = empty(*x.shape)
            arguments = (x, scaling, present, matrix.T.copy(), stride, out, gradient, factors, of_x)
            parts = in_parts(waveforms.layer_gradients, len(x), *arguments, work=16 * out.size)
            of_matrix, sums = map(total, zip(*parts, strict=True))
            backwards.append(of_matrix.reshape(-1, x.shape[2], len(matrix)).T.copy())
            if index:
                of_weight, of_bias, factors = self._through_norm(index - 1, sums, scaling[0])
                backwards += [of_bias, of_weight]
            gradient = of_x
        return None, *reversed(backwards)

    def _through_norm(self, index: int, sums: np.ndarray, gain: np.ndarray) -> list[np.ndarray]:
        """The gradients of a norm's weight and bias, and the factors for that of its input."""
        mean, variance, count = self.statistics[index]
        scale = 1 / np.sqrt(variance + self.norms[index].eps)
        of_bias = sums[0]
        of_weight = (sums[1] - mean * of_bias) * scale
        slope = offset = np.zeros_like(gain)
        if self._training[index]:  # Then the mean and the variance depend on the input too.
            slope = -gain * scale * of_weight / count
            offset = -gain * of_bias / count - slope * mean
        return [np.array(each, np.float32) for each in (of_weight, of_bias, [gain, slope, offset])]
