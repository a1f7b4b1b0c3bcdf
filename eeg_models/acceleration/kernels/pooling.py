"""Scaling, activation and pooling of `(row, time)` in one pass, and what goes around them.

The usual strides are written out, since only then does the compiler vectorise their loops.
"""

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper, kernel
from eeg_models.acceleration.kernels.dense import copy
from eeg_models.acceleration.kernels.formulas import elu, elu_slope, gelu, gelu_slope

# An activation is given by its place here.
ACTIVATIONS = ("elu", "gelu", "square")
_ELU, _GELU, _SQUARE = range(3)
# Whether it takes the maximum of three, the activation, and the pool's size and stride.
Pool = tuple[bool, int, int, int]


@kernel
def row_sums(first: int, stop: int, x: np.ndarray, out: np.ndarray) -> None:
    """Fill `(2, row)` float64 with each row's sum and its sum of squares."""
    for row in range(first, stop):
        values = x[row]
        total = squares = 0.0
        for step in range(len(values)):
            value = np.float64(values[step])
            total += value
            squares += value * value
        out[0, row] = total
        out[1, row] = squares


@kernel
def add_scaled(
    first: int, stop: int, x: np.ndarray, gains: np.ndarray, shifts: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` each row times its gain, plus its shift."""
    for row in range(first, stop):
        values, target, gain, shift = x[row], out[row], gains[row], shifts[row]
        for step in range(len(values)):
            target[step] += values[step] * gain + shift


@helper
def _scale(out: np.ndarray, x: np.ndarray, gain: np.float32, shift: np.float32) -> None:
    for step in range(len(x)):
        out[step] = x[step] * gain + shift


@helper
def _activate(x: np.ndarray, activation: int) -> None:
    if activation == _GELU:
        for step in range(len(x)):
            x[step] = gelu(x[step])
    elif activation == _SQUARE:
        for step in range(len(x)):
            x[step] *= x[step]
    else:
        for step in range(len(x)):
            x[step] = elu(x[step])


@helper
def _times_slope(gradient: np.ndarray, x: np.ndarray, activation: int) -> None:
    if activation == _GELU:
        for step in range(len(x)):
            gradient[step] *= gelu_slope(x[step])
    elif activation == _SQUARE:
        for step in range(len(x)):
            gradient[step] *= x[step] + x[step]
    else:
        for step in range(len(x)):
            gradient[step] *= elu_slope(x[step])


@helper
def _unscale(
    out: np.ndarray, gradient: np.ndarray, x: np.ndarray, gain: np.float32
) -> tuple[np.float32, np.float32]:
    """Fill `out` with the gradient of `_scale`'s input, and return those of gain and shift."""
    of_gain = of_shift = np.float32(0)
    for step in range(len(x)):
        out[step] = gradient[step] * gain
        of_gain += gradient[step] * x[step]
        of_shift += gradient[step]
    return of_gain, of_shift


@helper
def _means(out: np.ndarray, x: np.ndarray, size: int, stride: int) -> None:
    share = np.float32(1 / size)
    for window in range(len(out)):
        total = np.float32(0)
        for step in range(size):
            total += x[np.uintp(window * stride + step)]
        out[window] = total * share


@helper
def _spread_means(out: np.ndarray, gradient: np.ndarray, size: int, stride: int) -> None:
    share = np.float32(1 / size)
    out[:] = 0
    for window in range(len(gradient)):
        each = gradient[window] * share
        for step in range(size):
            out[np.uintp(window * stride + step)] += each


@helper
def _maxima(out: np.ndarray, x: np.ndarray, stride: int) -> None:
    if stride == 1:
        for at in range(len(out)):
            out[at] = np.maximum(np.maximum(x[at], x[at + 1]), x[at + 2])
    else:
        for at in range(len(out)):
            out[at] = np.maximum(np.maximum(x[3 * at], x[3 * at + 1]), x[3 * at + 2])


@helper
def _spread_maxima(
    out: np.ndarray, gradient: np.ndarray, x: np.ndarray, maxima: np.ndarray, stride: int
) -> None:
    """Give each window's gradient to its highest value: the first of equal ones, as in torch."""
    zero = np.float32(0)
    out[:] = 0
    for window in range(len(gradient)):
        start = window * stride
        each = gradient[window]
        first_wins = x[start] == maxima[window]
        second_wins = (x[start + 1] == maxima[window]) & ~first_wins
        out[start] += each if first_wins else zero
        out[start + 1] += each if second_wins else zero
        out[start + 2] += zero if first_wins | second_wins else each


@kernel
def pool(
    first: int, stop: int, x: np.ndarray, scaling: np.ndarray, out: np.ndarray, kind: Pool
) -> None:
    """Fill `out` with the pooled activations of the rows, after `(2, row)` gains and shifts."""
    is_max, activation, size, stride = kind
    values = np.empty(x.shape[1], np.float32)
    for row in range(first, stop):
        _scale(values, x[row], scaling[0, row], scaling[1, row])
        if is_max:  # ELU rises everywhere, so it may follow the maximum.
            _maxima(out[row], values, stride)
            _activate(out[row], activation)
        else:
            _activate(values, activation)
            if size == stride == 4:
                _means(out[row], values, 4, 4)
            else:
                _means(out[row], values, size, stride)


@kernel
def pool_gradients(
    first: int,
    stop: int,
    x: np.ndarray,
    scaling: np.ndarray,
    gradient: np.ndarray,
    of_x: np.ndarray,
    of_scaling: np.ndarray,
    kind: Pool,
) -> None:
    """Fill the gradients of `pool`'s two inputs."""
    is_max, activation, size, stride = kind
    values, spread = np.empty_like(x[0]), np.empty_like(x[0])
    maxima, slopes = np.empty_like(gradient[0]), np.empty_like(gradient[0])
    for row in range(first, stop):
        gain = scaling[0, row]
        _scale(values, x[row], gain, scaling[1, row])
        if is_max:
            _maxima(maxima, values, stride)
            copy(slopes, gradient[row])
            _times_slope(slopes, maxima, activation)
            if stride == 1:
                _spread_maxima(spread, slopes, values, maxima, 1)
            else:
                _spread_maxima(spread, slopes, values, maxima, 3)
        else:
            if size == stride == 4:
                _spread_means(spread, gradient[row], 4, 4)
            else:
                _spread_means(spread, gradient[row], size, stride)
            _times_slope(spread, values, activation)
        of_scaling[0, row], of_scaling[1, row] = _unscale(of_x[row], spread, x[row], gain)
