"""The Mersenne twister, which is torch's generator on a CPU, many numbers at a time."""

import numpy as np

from eeg_models.acceleration.kernels.compiling import helper, kernel

# The words of its state.
STATE_SIZE = 624


@kernel
def twist(words: np.ndarray) -> None:
    """Fill uint32 that begin with a state with the states that follow it."""
    for place in range(len(words) - STATE_SIZE):
        joined = np.uint32(words[place] & 0x80000000 | words[place + 1] & 0x7FFFFFFF)
        mask = np.uint32(0x9908B0DF if joined & 1 else 0)
        words[place + STATE_SIZE] = words[place + 397] ^ np.uint32(joined >> 1) ^ mask


@helper
def _tempered(word: np.uint32) -> np.uint32:
    word = np.uint32(word ^ word >> 11)
    word = np.uint32(word ^ word << 7 & 0x9D2C5680)
    word = np.uint32(word ^ word << 15 & 0xEFC60000)
    return np.uint32(word ^ word >> 18)


@kernel
def bernoulli(words: np.ndarray, probability: float, out: np.ndarray) -> None:
    """Fill `out` with 1 at this probability and else 0, each from 53 bits of two words."""
    for place in range(len(out)):
        high, low = _tempered(words[2 * place]), _tempered(words[2 * place + 1])
        uniform = (np.int64(high & 0x1FFFFF) << 32 | np.int64(low)) * 2.0**-53
        out[place] = uniform < probability
