"""The sums over a signal from which those of any filter's output follow."""

import torch
import torch.nn.functional as F
from scipy.fft import next_fast_len

from eeg_models.layers.float64 import widened
from eeg_models.layers.rounding import ceil_div

# On a CPU, so many values are transformed at once, which stay in its cache.
_VALUES_AT_ONCE = 200_000


def tap_moments(rows: torch.Tensor, kernel: int) -> torch.Tensor:
    """Sums of the samples that a filter's taps meet in `(row, time)`, padded by half a kernel.

    Without an end to the padding, every tap would meet every sample, and the products would be
    the autocorrelation. The first and last outputs that are left out depend on the edges alone.

    Returns:
        `(kernel + 1, kernel)` in float64: the sums of each two taps' products, then each tap's sum.
    """
    by_lag = _autocorrelation(rows, kernel)
    taps = torch.arange(kernel, device=by_lag.device)
    products = by_lag[(taps[:, None] - taps).abs()]
    sums = widened(rows.sum(1)).sum().expand(kernel)
    if cut := kernel - 1 - kernel // 2:
        start_products, start_sums = _missed(widened(rows[:, :cut]), kernel)
        end_products, end_sums = _missed(widened(rows[:, -cut:].flip(1)), kernel)
        products = products - start_products - end_products.flip(0, 1)
        sums = sums - start_sums - end_sums.flip(0)
    return torch.cat([products, sums[None]])


def _autocorrelation(rows: torch.Tensor, n_lags: int) -> torch.Tensor:
    size = 128 * next_fast_len(ceil_div(rows.shape[1] + n_lags - 1, 128), real=True)
    parts = rows.split(_VALUES_AT_ONCE // size + 1 if rows.is_cpu else len(rows))
    spectra = (torch.view_as_real(torch.fft.rfft(part, size)) for part in parts)
    power = widened(torch.stack([each.square().sum(0) for each in spectra])).sum((0, 2))
    return torch.fft.irfft(power, size)[:n_lags]


def _missed(edge: torch.Tensor, kernel: int) -> tuple[torch.Tensor, torch.Tensor]:
    """The products and sums that the last taps miss of a signal's first samples.

    Each further tap misses one sample more, so these are running sums: along the samples, and
    along the diagonals of their products.
    """
    cut = edge.shape[1]
    products = edge.T @ edge
    shift = 1
    while shift < cut:
        products = products + F.pad(products[:-shift, :-shift], (shift, 0, shift, 0))
        shift *= 2
    others = kernel - cut
    return F.pad(products, (others, 0, others, 0)), F.pad(edge.sum(0).cumsum(0), (others, 0))
