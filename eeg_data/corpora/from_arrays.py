"""Arrays as a source."""

import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from eeg_data.corpora.cells import as_cell, entries, is_single, without_torch
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.corpora.signal_table import cells_of, given_columns, one_each, signal_source
from eeg_data.errors import DataError, DataWarning, RecordingError, listing
from eeg_data.reading import units
from eeg_data.reading.limits import MAX_HZ, MIN_HZ
from eeg_data.reading.mne_objects import Header, plain_raw

_SHAPES = "x must be (recording, channel, time), or a list of (channel, time) arrays"
# The unit is judged on at most so many recordings.
_MAX_JUDGED = 25


def from_arrays(
    x: Any,
    *,
    sfreq: float,
    ch_names: Sequence[str],
    unit: str,
    labels: Any = None,
    patients: Any = None,
    **columns: Any,
) -> InMemorySource:
    """A source from arrays, for `data={"source": ...}`, a DataModule, `load_catalogue` or `score`.

    The arrays are neither changed nor copied, so a later change to them shows in the source. To
    train on it or to list it, the signals are written to the cache, once for the same content.
    Recordings are named by position: `0000.fif`, `0001.fif` and so on.

    Args:
        x: `(recording, channel, time)`, or a list of `(channel, time)` of any lengths.
        sfreq: The sampling rate in Hz.
        ch_names: The name of each channel, in any usual spelling.
        unit: That of the values: `V`, `mV`, `uV` (or `µV`) or `nV`.
        labels: One for each recording, by position, as in a label table: words, numbers or
            booleans. Without them, the source is for predicting only.
        patients: One for each recording. Without them, each is taken as its own patient.
        columns: Further columns of the label table, such as `age`, `sex`, `site` or `split`:
            an entry for each recording, or one value for all.

    Raises:
        DataError: If the shapes or lengths disagree, or the amplitude is no EEG's in this unit.
    """
    header = _header(sfreq, ch_names)
    microvolts = _microvolts(unit)
    arrays = _arrays(x, len(header.ch_names))
    _check_amplitude(arrays, unit, microvolts)
    cells = {}
    for name, values in given_columns(labels, patients, columns).items():
        cells[name] = cells_of(name, one_each(name, values, len(arrays)))
    raws = [partial(_as_raw, array, microvolts, header) for array in arrays]
    return signal_source("arrays", raws, cells)


def _as_raw(array: np.ndarray, microvolts: float, header: Header) -> Any:
    return plain_raw(np.multiply(array, microvolts / 1e6, dtype=np.float64), header)


def _header(sfreq: Any, ch_names: Any) -> Header:
    if not isinstance(sfreq, Real) or not MIN_HZ <= float(sfreq) <= MAX_HZ:
        raise DataError(f"sfreq is {sfreq!r}, but must be a number from {MIN_HZ} to {MAX_HZ} Hz.")
    if is_single(ch_names):
        raise DataError(f"ch_names is {ch_names!r}, but must list a name for each channel.")
    names = [as_cell("ch_names", name) for name in entries("ch_names", ch_names)]
    if not names or "" in names:
        raise DataError("ch_names must have a name for each channel, and lacks one.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"ch_names has {listing(twice)} more than once.")
    return Header(names, ["eeg"] * len(names), float(sfreq), bads=[], day=None)


def _microvolts(unit: Any) -> float:
    """Microvolts per unit."""
    with suppress(RecordingError):  # It is no voltage.
        if isinstance(unit, str) and (factor := units.stated_factor(unit, "")):
            return factor
    raise DataError(f"unit is {unit!r}, but must be one of: {listing(units.MICROVOLTS)}.")


def _arrays(x: Any, n_chans: int) -> list[np.ndarray]:
    """Each recording as a checked `(channel, time)` array."""
    x = without_torch(x)
    is_ragged = isinstance(x, np.ndarray) and x.dtype == object and x.ndim == 1
    if not (isinstance(x, list | tuple) or is_ragged or getattr(x, "ndim", None) == 3):
        found = f"has the shape {x.shape}" if hasattr(x, "shape") else f"is a {type(x).__name__}"
        raise DataError(f"{_SHAPES}, but {found}. Give one recording as [x].")
    if len(x) == 0:
        raise DataError("x holds no recordings.")
    return [_checked(f"x[{number}]", each, n_chans) for number, each in enumerate(x)]


def _checked(name: str, values: Any, n_chans: int) -> np.ndarray:
    try:
        array = np.asarray(without_torch(values))
    except ValueError:
        raise DataError(f"{_SHAPES}, but the channels of {name} differ in length.") from None
    if array.dtype.kind not in "fiu":
        raise DataError(f"{name} holds {array.dtype}, but must hold real numbers.")
    if array.ndim != 2 or array.shape[1] == 0:
        raise DataError(f"{_SHAPES}, but {name} has the shape {array.shape}.")
    if len(array) != n_chans:
        message = f"{name} has the shape {array.shape}, but ch_names has {n_chans} names."
        if array.shape[1] == n_chans:
            message += " It seems to be (time, channel): swap the last two axes."
        raise DataError(message)
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, array)
    return array


def _check_amplitude(arrays: Sequence[np.ndarray], unit: str, microvolts: float) -> None:
    """Refuse a unit in which the signals cannot be EEG, and warn of one that fits badly."""
    some = arrays[:: len(arrays) // _MAX_JUDGED + 1]
    by_amplitude = sorted(some, key=units.typical_amplitude)
    typical = by_amplitude[len(some) // 2]
    amplitude = units.typical_amplitude(typical) * microvolts
    if amplitude == 0:  # No unit mends that. Preprocessing reports it for each recording.
        return
    message = f"With unit={unit!r}, x has a typical amplitude of {amplitude:.3g} µV"
    try:
        fitting = units.infer_unit(typical)
    except RecordingError:
        fitting = None
    hint = f" In {fitting} it would look like scalp EEG." if fitting else ""
    if units.doubt(amplitude):
        raise DataError(f"{message}, which is not EEG.{hint}")
    if fitting and units.MICROVOLTS[fitting] != microvolts:
        warnings.warn(f"{message}.{hint}", DataWarning, stacklevel=3)
