"""Convolution from all channels to all maps.

The samples of a batch count as one long signal, in which each takes `period` steps: its zeros on
the left, its values, and its zeros on the right. Parts are counted in `WIDTH` steps of that.
"""

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper, kernel
from eeg_models.acceleration.kernels.vectors import (
    LANES,
    PIECES,
    WIDTH,
    add_totals,
    filled,
    load,
    plus_product,
    store,
)

# So many vectors are summed side by side.
AT_ONCE = 5
# Steps that are worked on together, so that they stay in the processor's cache.
_CHUNK = 1024


@helper
def _scratch(n_rows: int, length: int) -> np.ndarray:
    """Zeros in rows of at least this length, each of which begins a line of the cache."""
    # An odd number of lines, or all rows would compete for the same places in the cache.
    pitch = 16 * ((length + 15) // 16 | 1)
    memory = np.zeros(n_rows * pitch + 16, np.float32)
    skipped = np.intp(16 - np.intp(memory.ctypes.data) // 4 % 16)
    return memory[skipped : skipped + n_rows * pitch].reshape(n_rows, pitch)


@helper
def copy(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:len(source)] = source`, which numba would do many times slower."""
    for step in range(len(source)):
        target[step] = source[step]


@helper
def _gather(rows: np.ndarray, x: np.ndarray, start: int, period: int, left: int) -> None:
    """Fill the rows with the long signal from step `start` on."""
    size = rows.shape[1]
    for channel in range(x.shape[1]):
        row = rows[channel]
        row[:] = 0
        for sample in range(start // period, min((start + size) // period + 1, len(x))):
            origin = sample * period + left - start
            first, stop = max(-origin, 0), min(size - origin, x.shape[2])
            if first < stop:
                copy(row[origin + first :], x[sample, channel, first:stop])


@helper
def _scatter(
    out: np.ndarray, rows: np.ndarray, bias: np.ndarray, start: int, size: int, period: int
) -> None:
    """Put `size` steps of the rows, which begin at step `start`, in their places."""
    for sample in range(start // period, min((start + size) // period + 1, len(out))):
        origin = sample * period - start
        first, stop = max(-origin, 0), min(size - origin, out.shape[2])
        for channel in range(out.shape[1]):
            target = out[sample, channel, first : max(stop, first)]
            source = rows[channel, origin + first :]
            offset = bias[channel]
            for step in range(len(target)):
                target[step] = source[step] + offset


@helper
def _places(n_channels: int, n_taps: int, dilation: int, pitch: int) -> np.ndarray:
    """Where each tap of each channel reads in rows of this pitch, and then some zeros."""
    places = np.zeros(n_channels * n_taps + AT_ONCE, np.intp)
    for channel in range(n_channels):
        for tap in range(n_taps):
            places[channel * n_taps + tap] = channel * pitch + tap * dilation
    return places


@kernel
def convolve(
    first: int,
    stop: int,
    x: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    out: np.ndarray,
    left: int,
    period: int,
    dilation: int,
) -> None:
    """Fill `out`. The weight is `(map, channel, tap)`, with a multiple of `AT_ONCE` maps."""
    n_maps, n_channels, n_taps = weight.shape
    n_terms = n_channels * n_taps
    terms = weight.reshape(n_maps, n_terms)
    rows = _scratch(n_channels, _CHUNK + (n_taps - 1) * dilation)
    sums = _scratch(n_maps, _CHUNK)
    pitch = sums.shape[1]
    places = _places(n_channels, n_taps, dilation, rows.shape[1])
    for start in range(first * WIDTH, stop * WIDTH, _CHUNK):
        size = min(_CHUNK, stop * WIDTH - start)
        _gather(rows, x, start, period, left)
        for step in range(0, size, WIDTH):
            for top in range(0, n_maps, AT_ONCE):
                a = b = c = d = e = filled(0)
                own = terms[top : top + AT_ONCE]
                for term in range(n_terms):
                    values = load(rows, places[term] + step, LANES)
                    a = plus_product(a, values, filled(own[0, term]))
                    b = plus_product(b, values, filled(own[1, term]))
                    c = plus_product(c, values, filled(own[2, term]))
                    d = plus_product(d, values, filled(own[3, term]))
                    e = plus_product(e, values, filled(own[4, term]))
                store(sums, top * pitch + step, a)
                store(sums, (top + 1) * pitch + step, b)
                store(sums, (top + 2) * pitch + step, c)
                store(sums, (top + 3) * pitch + step, d)
                store(sums, (top + 4) * pitch + step, e)
        _scatter(out, sums, bias, start, size, period)


@kernel
def weight_gradient(
    first: int,
    stop: int,
    x: np.ndarray,
    gradient: np.ndarray,
    n_taps: int,
    left: int,
    period: int,
    dilation: int,
) -> np.ndarray:
    """This part's share, as `(channel × tap, map)` with some more rows and columns."""
    n_channels = x.shape[1]
    n_terms = n_channels * n_taps
    n_maps = (gradient.shape[1] + PIECES - 1) // PIECES * PIECES
    rows = _scratch(n_channels, _CHUNK + (n_taps - 1) * dilation)
    slopes = _scratch(n_maps, _CHUNK)
    pitch = slopes.shape[1]
    places = _places(n_channels, n_taps, dilation, rows.shape[1])
    totals = np.zeros((n_terms + AT_ONCE, n_maps), np.float32)
    for start in range(first * WIDTH, stop * WIDTH, _CHUNK):
        size = min(_CHUNK, stop * WIDTH - start)
        _gather(rows, x, start, period, left)
        _gather(slopes, gradient, start, period, np.intp(0))
        for top in range(0, n_maps, PIECES):
            for term in range(0, n_terms, AT_ONCE):
                a = b = c = d = e = filled(0)
                at_a, at_b, at_c, at_d, at_e = places[term : term + AT_ONCE]
                for step in range(0, size, LANES):
                    of_maps = load(slopes, top * pitch + step, pitch)
                    a = plus_product(a, of_maps, load(rows, at_a + step, 0))
                    b = plus_product(b, of_maps, load(rows, at_b + step, 0))
                    c = plus_product(c, of_maps, load(rows, at_c + step, 0))
                    d = plus_product(d, of_maps, load(rows, at_d + step, 0))
                    e = plus_product(e, of_maps, load(rows, at_e + step, 0))
                add_totals(totals, term * n_maps + top, 1, a)
                add_totals(totals, (term + 1) * n_maps + top, 1, b)
                add_totals(totals, (term + 2) * n_maps + top, 1, c)
                add_totals(totals, (term + 3) * n_maps + top, 1, d)
                add_totals(totals, (term + 4) * n_maps + top, 1, e)
    return totals
