"""Estimating an electrode that a file lacks from those that it has."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@lru_cache(64)
def spline_weights(present: tuple[str, ...], missing: tuple[str, ...]) -> NDArray[np.float32]:
    """`(missing, present)` weights of MNE's spherical splines, at the standard positions."""
    import mne

    info = mne.create_info([*present, *missing], 100.0, "eeg")
    # With a unit pulse on each electrode in turn, the result is the weights themselves.
    raw = mne.io.RawArray(np.eye(len(info.ch_names), len(present)), info, verbose="error")
    known = mne.channels.get_builtin_montages()
    raw.set_montage("colin27_1020" if "colin27_1020" in known else "standard_1020", verbose="error")
    raw.info["bads"] = list(missing)
    raw.interpolate_bads(origin=(0.0, 0.0, 0.04), verbose="error")
    return np.asarray(raw.get_data(list(missing)), np.float32)
