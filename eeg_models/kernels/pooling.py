"""Scaling, activation and pooling of `(row, time)` in one pass, and what goes around them."""

import numpy as np

from eeg_models.kernels.compiling import helper, kernel
from eeg_models.kernels.formulas import elu, elu_slope, gelu, gelu_slope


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


@kernel
def drop(
    first: int,
    stop: int,
    x: np.ndarray,
    draws: np.ndarray,
    least: int,
    gain: float,
    out: np.ndarray,
) -> None:
    """Fill `out` with the values times the gain, or times 0 where their draw is below the least."""
    values, own_draws, target = x[first:stop], draws[first:stop], out[first:stop]
    for step in range(len(values)):
        target[step] = values[step] * np.float32(gain if own_draws[step] >= least else 0)


@helper
def _scale(out: np.ndarray, x: np.ndarray, gain: np.float32, shift: np.float32) -> None:
    for step in range(len(x)):
        out[step] = x[step] * gain + shift


@helper
def _activate(x: np.ndarray, is_gelu: bool) -> None:
    if is_gelu:
        for step in range(len(x)):
            x[step] = gelu(x[step])
    else:
        for step in range(len(x)):
            x[step] = elu(x[step])


@helper
def _times_slope(gradient: np.ndarray, x: np.ndarray, is_gelu: bool) -> None:
    if is_gelu:
        for step in range(len(x)):
            gradient[step] *= gelu_slope(x[step])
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


@kernel
def mean_pool(
    first: int,
    stop: int,
    x: np.ndarray,
    gains: np.ndarray,
    shifts: np.ndarray,
    out: np.ndarray,
    is_gelu: bool,
    size: int,
    stride: int,
) -> None:
    """Fill `out` with the moving means of the scaled and activated rows."""
    values = np.empty(x.shape[1], np.float32)
    for row in range(first, stop):
        _scale(values, x[row], gains[row], shifts[row])
        _activate(values, is_gelu)
        # EEGNet's, written out so that the compiler can vectorise it.
        if size == stride == 4:
            _means(out[row], values, 4, 4)
        else:
            _means(out[row], values, size, stride)


@kernel
def mean_pool_gradients(
    first: int,
    stop: int,
    x: np.ndarray,
    gains: np.ndarray,
    shifts: np.ndarray,
    gradient: np.ndarray,
    of_x: np.ndarray,
    of_gains: np.ndarray,
    of_shifts: np.ndarray,
    is_gelu: bool,
    size: int,
    stride: int,
) -> None:
    """Fill the gradients of `mean_pool`'s three inputs."""
    values = np.empty(x.shape[1], np.float32)
    spread = np.empty(x.shape[1], np.float32)
    for row in range(first, stop):
        _scale(values, x[row], gains[row], shifts[row])
        if size == stride == 4:
            _spread_means(spread, gradient[row], 4, 4)
        else:
            _spread_means(spread, gradient[row], size, stride)
        _times_slope(spread, values, is_gelu)
        of_gains[row], of_shifts[row] = _unscale(of_x[row], spread, x[row], gains[row])


@helper
def _maxima(out: np.ndarray, x: np.ndarray, stride: int) -> None:
    for window in range(len(out)):
        start = window * stride
        out[window] = np.maximum(np.maximum(x[start], x[start + 1]), x[start + 2])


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
def max_pool(
    first: int,
    stop: int,
    x: np.ndarray,
    gains: np.ndarray,
    shifts: np.ndarray,
    out: np.ndarray,
    overlapping: bool,
) -> None:
    """Fill `out` with ELU of the highest of each three scaled values, at a stride of 1 or 3."""
    values = np.empty(x.shape[1], np.float32)
    for row in range(first, stop):
        _scale(values, x[row], gains[row], shifts[row])
        if overlapping:
            _maxima(out[row], values, 1)
        else:
            _maxima(out[row], values, 3)
        _activate(out[row], np.bool_(False))


@kernel
def max_pool_gradients(
    first: int,
    stop: int,
    x: np.ndarray,
    gains: np.ndarray,
    shifts: np.ndarray,
    gradient: np.ndarray,
    of_x: np.ndarray,
    of_gains: np.ndarray,
    of_shifts: np.ndarray,
    overlapping: bool,
) -> None:
    """Fill the gradients of `max_pool`'s three inputs."""
    values = np.empty(x.shape[1], np.float32)
    spread = np.empty(x.shape[1], np.float32)
    maxima = np.empty(gradient.shape[1], np.float32)
    slopes = np.empty(gradient.shape[1], np.float32)
    for row in range(first, stop):
        _scale(values, x[row], gains[row], shifts[row])
        if overlapping:
            _maxima(maxima, values, 1)
        else:
            _maxima(maxima, values, 3)
        own = gradient[row]
        for window in range(len(own)):
            slopes[window] = own[window] * elu_slope(maxima[window])
        if overlapping:
            _spread_maxima(spread, slopes, values, maxima, 1)
        else:
            _spread_maxima(spread, slopes, values, maxima, 3)
        of_gains[row], of_shifts[row] = _unscale(of_x[row], spread, x[row], gains[row])
