"""Python's values as the cells of a label table."""

import re
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.corpora.label_table import COLUMNS
from eeg_data.errors import DataError


def without_torch(value: Any) -> Any:
    """A tensor as an array, and anything else as it is."""
    if not hasattr(value, "detach"):
        return value
    tensor = value.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16.
        tensor = tensor.float()
    return tensor.numpy()


def is_single(value: Any) -> bool:
    """Whether this is one value, and no collection of them."""
    if isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0:
        return True
    return not isinstance(value, Iterable)


def entries(name: str, values: Any) -> list[Any]:
    """The entries of a list, array, Series or tensor, by position. One value is a list of one."""
    if isinstance(values, Mapping | Set | pd.DataFrame):
        raise DataError(
            f"{name} is a {type(values).__name__}, but must be a list, an array or a Series, in "
            "the order of the recordings."
        )
    values = without_torch(values)
    if is_single(values):
        return [values]
    if isinstance(values, pd.Series):
        return list(values.array)  # Its own iteration would give a float32 more digits.
    return list(values)


def as_text(value: Any) -> str:
    """A value as pandas writes it, on one line. A missing one is empty."""
    if value is np.ma.masked or pd.isna(value) is True:
        return ""
    text = value.decode() if isinstance(value, bytes) else str(value)
    return " ".join(text.splitlines())


def as_cell(name: str, value: Any) -> str:
    """One entry of the argument `name` as text. 7.0 is 7, so that both are one patient."""
    value = without_torch(value)
    if not is_single(value):
        raise DataError(
            f"{name} has an entry of several values, where one word or number is needed. Give "
            "classes by name or number, and flatten a column of shape (n, 1)."
        )
    if isinstance(value, np.ndarray) and value is not np.ma.masked:
        value = value[()]
    if isinstance(value, complex | np.complexfloating):
        raise DataError(f"{name} holds the complex number {value}.")
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return as_text(value)


def meaning(heading: object) -> str | None:
    """The column of a label table that this heading stands for, if any."""
    for name, synonyms in COLUMNS.items():
        if _letters(heading) in map(_letters, (name, *synonyms)):
            return name
    return None


def _letters(heading: object) -> str:
    return re.sub(r"[\W_]+", "", str(heading).casefold())
