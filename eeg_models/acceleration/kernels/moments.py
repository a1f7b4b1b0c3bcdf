"""What the mean and the variance of any filter's output follow from.

All is in float64, since a filter may leave only a millionth of a raw signal's power.
"""

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper, kernel

# Loops over a multiple of this leave no slow remainder.
_ROUND = 32


@kernel
def tap_moments(
    first: int, stop: int, x: np.ndarray, n_taps: int, left: int, right: int
) -> np.ndarray:
    """Sums of the samples that a filter's taps meet in these rows of `(row, time)`, once padded.

    With endless padding, every tap would meet every sample, and the products would be the
    autocorrelation. What each tap misses of that depends on the edges alone.

    Returns:
        `(n_taps + 1, n_taps)`: the sums of each two taps' products, and then each tap's sum.
    """
    length = x.shape[1]
    at_start, at_end = n_taps - 1 - left, n_taps - 1 - right
    padded = np.zeros(length + n_taps + 2 * _ROUND)
    edge = np.zeros((max(at_start, at_end) + _ROUND - 1) // _ROUND * _ROUND)
    by_lag = np.zeros(n_taps + 8)
    of_starts = np.zeros((at_start + 1, len(edge)))
    of_ends = np.zeros((at_end + 1, len(edge)))
    total = 0.0
    for row in range(first, stop):
        values = x[row]
        for step in range(length):
            padded[step + 1] = values[step]
            total += values[step]
        _add_autocorrelation(by_lag, padded, length, n_taps)
        for step in range(at_start):
            edge[step] = padded[step + 1]
        _add_products(of_starts, edge)
        for step in range(at_end):
            edge[step] = padded[max(length - step, 0)]
        _add_products(of_ends, edge)

    moments = np.empty((n_taps + 1, n_taps))
    for tap in range(n_taps):
        moments[n_taps, tap] = total
        for other in range(n_taps):
            moments[tap, other] = by_lag[abs(tap - other)]
    _leave_out(moments, of_starts, left + 1, np.intp(1))
    _leave_out(moments, of_ends, at_end - 1, np.intp(-1))
    return moments


@helper
def _add_autocorrelation(by_lag: np.ndarray, padded: np.ndarray, length: int, n_lags: int) -> None:
    """Eight lags in each pass, from six values: reading them is the limit. A zero comes first."""
    for lag in range(0, n_lags, 8):
        later = padded[lag + 1 :]
        a = b = c = d = e = f = g = h = 0.0
        for step in range(((length - lag) // _ROUND + 1) * _ROUND):
            before, own = padded[step], padded[step + 1]
            a += own * later[step]
            b += before * later[step]
            c += own * later[step + 2]
            d += before * later[step + 2]
            e += own * later[step + 4]
            f += before * later[step + 4]
            g += own * later[step + 6]
            h += before * later[step + 6]
        for more, total in enumerate((a, b, c, d, e, f, g, h)):
            by_lag[lag + more] += total


@helper
def _add_products(products: np.ndarray, edge: np.ndarray) -> None:
    """Add each two samples' product, and in the last row the samples themselves."""
    cut = len(products) - 1
    for row in range(cut + 1):
        factor = edge[row] if row < cut else 1.0
        for column in range(len(edge)):
            products[row, column] += factor * edge[column]


@helper
def _leave_out(moments: np.ndarray, products: np.ndarray, first_tap: int, direction: int) -> None:
    """Subtract the samples at one edge, of which each further tap misses one more."""
    cut = len(products) - 1
    missed = 0.0
    for row in range(cut):
        tap = first_tap + direction * row
        missed += products[cut, row]
        moments[-1, tap] -= missed
        for column in range(cut):
            if row and column:
                products[row, column] += products[row - 1, column - 1]
            moments[tap, first_tap + direction * column] -= products[row, column]
