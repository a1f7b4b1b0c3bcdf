"""EEGNet up to its classifier, with a first block that mixes the channels before it filters."""

import torch
from torch import nn

from eeg_models.layers.batch_norm import gain_and_shift, is_plain, track_arrays
from eeg_models.layers.convolution import Convolution, Method, at_least_float32, convolve
from eeg_models.layers.float64 import widened
from eeg_models.layers.normalised_pool import PoolingSequence
from eeg_models.layers.quick import Dropout, MeanPool
from eeg_models.layers.shortcuts import takes_kernels
from eeg_models.layers.tap_moments import tap_moments


class EEGNetFirstBlock(nn.Module):
    """Temporal convolution, BatchNorm and depthwise spatial convolution.

    All three are linear once the batch's statistics are known, so the channels can be mixed first
    and far fewer signals filtered. The statistics follow from the input's second moments.
    """

    def __init__(
        self, n_chans: int, n_filters: int, depth: int, kernel: int, momentum: float, method: Method
    ) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, n_filters, (1, kernel), padding=(0, kernel // 2), bias=False)
        self.norm = nn.BatchNorm2d(n_filters, eps=1e-3, momentum=momentum)
        self.spatial = nn.Conv2d(
            n_filters, n_filters * depth, (n_chans, 1), groups=n_filters, bias=False
        )
        self.depth = depth
        self.method = method

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if self._trains_compiled(x):
            return self._compiled(x)
        with torch.autocast(x.device.type, enabled=False):
            filters = at_least_float32(self.temporal.weight[:, 0, 0])
            gain, shift = gain_and_shift(
                self.norm, lambda: _filtered_sums(at_least_float32(x).flatten(0, 1), filters)
            )
            # EEGNet's max-norm constraint on the spatial filters. Not by `renorm`, whose gradient
            # takes float64 on devices for which torch has made no exception.
            mixing = at_least_float32(self.spatial.weight)[:, 0, :, 0]
            mixing = mixing / torch.linalg.vector_norm(mixing, dim=1, keepdim=True).clamp(min=1)
            weight = (gain[:, None] * filters).repeat_interleave(self.depth, 0)[:, None]
            bias = shift.repeat_interleave(self.depth) * mixing.sum(1)
        pad = filters.shape[1] // 2
        if takes_kernels(x):
            mixed = convolve(x, mixing[..., None], (0, 0))
        else:
            mixed = mixing.to(x.dtype).expand(x.shape[0], -1, -1) @ x
        return convolve(mixed, weight.to(x.dtype), (pad, pad), self.method, bias=bias).contiguous()

    def _trains_compiled(self, x: torch.Tensor) -> bool:
        is_own_batch = self.norm.training and is_plain(self.norm)
        if not (is_own_batch and self.method == "auto" and takes_kernels(x, self.spatial.weight)):
            return False
        fits = x.ndim == 3 and x.shape[1] == self.spatial.weight.shape[2]
        return fits and x.shape[2] >= self.temporal.weight.shape[3] and not x.requires_grad

    def _compiled(self, x: torch.Tensor) -> torch.Tensor:
        from eeg_models.operations.eegnet import FirstBlock

        norm = self.norm
        block = FirstBlock(norm.eps)
        out = block(x, self.temporal.weight, norm.weight, norm.bias, self.spatial.weight)
        track_arrays(norm, block.mean, block.variance, block.count)
        return out


def _filtered_sums(rows: torch.Tensor, filters: torch.Tensor) -> torch.Tensor:
    """Count, sum and sum of squares of each filter's output, as `(3, filter)` in float64."""
    filters = widened(filters)
    kernel = filters.shape[1]
    weighted = filters @ tap_moments(rows, kernel).T
    squares = (weighted[:, :-1] * filters).sum(1)
    count = len(rows) * (rows.shape[1] + 1 - kernel % 2)
    return torch.stack([filters.new_full((len(filters),), count), weighted[:, -1], squares])


class EEGNetEncoder(nn.Module):
    """`(batch, channel, time)` to `(batch, n_maps, time / 32)`. See `EEGNet` for the arguments."""

    def __init__(
        self,
        n_chans: int,
        n_filters: int = 8,
        depth: int = 2,
        n_maps: int = 16,
        kernel_length: int = 64,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
        conv_method: Method = "auto",
    ) -> None:
        super().__init__()
        mixed = n_filters * depth
        self.kernel_length = kernel_length
        self.first = EEGNetFirstBlock(
            n_chans, n_filters, depth, kernel_length, batch_norm_momentum, conv_method
        )
        self.rest = PoolingSequence(
            nn.BatchNorm1d(mixed, eps=1e-3, momentum=batch_norm_momentum),
            nn.ELU(),
            MeanPool(4),
            Dropout(drop_prob),
            Convolution(mixed, mixed, 16, conv_method, padding=8, groups=mixed, bias=False),
            Convolution(mixed, n_maps, 1, "auto", bias=False),
            nn.BatchNorm1d(n_maps, eps=1e-3, momentum=batch_norm_momentum),
            nn.ELU(),
            MeanPool(8),
            Dropout(drop_prob),
        )

    def length_after(self, n_times: int) -> int:
        """The length of the output. It is 0 for a window shorter than the first kernel."""
        if n_times < self.kernel_length:
            return 0
        # Half a kernel of padding at each end adds a step where the kernel's length is even.
        filtered = n_times + 1 if self.kernel_length % 2 == 0 else n_times
        separable = filtered // 4 + 1
        return separable // 8

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.rest(self.first(x))
