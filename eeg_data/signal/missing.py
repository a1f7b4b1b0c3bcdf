"""Stretches in which an electrode recorded nothing."""

import numpy as np
from numpy.typing import NDArray


def dead(x: NDArray[np.float32], block: int) -> NDArray[np.bool_]:
    """A mask like `(channel, time)`, true in each block of `block` samples that is constant."""
    starts = np.arange(0, max(x.shape[1] - block + 1, 1), block)
    flat = np.maximum.reduceat(x, starts, axis=1) == np.minimum.reduceat(x, starts, axis=1)
    return np.repeat(flat, np.diff(starts, append=x.shape[1]), axis=1)


def bridge(x: NDArray[np.float32], missing: NDArray[np.bool_]) -> None:
    """Draw straight lines over what is missing, in place, so that filters do not ring there."""
    for row, lost in zip(x, missing, strict=True):
        if lost.all():
            row[:] = 0
        elif lost.any():
            row[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), row[~lost])


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
