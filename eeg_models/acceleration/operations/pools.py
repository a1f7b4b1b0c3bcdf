"""Normalisation, activation and pooling as one operation."""

from dataclasses import dataclass, field

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.acceleration.kernels import pooling
from eeg_models.acceleration.kernels.threads import in_parts
from eeg_models.acceleration.operations.base import (
    Gradients,
    Operation,
    as_rows,
    empty,
    row_sums,
)


@dataclass
class NormalisedPool(Operation):
    """BatchNorm or GroupNorm, then an activation, then pooling. An object serves for one call.

    Attributes:
        is_max: Whether it pools by the maximum of three, at a stride of 1 or 3, and with ELU.
        activation: One of `pooling.ACTIVATIONS`.
        size: The values in a pool.
        stride: The steps from one pool to the next.
        eps: What is added to the variance. None means no norm but the weight and the bias.
        n_groups: GroupNorm's, or None for BatchNorm.
        mean: That which `forward` has used, for each map or each `(batch, map)`.
        variance: Likewise.
    """

    is_max: bool
    activation: str
    size: int
    stride: int
    eps: float | None = None
    n_groups: int | None = None
    mean: np.ndarray = field(init=False)
    variance: np.ndarray = field(init=False)

    def plain(self, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        if self.eps is None:
            x = x * weight[:, None] + bias[:, None]
        elif self.n_groups:
            x = F.group_norm(x, self.n_groups, weight, bias, self.eps)
        else:
            x = F.batch_norm(x, None, None, weight, bias, training=True, eps=self.eps)
        x = x.square() if self.activation == "square" else getattr(F, self.activation)(x)
        return (F.max_pool1d if self.is_max else F.avg_pool1d)(x, self.size, self.stride)

    def forward(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        if self.eps is None:
            self.mean, self._scale = np.zeros(1), np.ones(1)
        else:
            self.mean, mean_square = (self._shared(each, x) for each in row_sums(x))
            self.variance = np.maximum(mean_square - self.mean**2, 0)
            self._scale = 1 / np.sqrt(self.variance + self.eps)
        gains = weight * self._scale
        self._scaling = np.stack([_by_row(gains, x), _by_row(bias - gains * self.mean, x)])
        out = empty(*x.shape[:2], (x.shape[2] - self.size) // self.stride + 1)
        activation = pooling.ACTIVATIONS.index(self.activation)
        self._kind = (self.is_max, activation, self.size, self.stride)
        arguments = (as_rows(x), self._scaling, as_rows(out), self._kind)
        in_parts(pooling.pool, len(as_rows(x)), *arguments, work=3 * x.size)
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
        rows, of_scaling = as_rows(x), np.empty_like(self._scaling)
        arguments = (rows, self._scaling, as_rows(gradient), as_rows(of_x), of_scaling, self._kind)
        in_parts(pooling.pool_gradients, len(rows), *arguments, work=3 * x.size)
        of_gains, of_shifts = of_scaling.reshape(2, *x.shape[:2])
        scale = self._scale
        of_weights = (of_gains - self.mean * of_shifts) * scale
        if self.eps is not None:  # Then the mean and the variance depend on x too.
            slopes = -(scale**2) * self._shared(weight * of_weights, x)
            offsets = -scale * self._shared(weight * of_shifts, x) - slopes * self.mean
            terms = (rows, _by_row(slopes, x), _by_row(offsets, x), as_rows(of_x))
            in_parts(pooling.add_scaled, len(rows), *terms, work=x.size)
        return of_x, of_weights.sum(0).astype(np.float32), of_shifts.sum(0)

    def _shared(self, sums: np.ndarray, x: np.ndarray) -> np.ndarray:
        """From sums for each `(batch, map)`, the mean over all values that share their norm."""
        if not self.n_groups:
            return sums.sum(0) / (len(x) * x.shape[2])
        size = x.shape[1] // self.n_groups
        return sums.reshape(len(x), -1, size).sum(2).repeat(size, 1) / (size * x.shape[2])


def _by_row(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Float32 for each row of `x`, from values for each map or each `(batch, map)`."""
    out = np.empty(x.shape[:2], np.float32)
    out[:] = values
    return out.ravel()
