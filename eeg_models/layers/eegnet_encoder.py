"""EEGNet up to its classifier, with a first block that mixes the channels before it filters."""

import torch
import torch.nn.functional as F
from scipy.fft import next_fast_len
from torch import nn

from eeg_models.layers.batch_norm import gain_and_shift
from eeg_models.layers.convolution import Convolution, Method, at_least_float32, convolve
from eeg_models.layers.float64 import widened
from eeg_models.layers.quick import Dropout, MeanPool
from eeg_models.layers.rounding import ceil_div

# On a CPU, so many values are transformed at once, which stay in its cache.
_VALUES_AT_ONCE = 200_000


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
        with torch.autocast(x.device.type, enabled=False):
            filters = at_least_float32(self.temporal.weight[:, 0, 0])
            gain, shift = gain_and_shift(
                self.norm, lambda: filtered_sums(at_least_float32(x).flatten(0, 1), filters)
            )
            # EEGNet's max-norm constraint on the spatial filters. Not by `renorm`, whose gradient
            # takes float64 on devices for which torch has made no exception.
            mixing = at_least_float32(self.spatial.weight)[:, 0, :, 0]
            mixing = mixing / torch.linalg.vector_norm(mixing, dim=1, keepdim=True).clamp(min=1)
            weight = (gain[:, None] * filters).repeat_interleave(self.depth, 0)[:, None]
            bias = shift.repeat_interleave(self.depth) * mixing.sum(1)
        pad = filters.shape[1] // 2
        mixed = mixing.to(x.dtype).expand(x.shape[0], -1, -1) @ x
        out = convolve(mixed, weight.to(x.dtype), (pad, pad), self.method)
        return (out + bias[:, None].to(out.dtype)).contiguous()


def filtered_sums(rows: torch.Tensor, filters: torch.Tensor) -> torch.Tensor:
    """Count, sum and sum of squares of each filter's output, as `(3, filter)` in float64.

    Parseval's theorem gives the sums of the full convolution. Padding of half a kernel leaves
    out its first and last `cut` values, which depend on the first and last `cut` samples alone.
    """
    filters = widened(filters)
    n_filters, kernel = filters.shape
    cut = kernel - 1 - kernel // 2
    size = 128 * next_fast_len(ceil_div(rows.shape[1] + kernel - 1, 128), real=True)
    parts = rows.split(_VALUES_AT_ONCE // size + 1 if rows.is_cpu else len(rows))
    spectra = (torch.view_as_real(torch.fft.rfft(part, size)) for part in parts)
    power = widened(torch.stack([each.square().sum(0) for each in spectra])).sum((0, 2))
    autocorrelation = torch.fft.irfft(power, size)[:kernel]
    taps = torch.arange(kernel, device=filters.device)
    lags = (taps[:, None] - taps).abs()
    squares = ((filters @ autocorrelation[lags]) * filters).sum(1)
    total = widened(rows.sum(1)).sum() * filters.sum(1)

    if cut:
        for samples, facing in (
            (rows[:, :cut], filters),
            (rows[:, -cut:].flip(1), filters.flip(1)),
        ):
            edge = widened(samples)
            tail = facing[:, -cut:]
            # Output n weighs edge sample s by tail[n + s], so over all outputs the sums are
            # running ones: along the samples, and along the diagonals of their products.
            products = edge.T @ edge
            shift = 1
            while shift < cut:
                products = products + F.pad(products[:-shift, :-shift], (shift, 0, shift, 0))
                shift *= 2
            total = total - tail @ edge.sum(0).cumsum(0)
            squares = squares - ((tail @ products) * tail).sum(1)
    count = len(rows) * (rows.shape[1] + kernel - 1 - 2 * cut)
    return torch.stack([filters.new_full((n_filters,), count), total, squares])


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
        self.rest = nn.Sequential(
            nn.BatchNorm1d(mixed, eps=1e-3, momentum=batch_norm_momentum),
            nn.ELU(),
            MeanPool(4),
            Dropout(drop_prob),
            Convolution(mixed, mixed, 16, conv_method, padding=8, groups=mixed, bias=False),
            nn.Conv1d(mixed, n_maps, 1, bias=False),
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
