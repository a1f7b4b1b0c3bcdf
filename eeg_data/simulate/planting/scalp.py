"""Random fields on the scalp, and what a montage's channels see of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_data.errors import DataError, listing
from eeg_data.reading.channels import ELECTRODES_19, PLACES
from eeg_data.signal.montages import derivation, side_of

Array = NDArray[np.float64]

X, Y = np.array([PLACES[name] for name in ELECTRODES_19]).T
LEFT, RIGHT = -1, 1
_DISTANCES = np.hypot(X[:, None] - X, Y[:, None] - Y)


class Source(NamedTuple):
    """A Gaussian patch on the scalp, with a twin in the other hemisphere.

    Attributes:
        twin: The twin's size, from 0 for a lateralised source to 1 for a generalised one.
    """

    x: float
    y: float
    width: float
    length: float
    twin: float

    def field(self) -> Array:
        """Its value at each of the 19 electrodes."""
        along = np.exp(-0.5 * ((Y - self.y) / self.length) ** 2)
        own = np.exp(-0.5 * ((X - self.x) / self.width) ** 2)
        other = np.exp(-0.5 * ((X + self.x) / self.width) ** 2)
        return along * (own + self.twin * other)


class Scalp:
    """A montage, and the electrodes behind it.

    Args:
        channels: Pairs or electrodes of the 10-20 system.

    Attributes:
        matrix: `(channel, electrode)`: how the 19 electrodes make the channels.
        sides: Each channel's hemisphere: `LEFT`, `RIGHT`, or 0.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        self.matrix = np.zeros((len(channels), len(ELECTRODES_19)))
        for row, channel in enumerate(channels):
            names, weights = [channel], np.ones((1, 1), np.float32)
            if "-" in channel:
                names, weights = derivation([channel], ELECTRODES_19)
            if unknown := [name for name in names if name not in ELECTRODES_19]:
                raise DataError(
                    f"Nothing can be planted at {listing(unknown)}, beyond the 10-20 set."
                )
            self.matrix[row, [ELECTRODES_19.index(name) for name in names]] = weights[0]
        numbers = {"left": LEFT, "right": RIGHT, "middle": 0}
        self.sides = np.array([numbers[side_of(channel)] for channel in channels])

    def spread(self, width: float) -> Array:
        """`(channel, electrode)`: their view of a source of this width at each electrode."""
        return self.matrix @ np.exp(-0.5 * (_DISTANCES / width) ** 2)

    def at(self, sizes: dict[str, float]) -> Array:
        """The channels' view of a field with these values, and 0 at the other electrodes."""
        return self.matrix @ np.array([sizes.get(name, 0.0) for name in ELECTRODES_19])
