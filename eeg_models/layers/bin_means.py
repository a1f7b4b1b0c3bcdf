"""Adaptive average pooling that every device can do.

Torch's own is refused on Apple's GPUs unless the sizes divide, and on CUDA it has no
deterministic backward pass.
"""

import math

import torch
from torch import nn


def bin_means(x: torch.Tensor, bins: int, dim: int = -1) -> torch.Tensor:
    """The means of so many stretches of one axis. Neighbours share a value that lies on an edge."""
    dim %= x.ndim
    length = x.shape[dim]
    if length % bins == 0:
        return x.unflatten(dim, (bins, length // bins)).mean(dim + 1)
    means = []
    for number in range(bins):
        start = number * length // bins
        stop = math.ceil((number + 1) * length / bins)
        means.append(x.narrow(dim, start, stop - start).mean(dim))
    return torch.stack(means, dim)


class BinMeans(nn.Module):
    """`nn.AdaptiveAvgPool1d` or `2d`, given the number of bins for each of the last axes."""

    def __init__(self, *bins: int) -> None:
        super().__init__()
        self.bins = bins

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        for from_end, bins in enumerate(reversed(self.bins), 1):
            x = bin_means(x, bins, -from_end)
        return x
