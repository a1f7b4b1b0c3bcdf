"""Where channels lie on the scalp, and which of them are neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay
from scipy.spatial.distance import pdist

from eeg_data.reading.spelling import ALIASES

HEAD_RADIUS = 0.095
_MIN_CHANNELS = 4


class Scalp(NamedTuple):
    """The layout of a recipe's channels.

    Attributes:
        places: `(channel, 2)`, seen from above with the nose up, in metres. NaN where unknown.
        mapped: The indices of the channels that maps show. It is empty if they are too few.
        adjacency: Which channels are neighbours. One that no map shows has none.
    """

    places: np.ndarray
    mapped: np.ndarray
    adjacency: sparse.sparray


def scalp_of(channels: Sequence[str]) -> Scalp:
    """The standard places of these electrodes or bipolar pairs. A pair lies between its two."""
    known = _standard_places()
    places = np.full((len(channels), 2), np.nan)
    for index, channel in enumerate(channels):
        electrodes = channel.split("-")
        if all(name in known for name in electrodes):
            places[index] = np.mean([known[name] for name in electrodes], axis=0)
    # Places on one circle or line, as those of a headband are, cannot be triangulated.
    places += np.random.default_rng(0).normal(0, 1e-5, places.shape)
    mapped = np.flatnonzero(np.isfinite(places[:, 0]))
    is_adjacent = np.eye(len(channels), dtype=bool)
    if len(mapped) < _MIN_CHANNELS:
        return Scalp(places, mapped[:0], sparse.coo_array(is_adjacent))
    for corners in mapped[Delaunay(places[mapped]).simplices]:
        # The outline's triangles may join channels on opposite sides of the head.
        if pdist(places[corners]).max() < HEAD_RADIUS:
            is_adjacent[np.ix_(corners, corners)] = True
    return Scalp(places, mapped, sparse.coo_array(is_adjacent))


def _standard_places() -> dict[str, np.ndarray]:
    """MNE's spherical 10-05 system, with each distance from Cz kept as it is along the scalp."""
    positions = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    places = {}
    for name, (x, y, z) in positions.items():
        radius = HEAD_RADIUS * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
        azimuth = np.arctan2(y, x)
        places[ALIASES.get(name, name)] = radius * np.array([np.cos(azimuth), np.sin(azimuth)])
    return places
