"""Convolutions, dense and depthwise."""

from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.acceleration.kernels import dense, depthwise
from eeg_models.acceleration.kernels.threads import in_parts
from eeg_models.acceleration.kernels.vectors import WIDTH
from eeg_models.acceleration.operations.base import (
    Gradients,
    Operation,
    as_rows,
    empty,
    row_sums,
    total,
)


@dataclass(frozen=True)
class Convolution(Operation):
    """`F.conv1d` with a bias. The zeros at either end must not exceed the kernel's reach."""

    padding: tuple[int, int]
    dilation: int = 1

    def plain(self, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        return F.conv1d(F.pad(x, self.padding), weight, bias, dilation=self.dilation)

    def forward(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        n_maps, n_channels, n_taps = weight.shape
        period = x.shape[2] + sum(self.padding)
        out = empty(len(x), n_maps, period - self.dilation * (n_taps - 1))
        if lacking := -n_maps % dense.AT_ONCE:
            weight = np.concatenate([weight, np.zeros((lacking, n_channels, n_taps), np.float32)])
        sizes = (self.padding[0], period, self.dilation)
        count = len(x) * period // WIDTH + 1
        in_parts(dense.convolve, count, x, weight, bias, out, *sizes, work=_work(x, weight))
        return out

    def backward(
        self,
        gradient: np.ndarray,
        needed: tuple[bool, ...],
        x: np.ndarray,
        weight: np.ndarray,
        bias: np.ndarray,
    ) -> Gradients:
        n_maps, n_channels, n_taps = weight.shape
        left, right = self.padding
        of_x = of_weight = None
        if needed[0]:
            reach = self.dilation * (n_taps - 1)
            backwards = Convolution((reach - left, reach - right), self.dilation)
            mirrored = weight.transpose(1, 0, 2)[..., ::-1].copy()
            of_x = backwards.forward(gradient, mirrored, np.zeros(n_channels, np.float32))
        if needed[1]:
            period = left + x.shape[2] + right
            sizes = (n_taps, left, period, self.dilation)
            count = len(x) * period // WIDTH + 1
            work = _work(x, weight)
            parts = in_parts(dense.weight_gradient, count, x, gradient, *sizes, work=work)
            of_weight = total(parts)[: n_channels * n_taps, :n_maps].T.reshape(weight.shape)
        return of_x, of_weight, _bias_gradient(gradient) if needed[2] else None


@dataclass(frozen=True)
class DepthwiseConvolution(Operation):
    """As `Convolution`, with a `(channel, 1, tap)` weight."""

    padding: tuple[int, int]

    def plain(self, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        return F.conv1d(F.pad(x, self.padding), weight, bias, groups=len(weight))

    def forward(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        out = empty(*x.shape[:2], x.shape[2] + sum(self.padding) - weight.shape[2] + 1)
        rows = as_rows(x)
        n_channels, _, n_taps = weight.shape
        taps = np.zeros((n_channels, n_taps + -n_taps % WIDTH), np.float32)
        taps[:, :n_taps] = weight[:, 0]
        arguments = (rows, taps, bias, as_rows(out), self.padding[0])
        in_parts(depthwise.convolve, len(rows), *arguments, work=_work(x, taps))
        return out

    def backward(
        self,
        gradient: np.ndarray,
        needed: tuple[bool, ...],
        x: np.ndarray,
        weight: np.ndarray,
        bias: np.ndarray,
    ) -> Gradients:
        n_channels, _, n_taps = weight.shape
        left, right = self.padding
        of_x = of_weight = None
        if needed[0]:
            backwards = DepthwiseConvolution((n_taps - 1 - left, n_taps - 1 - right))
            of_x = backwards.forward(gradient, weight[..., ::-1], np.zeros_like(bias))
        if needed[1]:
            rows = as_rows(x)
            arguments = (rows, as_rows(gradient), n_channels, n_taps, left)
            work = _work(x, weight)
            parts = in_parts(depthwise.weight_gradient, len(rows), *arguments, work=work)
            of_weight = total(parts)[:, None, :n_taps]
        return of_x, of_weight, _bias_gradient(gradient) if needed[2] else None


def _bias_gradient(gradient: np.ndarray) -> np.ndarray:
    return row_sums(gradient)[0].sum(0).astype(np.float32)


def _work(x: np.ndarray, weight: np.ndarray) -> int:
    """A convolution's, for `in_parts`. A pass over one value takes as long as eight products."""
    return x.size + x.size * weight.size // x.shape[1] // 8
