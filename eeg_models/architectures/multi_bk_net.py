"""Multi-BK-Net: multi-branch multi-kernel convolutional networks for clinical EEG analysis."""

from collections import OrderedDict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import torch
from einops import rearrange
from einops.layers.torch import Rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length
from eeg_models.layers.basic import Concat, ConvMethod
from eeg_models.layers.initialise import xavier

Pooling = Literal["mean", "max"]
_POOLS = {"mean": nn.AvgPool1d, "max": nn.MaxPool1d}
_ACTIVATIONS = {"gelu": nn.GELU, "elu": nn.ELU}
_FIRST_POOL, _FIRST_POOL_STRIDE = 50, 15
_BLOCK_STRIDE = 3
_BLOCK_POOL = 3


def _branch(n_chans: int, n_filters: int, kernel_lengths: Sequence[int]) -> nn.Sequential:
    """So many temporal filters of each length, then spatial filters over all of them."""
    n_maps = n_filters * len(kernel_lengths)
    temporal = [nn.Conv2d(1, n_filters, (1, length), padding="same") for length in kernel_lengths]
    return nn.Sequential(
        OrderedDict(
            as_image=Rearrange("batch channel time -> batch 1 channel time"),
            temporal=Concat(temporal),
            spatial=nn.Conv2d(n_maps, n_maps, (n_chans, 1)),
            as_maps=Rearrange("batch map 1 time -> batch map time"),
        )
    )


class MultiBKNet(EEGModel):
    """A branch for each temporal kernel length, then blocks of convolution and pooling.

    Args:
        kernel_lengths: Samples in each branch's temporal filters.
        n_filters: Temporal filters of all branches together.
        one_branch: Join all temporal filters before one spatial convolution, as an ablation.
        block_kernel_length: Kernel of the later blocks.
        fourth_block: Whether there are three later blocks, or two.
        wide_fourth_block: Whether the fourth block doubles the maps, as the others do.
        norm: The normalisation after each convolution.
        activation: The nonlinearity.
        first_pool: Pooling in the branches.
        later_pool: Pooling in the later blocks.
        drop_prob: Dropout before each later block.
        conv_method: How `accelerate` computes its convolutions. The result is the same.
        narrow_factor: The maps of a fourth block that is not wide, as a multiple of `n_filters`.
            The authors' code has 2.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        kernel_lengths: Sequence[int] = (200, 25, 13, 7, 3),
        n_filters: int = 35,
        one_branch: bool = False,
        block_kernel_length: int = 20,
        fourth_block: bool = True,
        wide_fourth_block: bool = True,
        norm: Literal["group", "batch"] = "group",
        activation: Literal["gelu", "elu"] = "gelu",
        first_pool: Pooling = "mean",
        later_pool: Pooling = "mean",
        drop_prob: float = 0.502959339666169,
        conv_method: ConvMethod = "auto",
        narrow_factor: int = 4,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(
            kernel_lengths=min(kernel_lengths, default=0),
            n_filters=n_filters,
            block_kernel_length=block_kernel_length,
            narrow_factor=narrow_factor,
        )
        if narrow_factor % 2:
            raise ModelError(f"narrow_factor is {narrow_factor}, but must be even.")
        per_branch, rest = divmod(n_filters, len(kernel_lengths))
        if rest:
            raise ModelError(
                f"n_filters is {n_filters}, which {len(kernel_lengths)} branches cannot share."
            )
        widths = [n_filters, 2 * n_filters, 4 * n_filters]
        if fourth_block:
            widths.append((8 if wide_fourth_block else narrow_factor) * n_filters)

        def length_after(length: int) -> int:
            length = (length - _FIRST_POOL) // _FIRST_POOL_STRIDE + 1
            for _ in widths[1:]:
                convolved = (length - block_kernel_length) // _BLOCK_STRIDE + 1
                length = convolved - _BLOCK_POOL + 1
            return length

        def normalise(maps: int, groups: int) -> nn.Module:
            return nn.GroupNorm(groups, maps) if norm == "group" else nn.BatchNorm1d(maps)

        length = checked_length("Multi-BK-Net", length_after, n_times, sfreq)
        nonlinearity = _ACTIVATIONS[activation]
        branch_kernels = [[kernel] for kernel in kernel_lengths]
        if one_branch:
            branch_kernels = [list(kernel_lengths)]
        self.branches = Concat(_branch(n_chans, per_branch, kernels) for kernels in branch_kernels)
        # One group for each branch is the same as a GroupNorm of one group inside each branch.
        self.after_branches = nn.Sequential(
            normalise(n_filters, groups=len(branch_kernels)),
            nonlinearity(),
            _POOLS[first_pool](_FIRST_POOL, _FIRST_POOL_STRIDE),
        )
        self.blocks = nn.Sequential()
        for in_maps, maps in pairwise(widths):
            block = nn.Sequential(
                nn.Dropout(drop_prob),
                nn.Conv1d(in_maps, maps, block_kernel_length, _BLOCK_STRIDE, bias=False),
                normalise(maps, groups=maps // 2),
                nonlinearity(),
                _POOLS[later_pool](_BLOCK_POOL, stride=1),
                nonlinearity(),
            )
            self.blocks.append(block)
        # Its kernel spans all that is left of the window.
        self.head = nn.Conv1d(widths[-1], n_outputs, length)
        xavier(self)

    def _maps(self, x: torch.Tensor) -> torch.Tensor:
        return self.blocks(self.after_branches(self.branches(x)))

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self._maps(x).flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return rearrange(self.head(self._maps(x)), "batch output 1 -> batch output")
