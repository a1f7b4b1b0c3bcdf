"""Zero-phase filters and resampling."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from eeg_data.parallel import map_parts

Signals = NDArray[np.float32]

# Values that are filtered in one call: many short rows, or one long one.
_AT_ONCE = 200_000
# For a larger matrix product BLAS starts threads of its own, which get in the way of ours.
_MAX_PRODUCTS = 2**18
# With fewer rows than this, a product mostly waits for its matrix.
_MIN_BLOCKS = 64
# So many outputs fill a vector register. A longer block's matrix is mostly zeros.
_BLOCK_OUTPUTS = 16


class Filter(NamedTuple):
    """Second-order sections that run forward and backward, over a signal mirrored at its ends.

    Attributes:
        sos: The sections, as SciPy has them.
        pad: How many samples are mirrored at each end.
    """

    sos: NDArray[np.float64]
    pad: float

    def __call__(self, x: Signals) -> Signals:
        n_times = x.shape[-1]
        rows = x.reshape(-1, n_times)
        out = np.empty(x.shape, x.dtype)
        padlen = min(round(self.pad), n_times - 1)
        rows_at_once = _AT_ONCE // n_times + 1

        def filter_rows(own: slice) -> None:
            for start in range(own.start, own.stop, rows_at_once):
                part = slice(start, min(start + rows_at_once, own.stop))
                # In float64: poles near 1 need the precision.
                filtered = signal.sosfiltfilt(self.sos, rows[part], padtype="even", padlen=padlen)
                out.reshape(rows.shape)[part] = filtered

        map_parts(filter_rows, len(rows), x.size)
        return out

    @property
    def memory(self) -> float:
        """The samples after which a ten-millionth is left of its response."""
        slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in self.sos)
        decay_per_sample = min(max(slowest_pole, 1e-9), 1 - 1e-12)
        return self.pad + math.log(1e-7) / math.log(decay_per_sample)


def in_one_pass(steps: Sequence[Filter]) -> Filter:
    """One filter that does what these do in turn, but for the `memory` at a signal's ends.

    SciPy takes hardly longer for several sections than for one.
    """
    return Filter(np.vstack([step.sos for step in steps]), pad=0)


def notch_filter(sfreq: float, frequency: float, quality: float) -> Filter | None:
    """Removes a band of width `frequency / quality`. There is none above the Nyquist rate."""
    if frequency >= sfreq / 2:
        return None
    sos = signal.tf2sos(*signal.iirnotch(frequency, quality, fs=sfreq))
    return Filter(sos, 3 * quality * sfreq / frequency)


def band_filter(
    sfreq: float, low: float | None, high: float | None, order: int | list[int]
) -> Filter | None:
    """A Butterworth high-pass at `low` Hz and low-pass at `high` Hz, or None if neither applies.

    `order` is that of both, or a list of the two. An edge from the Nyquist rate up is left out.
    """
    highpass_order, lowpass_order = np.broadcast_to(order, 2)
    edges = []
    sections = []
    if low is not None and low < sfreq / 2:
        edges.append(low)
        sections.append(signal.butter(highpass_order, low, "highpass", fs=sfreq, output="sos"))
    if high is not None and high < sfreq / 2:
        edges.append(high)
        sections.append(signal.butter(lowpass_order, high, "lowpass", fs=sfreq, output="sos"))
    if not sections:
        return None
    return Filter(np.vstack(sections), pad=3 * sfreq / edges[0])


def notch(x: Signals, sfreq: float, frequency: float, quality: float) -> Signals:
    """The signals without a band around `frequency` Hz. See `notch_filter`."""
    apply = notch_filter(sfreq, frequency, quality)
    return apply(x) if apply else x


def band_pass(
    x: Signals, sfreq: float, low: float | None, high: float | None, order: int | list[int]
) -> Signals:
    """The signals between `low` and `high` Hz. See `band_filter`."""
    apply = band_filter(sfreq, low, high, order)
    return apply(x) if apply else x


def rate_ratio(sfreq: float, target: float) -> Fraction:
    """`target / sfreq` as a fraction: the factors by which to sample up and then down."""
    return Fraction(target / sfreq).limit_denominator(20_000)


@lru_cache(16)
def _block_matrix(up: int, down: int) -> tuple[Signals, int]:
    """SciPy's polyphase filter as a matrix, and the samples that it reaches to either side.

    It takes a block of the input, with that many samples more at both ends, to one of the output.
    """
    half = 10 * max(up, down)
    taps = up * signal.firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", 5.0))
    reach = math.ceil(half / up)
    # A period is `down` samples of the input, which give `up` of the output.
    periods = math.ceil(_BLOCK_OUTPUTS / up)
    inputs = np.arange(periods * down + 2 * reach)[:, None] - reach
    places = np.arange(periods * up) * down - inputs * up + half
    inside = (places >= 0) & (places <= 2 * half)
    return (taps[places.clip(0, 2 * half)] * inside).astype(np.float32), reach


def resample(x: Signals, sfreq: float, target: float, centre: Signals | None = None) -> Signals:
    """`scipy.signal.resample_poly`, by matrix products, which is several times as fast.

    Each row's `centre`, by default its mean, is taken out first and continues it beyond its ends.
    That keeps an electrode's offset from leaking through the filter's ripple.
    """
    up, down = rate_ratio(sfreq, target).as_integer_ratio()
    if up == down:
        return x
    if centre is None:
        centre = x.mean(-1, keepdims=True)
    if up * down > 100_000:  # The matrix would be large, and nearly empty.
        return np.asarray(signal.resample_poly(x - centre, up, down, axis=-1) + centre, np.float32)
    rows = x.reshape(-1, x.shape[-1])
    centres = centre.reshape(-1, 1)
    out = np.empty((len(rows), math.ceil(x.shape[-1] * up / down)), np.float32)
    matrix, reach = _block_matrix(up, down)

    def resample_rows(part: slice) -> None:
        _by_blocks(out[part], rows[part], centres[part], matrix, reach)

    map_parts(resample_rows, len(rows), x.size)
    return out.reshape(*x.shape[:-1], -1)


def _by_blocks(out: Signals, x: Signals, centres: Signals, matrix: Signals, reach: int) -> None:
    """Fill `out` with the `(row, time)` signals, resampled by a `_block_matrix`."""
    length = x.shape[1]
    width, n_outputs = matrix.shape
    step = width - 2 * reach
    # BLAS takes no rows that overlap, so each product is of blocks that lie so many apart.
    apart = math.ceil(width / step)
    n_rows = math.ceil(length / (step * apart))
    at_once = min(max(_MAX_PRODUCTS // matrix.size, _MIN_BLOCKS), n_rows)
    groups = (math.ceil(n_rows / at_once), at_once, apart)
    padded = np.zeros(math.prod(groups) * step + 2 * reach, np.float32)
    blocks = sliding_window_view(padded, width)[::step].reshape(*groups, width)
    result = np.empty((*groups, n_outputs), np.float32)
    for target, row, centre in zip(out, x, centres, strict=True):
        np.subtract(row, centre, out=padded[reach : reach + length])
        np.matmul(blocks.swapaxes(1, 2), matrix, out=result.swapaxes(1, 2))
        np.add(result.reshape(-1)[: len(target)], centre, out=target)
