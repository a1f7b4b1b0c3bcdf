"""A temporal convolution followed by a spatial one, applied as the single map that they are."""

from collections.abc import Sequence
from itertools import groupby

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.layers.convolution import SHORT, Method, convolve
from eeg_models.layers.shortcuts import takes_kernels


def _same_padding(kernel: int) -> tuple[int, int]:
    """The zeros before and after a signal that keep its length under this kernel."""
    return (kernel - 1) // 2, kernel // 2


def _centred(weights: Sequence[torch.Tensor]) -> torch.Tensor:
    """Kernels of different lengths as one, each where `same` padding would have it."""
    left, right = _same_padding(max(weight.shape[-1] for weight in weights))
    padded = []
    for weight in weights:
        own_left, own_right = _same_padding(weight.shape[-1])
        padded.append(F.pad(weight, (left - own_left, right - own_right)))
    return torch.cat(padded)


class TemporalSpatial(nn.Module):
    """Filters over time, then a full convolution over filters and electrodes.

    The parameters are those of the two layers, so training is unchanged. Folding them first
    avoids the `(batch, filter, channel, time)` tensor between them.

    Args:
        n_chans: Electrodes.
        n_filters: Temporal filters of each kernel length.
        kernels: Those lengths.
        spatial_bias: False where a BatchNorm follows.
    """

    def __init__(
        self, n_chans: int, n_filters: int, kernels: Sequence[int], spatial_bias: bool = True
    ) -> None:
        super().__init__()
        total = n_filters * len(kernels)
        self.temporal = nn.ModuleList(nn.Conv2d(1, n_filters, (1, kernel)) for kernel in kernels)
        self.spatial = nn.Conv2d(total, total, (n_chans, 1), bias=spatial_bias)

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The weight and bias of the one `Conv1d` that does the same."""
        filters = _centred([layer.get_parameter("weight")[:, 0, 0] for layer in self.temporal])
        offsets = torch.cat([layer.get_parameter("bias") for layer in self.temporal])
        spatial = self.spatial.weight[..., 0]
        with torch.autocast(spatial.device.type, enabled=False):
            weight = torch.einsum("ofc,fk->ock", spatial, filters)
            bias = spatial.sum(2) @ offsets
        if self.spatial.bias is not None:
            bias = bias + self.spatial.bias
        return weight, bias

    def forward(self, x: torch.Tensor, stride: int = 1, method: Method = "auto") -> torch.Tensor:
        """Both layers, without padding."""
        weight, bias = self.folded()
        return convolve(x, weight, (0, 0), method, stride, bias=bias)


def same_length_branches(
    x: torch.Tensor, branches: Sequence[TemporalSpatial], method: Method = "auto"
) -> torch.Tensor:
    """All branches with `same` padding, joined along the filter axis.

    Neighbours with short kernels, or with long ones, share one transform of the input. The
    compiled kernels transform nothing, so there each branch is quickest alone.
    """
    folded = [branch.folded() for branch in branches]
    if method == "auto" and takes_kernels(x):
        groups = [[each] for each in folded]
    else:
        groups = [list(alike) for _, alike in groupby(folded, _is_short)]
    outputs = []
    for group in groups:
        weights, biases = zip(*group, strict=True)
        weight = _centred(weights)
        padding = _same_padding(weight.shape[-1])
        outputs.append(convolve(x, weight, padding, method, bias=torch.cat(biases)))
    return torch.cat(outputs, dim=1)


def _is_short(folded: tuple[torch.Tensor, torch.Tensor]) -> bool:
    weight, _ = folded
    return weight.shape[-1] <= SHORT
