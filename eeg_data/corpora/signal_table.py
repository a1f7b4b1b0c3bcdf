"""The label table of signals in memory, from the arguments of `from_arrays` and `from_mne`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from eeg_data.corpora.cells import as_cell, entries, is_single, meaning
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.corpora.origin import Origin
from eeg_data.errors import DataError

_HEADINGS = {"labels": "label", "patients": "patient"}
_MIN_DIGITS = 4


def given_columns(labels: Any, patients: Any, others: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that become columns, by name, without those that are None."""
    for name in others:
        column = meaning(name)
        if column in ("label", "patient"):
            raise DataError(f"Give the {column}s as {column}s=, and not as {name}=.")
        if column == "path":
            raise DataError(f"{name}= would name the recordings' files. Call the column otherwise.")
    given = {"labels": labels, "patients": patients, **others}
    return {name: values for name, values in given.items() if values is not None}


def one_each(name: str, values: Any, count: int) -> list[Any]:
    """An argument's entry for each recording. A further column may have one value for all."""
    if is_single(values) and name not in _HEADINGS:
        return [values] * count
    found = entries(name, values)
    if len(found) != count:
        raise DataError(f"{name} has {len(found)} entries, but there are {count} recordings.")
    return found


def cells_of(name: str, values: Sequence[Any]) -> list[str]:
    """An argument's entries as text. Only a patient may not be missing."""
    cells = [as_cell(name, value) for value in values]
    if name == "patients" and "" in cells:
        raise DataError(
            f"patients has no value at position {cells.index('')}. Name every patient, since "
            "the split keeps each one's recordings together."
        )
    return cells


def signal_source(
    name: str,
    raws: Sequence[Callable[[], Any]],
    columns: Mapping[str, Sequence[str]],
    assumed_patients: bool = False,
) -> InMemorySource:
    """The source of these recordings, which are named by their position."""
    digits = max(len(str(len(raws) - 1)), _MIN_DIGITS)
    paths = [f"{number:0{digits}}.fif" for number in range(len(raws))]
    table = pd.DataFrame({"path": paths, **columns}, dtype="str").rename(columns=_HEADINGS)
    origin = Origin(
        f"The source of from_{name}",
        in_memory=True,
        labelled="labels" in columns,
        assumed_patients=assumed_patients,
    )
    return InMemorySource(name, table, origin, raws)
