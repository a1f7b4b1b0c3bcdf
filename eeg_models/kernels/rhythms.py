"""The formulas of `layers/rhythm_features.py` for `(row, time)`, before and after the FFTs."""

import numpy as np

from eeg_models.kernels.compiling import helper, kernel
from eeg_models.kernels.formulas import log
from eeg_models.kernels.vectors import LANES, WIDTH, filled, load, plus_product, store
from eeg_models.layers.rhythm_features import (
    LEAST_AMPLITUDE,
    LEAST_LASTING,
    LEAST_POWER,
    LEAST_SKEWNESS,
    LONG_LAG,
    PARTS,
    PERIODS,
)

_N_LAGS = PERIODS[-1]
_N_RHYTHM = len(PERIODS)
_N_SHAPE = 9


@helper
def _mean(x: np.ndarray) -> np.float32:
    total = np.float32(0)
    for step in range(len(x)):
        total += x[step]
    return total / np.float32(len(x))


@helper
def _mean_size(x: np.ndarray) -> np.float32:
    total = np.float32(0)
    for step in range(len(x)):
        total += abs(x[step])
    return total / np.float32(len(x))


@helper
def _shape(out: np.ndarray, x: np.ndarray) -> None:
    squares = cubes = fourths = np.float32(0)
    for step in range(len(x)):
        square = x[step] * x[step]
        squares += square
        cubes += square * x[step]
        fourths += square * square
    variance = squares / len(x) + LEAST_POWER
    out[0] = np.log(fourths / len(x) / variance**2 + 1)
    out[1] = np.log(abs(cubes / len(x)) / (variance * np.sqrt(variance)) + LEAST_SKEWNESS)
    size = len(x) // PARTS
    amplitudes = np.empty(PARTS, np.float32)
    for part in range(PARTS):
        amplitude = _mean_size(x[part * size : (part + 1) * size])
        amplitudes[part] = log(np.float32(amplitude + LEAST_AMPLITUDE))
    out[3] = amplitudes.min()
    amplitudes -= _mean(amplitudes)
    out[2] = _mean_size(amplitudes)


@kernel
def in_time(
    first: int,
    stop: int,
    x: np.ndarray,
    taper: np.ndarray,
    slope_gain: float,
    tapered: np.ndarray,
    centred: np.ndarray,
    features: np.ndarray,
) -> None:
    """Fill the last features, and the FFTs' inputs. `centred` has the signal and its steepness."""
    length = x.shape[1]
    slope = np.empty(length - 1, np.float32)
    for row in range(first, stop):
        values, out = x[row], features[row, -_N_SHAPE:]
        for step in range(length - 1):
            slope[step] = np.float32(slope_gain) * (values[step + 1] - values[step])
        mean, line_length = _mean(values), _mean_size(slope)
        _shape(out, values)
        _shape(out[4:], slope)
        out[8] = np.log(line_length + LEAST_AMPLITUDE)
        for step in range(length):
            tapered[row, step] = values[step] * taper[step]
            centred[row, 0, step] = values[step] - mean
        for step in range(length - 1):
            centred[row, 1, step] = abs(slope[step]) - line_length
        centred[row, 0, length:] = 0
        centred[row, 1, length - 1 :] = 0


@helper
def _power(out: np.ndarray, spectrum: np.ndarray) -> None:
    """From real and imaginary parts in turn, without the mean."""
    for place in range(len(out)):
        real, imaginary = spectrum[2 * place + 2], spectrum[2 * place + 3]
        out[place] = real * real + imaginary * imaginary + np.float32(LEAST_POWER)


@helper
def _spectrum(out: np.ndarray, power: np.ndarray, logs: np.ndarray, bands: np.ndarray) -> None:
    n_bands = len(bands)
    total = np.float32(0)
    for band in range(n_bands):
        low, high = bands[band, 0], bands[band, 1]
        mean = _mean(power[low:high])
        out[1 + band] = mean * (high - low)
        total += out[1 + band]
        out[1 + n_bands + band] = _mean(logs[low:high]) - log(mean)
    out[0] = log(total)
    for band in range(n_bands):
        out[1 + band] = log(out[1 + band] / total)


@helper
def _peakedness(out: np.ndarray, power: np.ndarray) -> None:
    total = _mean(power) * np.float32(len(power))
    entropy = np.float32(0)
    for place in range(len(power)):
        share = power[place] / total
        entropy -= share * log(share)
    highest = power[0]
    for place in range(len(power)):
        highest = max(highest, power[place])
    out[0] = entropy
    out[1] = log(highest / total)


@helper
def _covariances(out: np.ndarray, powers: np.ndarray, cosines: np.ndarray) -> None:
    """`powers @ cosines`, for three rows."""
    for lag in range(0, _N_LAGS, WIDTH):
        a = b = c = filled(0)
        for place in range(len(cosines)):
            values = load(cosines, place * _N_LAGS + lag, LANES)
            a = plus_product(a, values, filled(powers[0, place]))
            b = plus_product(b, values, filled(powers[1, place]))
            c = plus_product(c, values, filled(powers[2, place]))
        store(out, lag, a)
        store(out, _N_LAGS + lag, b)
        store(out, 2 * _N_LAGS + lag, c)


@helper
def _rhythm(out: np.ndarray, covariance: np.ndarray) -> None:
    lowest = covariance[: PERIODS[0]].min()
    for period in range(_N_RHYTHM - 1):
        rise = np.float32(0)
        for lag in range(PERIODS[period], PERIODS[period + 1]):
            lowest = min(lowest, covariance[np.uintp(lag)])
            rise = max(rise, covariance[np.uintp(lag)] - lowest)
        out[period] = rise / covariance[0]
    lasting = np.float32(0)
    for lag in range(LONG_LAG, _N_LAGS):
        lasting += (covariance[lag] / covariance[0]) ** 2
    out[_N_RHYTHM - 1] = np.log(lasting / (_N_LAGS - LONG_LAG) + LEAST_LASTING)


@kernel
def in_frequency(
    first: int,
    stop: int,
    tapered: np.ndarray,
    centred: np.ndarray,
    bands: np.ndarray,
    whitening: np.ndarray,
    to_slope: np.ndarray,
    cosines: np.ndarray,
    features: np.ndarray,
) -> None:
    """Fill the other features from the FFTs. `bands` has each one's first and end frequency."""
    power, logs = np.empty(len(whitening), np.float32), np.empty(len(whitening), np.float32)
    powers = np.empty((3, len(cosines)), np.float32)
    covariances = np.empty((3, _N_LAGS), np.float32)
    for row in range(first, stop):
        _power(powers[0], centred[row, 0])
        _power(powers[2], centred[row, 1])
        for place in range(len(cosines)):
            powers[1, place] = powers[0, place] * to_slope[place]
        _covariances(covariances, powers, cosines)
        _power(power, tapered[row])
        for place in range(len(power)):
            logs[place] = log(power[place])
        _spectrum(features[row], power, logs, bands)
        out = features[row, 1 + 2 * len(bands) :]
        _peakedness(out, power)
        _rhythm(out[2:], covariances[0])
        for place in range(len(power)):
            power[place] *= whitening[place]
        out = out[2 + _N_RHYTHM :]
        _peakedness(out, power)
        _rhythm(out[2:], covariances[1])
        _rhythm(out[2 + _N_RHYTHM :], covariances[2])
