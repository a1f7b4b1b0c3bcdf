"""Normalisation with pooling, and dropout."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.kernels import pooling
from eeg_models.kernels.threads import in_parts
from eeg_models.operations.base import Gradients, Operation, as_array, as_rows, empty, row_sums


@dataclass
class NormalisedPool(Operation):
    """BatchNorm or GroupNorm, then an activation, then pooling. An object serves for one call.

    Attributes:
        is_max: Whether it pools by the maximum of three, at a stride of 1 or 3, and with ELU.
        is_gelu: Whether the activation is GELU, and not ELU.
        size: The values in a pool.
        stride: The steps from one pool to the next.
        eps: What is added to the variance.
        n_groups: GroupNorm's, or None for BatchNorm.
        running: The mean and variance to use in place of the batch's.
        mean: That which `forward` has used, for each map or each `(batch, map)`.
        variance: Likewise.
    """

    is_max: bool
    is_gelu: bool
    size: int
    stride: int
    eps: float
    n_groups: int | None = None
    running: tuple[torch.Tensor, torch.Tensor] | None = None
    mean: np.ndarray = field(init=False)
    variance: np.ndarray = field(init=False)

    def plain(self, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        if self.n_groups:
            x = F.group_norm(x, self.n_groups, weight, bias, self.eps)
        else:
            mean, variance = self.running or (None, None)
            x = F.batch_norm(x, mean, variance, weight, bias, not self.running, eps=self.eps)
        if self.is_max:
            return F.elu(F.max_pool1d(x, self.size, self.stride))
        return F.avg_pool1d(F.gelu(x) if self.is_gelu else F.elu(x), self.size, self.stride)

    def forward(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        if self.running:
            self.mean, self.variance = (as_array(each).astype(float) for each in self.running)
        else:
            self.mean, mean_square = (self._shared(each, x) for each in row_sums(x))
            self.variance = np.maximum(mean_square - self.mean**2, 0)
        gains = weight / np.sqrt(self.variance + self.eps)
        self._scaling = (_by_row(gains, x), _by_row(bias - gains * self.mean, x))
        out = empty(*x.shape[:2], (x.shape[2] - self.size) // self.stride + 1)
        kernel = pooling.max_pool if self.is_max else pooling.mean_pool
        self._run(kernel, x, as_rows(out))
        return out

    def backward(
        self,
        gradient: np.ndarray,
        needed: tuple[bool, ...],
        x: np.ndarray,
        weight: np.ndarray,
        bias: np.ndarray,
    ) -> Gradients:
        of_x = empty(*x.shape)
        of_gains, of_shifts = np.empty((2, *x.shape[:2]), np.float32)
        kernel = pooling.max_pool_gradients if self.is_max else pooling.mean_pool_gradients
        self._run(kernel, x, as_rows(gradient), as_rows(of_x), of_gains.ravel(), of_shifts.ravel())
        scale = 1 / np.sqrt(self.variance + self.eps)
        of_weights = (of_gains - self.mean * of_shifts) * scale
        if not self.running:  # Then the mean and the variance depend on x too.
            slopes = -(scale**2) * self._shared(weight * of_weights, x)
            offsets = -scale * self._shared(weight * of_shifts, x) - slopes * self.mean
            arguments = (as_rows(x), _by_row(slopes, x), _by_row(offsets, x), as_rows(of_x))
            in_parts(pooling.add_scaled, of_gains.size, *arguments, work=x.size)
        return of_x, of_weights.sum(0).astype(np.float32), of_shifts.sum(0)

    def _shared(self, sums: np.ndarray, x: np.ndarray) -> np.ndarray:
        """From sums for each `(batch, map)`, the mean over all values that share their norm."""
        if not self.n_groups:
            return sums.sum(0) / (len(x) * x.shape[2])
        size = x.shape[1] // self.n_groups
        return sums.reshape(len(x), -1, size).sum(2).repeat(size, 1) / (size * x.shape[2])

    def _run(self, kernel: Any, x: np.ndarray, *arrays: np.ndarray) -> None:
        options = (self.stride == 1,) if self.is_max else (self.is_gelu, self.size, self.stride)
        rows = as_rows(x)
        in_parts(kernel, len(rows), rows, *self._scaling, *arrays, *options, work=3 * x.size)


def _by_row(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Float32 for each row of `x`, from values for each map or each `(batch, map)`."""
    out = np.empty(x.shape[:2], np.float32)
    out[:] = values
    return out.ravel()


@dataclass(frozen=True)
class Drop(Operation):
    """Each value times the gain, or times 0 where its draw is below the least."""

    draws: np.ndarray
    least: int
    gain: float

    def plain(self, x: torch.Tensor) -> torch.Tensor:
        return x * self.gain * torch.from_numpy(self.draws >= self.least).view(x.shape)

    def forward(self, x: np.ndarray) -> np.ndarray:
        out = empty(*x.shape)
        in_parts(
            pooling.drop,
            x.size,
            x.ravel(),
            self.draws,
            self.least,
            self.gain,
            out.ravel(),
            work=x.size,
        )
        return out

    def backward(self, gradient: np.ndarray, needed: tuple[bool, ...], x: np.ndarray) -> Gradients:
        return (self.forward(gradient),)
