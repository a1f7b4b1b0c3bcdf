"""Strided convolutions with BatchNorm and ReLU between them, on many short signals.

The signals lie side by side in the lanes of a vector, so arrays are `(tile, step, map, WIDTH)`.
`present` is `(tile, WIDTH)`, and 0 in the lanes that only fill up the last tile. Each layer keeps
its output as it was before the norm, and the next one applies that and ReLU as it reads.

Loops over lanes ask an array for their number, since one over a constant is not vectorised.
"""

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper, kernel
from eeg_models.acceleration.kernels.dense import aligned_zeros
from eeg_models.acceleration.kernels.formulas import log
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

# So many vectors are summed side by side. Maps must be a multiple of it.
_AT_ONCE = 4
# Steps whose gradients stay in the processor's nearest cache.
_STEPS_AT_ONCE = 8


@helper
def _asinh(x: np.float32) -> np.float32:
    size = log(abs(x) + np.sqrt(x * x + np.float32(1)))
    return -size if x < 0 else size


@kernel
def compress(
    first: int, stop: int, x: np.ndarray, gain: float, slope_gain: float, out: np.ndarray
) -> None:
    """Fill two maps from `(row, time)`: asinh of each sample but the first, and of its slope."""
    for tile in range(first, stop):
        rows = x[tile * WIDTH : (tile + 1) * WIDTH]
        samples = np.zeros((x.shape[1], WIDTH), np.float32)
        for block in range(0, x.shape[1], 16):
            for lane in range(len(rows)):
                for step in range(block, min(block + 16, x.shape[1])):
                    samples[np.uintp(step), lane] = rows[lane, np.uintp(step)]
        for step in range(out.shape[1]):
            for lane in range(out.shape[3]):
                value = samples[step + 1, lane]
                slope = value - samples[step, lane]
                out[tile, step, 0, lane] = _asinh(value * np.float32(gain))
                out[tile, step, 1, lane] = _asinh(slope * np.float32(slope_gain))


@helper
def _like_a_tile(x: np.ndarray) -> np.ndarray:
    return aligned_zeros(x[0].size).reshape(x[0].shape)


@helper
def _rectify(out: np.ndarray, x: np.ndarray, scaling: np.ndarray, present: np.ndarray) -> None:
    """Fill a tile with ReLU of another, after the `(2, map)` gains and shifts."""
    for step in range(len(x)):
        for channel in range(x.shape[1]):
            gain, shift = scaling[0, channel], scaling[1, channel]
            for lane in range(x.shape[2]):
                value = (x[step, channel, lane] * gain + shift) * present[lane]
                out[step, channel, lane] = np.float32(0) if value < 0 else value


@helper
def _add_sums(sums: np.ndarray, x: np.ndarray, other: np.ndarray) -> None:
    """Add to `(2, map)` the sums of a tile, and those of its products with another."""
    by_lane = np.zeros((2, x.shape[1], WIDTH), np.float32)
    for step in range(len(x)):
        for channel in range(x.shape[1]):
            for lane in range(x.shape[2]):
                by_lane[0, channel, lane] += x[step, channel, lane]
                by_lane[1, channel, lane] += x[step, channel, lane] * other[step, channel, lane]
    for channel in range(x.shape[1]):
        for lane in range(x.shape[2]):
            sums[0, channel] += by_lane[0, channel, lane]
            sums[1, channel] += by_lane[1, channel, lane]


@helper
def _add_product(out: np.ndarray, matrix: np.ndarray, x: np.ndarray) -> None:
    """Add to the first vectors of `out` the matrix times the first vectors of `x`."""
    for top in range(0, len(matrix), _AT_ONCE):
        own = matrix[top : top + _AT_ONCE]
        a, b = load(out, top * WIDTH, LANES), load(out, (top + 1) * WIDTH, LANES)
        c, d = load(out, (top + 2) * WIDTH, LANES), load(out, (top + 3) * WIDTH, LANES)
        for term in range(matrix.shape[1]):
            values = load(x, term * WIDTH, LANES)
            a = plus_product(a, values, filled(own[0, term]))
            b = plus_product(b, values, filled(own[1, term]))
            c = plus_product(c, values, filled(own[2, term]))
            d = plus_product(d, values, filled(own[3, term]))
        store(out, top * WIDTH, a)
        store(out, (top + 1) * WIDTH, b)
        store(out, (top + 2) * WIDTH, c)
        store(out, (top + 3) * WIDTH, d)


@helper
def _add_weight_gradient(
    totals: np.ndarray, slopes: np.ndarray, x: np.ndarray, stride: int
) -> None:
    """Add one tile's share to `(tap × channel, map)`."""
    n_terms, n_maps = totals.shape
    for first in range(0, len(slopes), _STEPS_AT_ONCE):
        for top in range(0, n_maps, PIECES):
            for term in range(0, n_terms, _AT_ONCE):
                a = b = c = d = filled(0)
                for step in range(first, min(first + _STEPS_AT_ONCE, len(slopes))):
                    for lane in range(0, WIDTH, LANES):
                        of_maps = load(slopes, (step * n_maps + top) * WIDTH + lane, WIDTH)
                        place = (step * stride * x.shape[1] + term) * WIDTH + lane
                        a = plus_product(a, of_maps, load(x, place, 0))
                        b = plus_product(b, of_maps, load(x, place + WIDTH, 0))
                        c = plus_product(c, of_maps, load(x, place + 2 * WIDTH, 0))
                        d = plus_product(d, of_maps, load(x, place + 3 * WIDTH, 0))
                add_totals(totals, term * n_maps + top, 1, a)
                add_totals(totals, (term + 1) * n_maps + top, 1, b)
                add_totals(totals, (term + 2) * n_maps + top, 1, c)
                add_totals(totals, (term + 3) * n_maps + top, 1, d)


@kernel
def layer(
    first: int,
    stop: int,
    x: np.ndarray,
    scaling: np.ndarray,
    present: np.ndarray,
    weight: np.ndarray,
    stride: int,
    out: np.ndarray,
) -> np.ndarray:
    """Fill `out`, and return its `(2, map)` sums and sums of squares.

    The weight is `(map, tap × channel)`. With an empty `scaling`, `x` is read as it is.
    """
    sums = np.zeros((2, out.shape[2]))
    rectified = _like_a_tile(x)
    for tile in range(first, stop):
        if scaling.size:
            _rectify(rectified, x[tile], scaling, present[tile])
        source = rectified if scaling.size else x[tile]
        for step in range(out.shape[1]):
            out[tile, step].reshape(-1)[:] = 0
            _add_product(out[tile, step], weight, source[step * stride])
        _add_sums(sums, out[tile], out[tile])
    return sums


@kernel
def layer_gradients(
    first: int,
    stop: int,
    x: np.ndarray,
    scaling: np.ndarray,
    present: np.ndarray,
    transposed: np.ndarray,
    stride: int,
    out: np.ndarray,
    gradient: np.ndarray,
    factors: np.ndarray,
    of_x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Go back through `layer`, whose weight is given transposed.

    `gradient` and `of_x` are those of a norm's result. The gradient of `out` itself is `gradient`,
    `out` and 1, each times its row of the `(3, map)` factors. Without scaling, `of_x` is left.

    Returns:
        The transposed weight's gradient, and the sums of `of_x` and of its products with `x`.
    """
    of_weight = np.zeros(transposed.shape, np.float32)
    sums = np.zeros((2, x.shape[2]))
    rectified, slopes = _like_a_tile(x), _like_a_tile(out)
    for tile in range(first, stop):
        for step in range(len(slopes)):
            for channel in range(slopes.shape[1]):
                gain, slope, offset = factors[0, channel], factors[1, channel], factors[2, channel]
                for lane in range(slopes.shape[2]):
                    direct = gain * gradient[tile, step, channel, lane]
                    through_norm = slope * out[tile, step, channel, lane] + offset
                    slopes[step, channel, lane] = direct + through_norm
        if scaling.size:
            _rectify(rectified, x[tile], scaling, present[tile])
        _add_weight_gradient(of_weight, slopes, rectified if scaling.size else x[tile], stride)
        if not scaling.size:
            continue
        target, passed = of_x[tile].reshape(-1), rectified.reshape(-1)
        target[:] = 0
        for step in range(len(slopes)):
            _add_product(of_x[tile, step * stride], transposed, slopes[step])
        for place in range(len(target)):
            target[place] = target[place] if passed[place] > 0 else np.float32(0)
        _add_sums(sums, of_x[tile], x[tile])
    return of_weight, sums
