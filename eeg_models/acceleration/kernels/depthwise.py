"""A filter for each channel, and its gradient.

Signals are `(row, time)`, with the channels of one sample after those of another. Taps that
lie `LANES` apart are taken together, since they read the same values: reading is the limit here.
"""

import numpy as np

from eeg_models.acceleration.kernels.compiling import kernel
from eeg_models.acceleration.kernels.dense import copy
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


@kernel
def convolve(
    first: int,
    stop: int,
    x: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    out: np.ndarray,
    left: int,
) -> None:
    """Fill `out`. The weight is `(channel, tap)`, with a multiple of `WIDTH` taps."""
    n_channels, n_taps = weight.shape
    length = out.shape[1]
    padded = np.zeros(left + x.shape[1] + length + n_taps + 2 * WIDTH, np.float32)
    sums = np.empty(length + 2 * WIDTH, np.float32)
    for row in range(first, stop):
        copy(padded[left:], x[row])
        taps = weight[row % n_channels]
        for step in range(0, length, 2 * WIDTH):
            a = b = filled(bias[row % n_channels])
            for block in range(0, n_taps, WIDTH):
                for tap in range(block, block + LANES):
                    for piece in range(PIECES):
                        factor = filled(taps[np.uintp(tap + piece * LANES)])
                        place = step + tap + piece * LANES
                        a = plus_product(a, factor, load(padded, place, LANES))
                        b = plus_product(b, factor, load(padded, place + WIDTH, LANES))
            store(sums, step, a)
            store(sums, step + WIDTH, b)
        copy(out[row], sums[:length])


@kernel
def weight_gradient(
    first: int,
    stop: int,
    x: np.ndarray,
    gradient: np.ndarray,
    n_channels: int,
    n_taps: int,
    left: int,
) -> np.ndarray:
    """This part's share, as `(channel, tap)` with some more taps."""
    length = gradient.shape[1]
    padded = np.zeros(left + x.shape[1] + length + n_taps + 2 * WIDTH, np.float32)
    slopes = np.zeros(length + WIDTH, np.float32)
    totals = np.zeros((n_channels, n_taps + WIDTH), np.float32)
    for row in range(first, stop):
        copy(padded[left:], x[row])
        copy(slopes, gradient[row])
        own = totals[row % n_channels]
        for block in range(0, n_taps, WIDTH):
            for tap in range(block, block + LANES, 2):
                a = b = filled(0)
                for step in range(0, length, WIDTH):
                    for piece in range(PIECES):
                        place = step + piece * LANES
                        slope = load(slopes, place, 0)
                        a = plus_product(a, slope, load(padded, place + tap, LANES))
                        b = plus_product(b, slope, load(padded, place + tap + 1, LANES))
                add_totals(own, tap, LANES, a)
                add_totals(own, tap + 1, LANES, b)
    return totals
