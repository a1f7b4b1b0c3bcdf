"""MNE's `Raw` and `Epochs` as a source."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.corpora.cells import entries, is_single
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.corpora.signal_table import cells_of, given_columns, one_each, signal_source
from eeg_data.errors import DataError, listing
from eeg_data.reading.mne_objects import Header, epoch_data, header_of, joined, plain_copy


def from_mne(
    data: Any, *, labels: Any = None, patients: Any = None, **columns: Any
) -> InMemorySource:
    """A source from MNE, for `data={"source": ...}`, a DataModule, `load_catalogue` or `score`.

    A `Raw` is one recording. So are the epochs of one object that share a patient and a label:
    they lie end to end, which is the time that `recipe.start`, `recipe.duration` and onsets
    count, and no window or filter spans two. Recordings are named `0000.fif`, `0001.fif` and so on.

    The objects are neither changed nor copied, so a later change to them may show in the source.
    To train on it or to list it, the signals are written to the cache, once for the same content,
    with their bad channels, joins, pauses and day. Other annotations, and the rest of `info`,
    are left out.

    Args:
        data: An `mne.io.Raw`, an `mne.Epochs`, or a list of either.
        labels: One for each object, by position, as in a label table: words, numbers or booleans.
            For `Epochs` also one for each epoch, as in `epochs.events[:, 2]`: all in one list, or
            a list for each object. Without them, the source is for predicting only.
        patients: Likewise. Without them, each object is taken as its own patient.
        columns: Further columns of the label table, such as `age`, `sex`, `site` or `split`:
            given likewise, or one value for all.

    Raises:
        DataError: If the objects are of other kinds, or the lengths disagree.
    """
    import mne

    objects = list(data) if isinstance(data, list | tuple) else [data]
    given = given_columns(labels, patients, columns)
    if not objects:
        raise DataError("from_mne was given an empty list.")
    if all(isinstance(each, mne.BaseEpochs) for each in objects):
        return _from_epochs(objects, given)
    if not all(isinstance(each, mne.io.BaseRaw) for each in objects):
        kinds = listing(sorted({type(each).__name__ for each in objects}))
        raise DataError(
            f"from_mne takes a Raw, Epochs, or a list of either, but was given: {kinds}. "
            "For arrays, use eeg_data.from_arrays."
        )
    cells = {}
    for name, values in given.items():
        cells[name] = cells_of(name, one_each(name, values, len(objects)))
    return signal_source("mne", [partial(plain_copy, raw) for raw in objects], cells)


def _from_epochs(objects: Sequence[Any], given: Mapping[str, Any]) -> InMemorySource:
    """A recording for each object's epochs of one patient and label, in order of appearance."""
    volts = [epoch_data(each) for each in objects]
    counts = [len(each) for each in volts]
    cells = {name: cells_of(name, _by_epoch(name, each, counts)) for name, each in given.items()}
    table = pd.DataFrame(cells, index=range(sum(counts)))
    raws = []
    first_rows = []
    owners = []
    for number, (start, stop) in enumerate(pairwise(np.cumsum([0, *counts]))):
        header = header_of(objects[number].info)
        for rows in _groups(table.iloc[start:stop]):
            raws.append(partial(_as_raw, volts[number], rows - start, header))
            first_rows.append(rows[0])
            owners.append(number)
    columns = {name: table[name].iloc[first_rows].tolist() for name in table}
    assumed_patients = "patients" not in given and len(raws) > len(objects)
    if assumed_patients:
        stand_ins = [_stand_in(each) for each in volts]
        columns["patients"] = [stand_ins[number] for number in owners]
    return signal_source("mne", raws, columns, assumed_patients)


def _as_raw(volts: np.ndarray, chosen: np.ndarray, header: Header) -> Any:
    return joined(volts[chosen], header)


def _stand_in(volts: np.ndarray) -> str:
    """A patient's name for these epochs. A number would be taken for another source's patient."""
    return f"unnamed-{hashlib.sha256(np.ascontiguousarray(volts).data).hexdigest()[:12]}"


def _by_epoch(name: str, values: Any, counts: Sequence[int]) -> list[Any]:
    """An argument's entry for each epoch of objects that have so many."""
    found = one_each(name, values, len(counts)) if is_single(values) else entries(name, values)
    if len(found) != len(counts):
        if len(found) == sum(counts):
            return found
        raise DataError(
            f"{name} has {len(found)} entries, but needs one for each Epochs object "
            f"({len(counts)}), or for each epoch that is not dropped ({sum(counts)})."
        )
    by_epoch = []
    for number, (entry, count) in enumerate(zip(found, counts, strict=True)):
        own = [entry] * count if is_single(entry) else entries(name, entry)
        if len(own) != count:
            raise DataError(
                f"{name}[{number}] has {len(own)} entries, but its object has {count} epochs "
                "that are not dropped."
            )
        by_epoch += own
    return by_epoch


def _groups(table: pd.DataFrame) -> list[np.ndarray]:
    """The rows of each patient and label. Refuses a further column that differs within one."""
    keys = [name for name in ("patients", "labels") if name in table]
    groups = [rows for _, rows in table.groupby(keys, sort=False)] if keys else [table]
    for rows in groups:
        if varying := [name for name in rows if rows[name].nunique() > 1]:
            raise DataError(
                f"{listing(varying)} must be the same for all epochs of one patient and label, "
                "which become one recording. Give those that differ as separate Epochs objects."
            )
    return [rows.index.to_numpy() for rows in groups]
