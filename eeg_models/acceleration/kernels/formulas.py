"""ELU and GELU with their slopes, as formulas that a compiler can vectorise.

Each is within about 1e-7 of the exact value, times that value where it is above 1.
"""

import math

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_LOG2_E = np.float32(math.log2(math.e))
_LN_2 = np.float32(math.log(2))
# Below this, exp counts as 0. Products with it would be subnormal, which processors are slow with.
_MIN_EXPONENT = np.float32(-40)
# Added to a small whole number, it puts that number's float32 exponent into the lowest bits.
_TO_EXPONENT = np.float32(2**23 + 127)
_TAYLOR = tuple(np.float32(1 / math.factorial(power)) for power in range(7, 0, -1))
# Abramowitz and Stegun's formula 26.2.17 for the normal distribution's tail.
_TAIL_SCALE = np.float32(0.2316419)
_TAIL = tuple(map(np.float32, (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153)))
_PEAK_DENSITY = np.float32(1 / math.sqrt(2 * math.pi))


@helper
def _polynomial(factors: tuple[np.float32, ...], x: np.float32) -> np.float32:
    """With the factor of the highest power first, and that of `x` itself last."""
    total = _ZERO
    for factor in factors:
        total = (total + factor) * x
    return total


@helper
def _exp_in_parts(x: np.float32) -> tuple[np.float32, np.float32]:
    """A power of two and a small rest, so that `exp(x)` is `power * (1 + rest)` for x up to 0."""
    is_negligible = x < _MIN_EXPONENT
    x = _ZERO if is_negligible else x
    exponent = np.floor(x * _LOG2_E + _HALF)
    bits = np.float32(exponent + _TO_EXPONENT).view(np.int32)
    power = np.int32(bits << 23).view(np.float32)
    return (_ZERO if is_negligible else power), _polynomial(_TAYLOR, x - exponent * _LN_2)


@helper
def elu(x: np.float32) -> np.float32:
    power, rest = _exp_in_parts(x)
    return x if x > 0 else power * rest + (power - _ONE)


@helper
def elu_slope(x: np.float32) -> np.float32:
    power, rest = _exp_in_parts(x)
    return _ONE if x > 0 else power * rest + power


@helper
def _normal(x: np.float32) -> tuple[np.float32, np.float32]:
    """The standard normal distribution's share below x, and its density there."""
    power, rest = _exp_in_parts(-_HALF * x * x)
    density = _PEAK_DENSITY * (power * rest + power)
    tail = density * _polynomial(_TAIL, _ONE / (_ONE + _TAIL_SCALE * abs(x)))
    return (_ONE - tail if x > 0 else tail), density


@helper
def gelu(x: np.float32) -> np.float32:
    share, _ = _normal(x)
    return x * share


@helper
def gelu_slope(x: np.float32) -> np.float32:
    share, density = _normal(x)
    return share + x * density
