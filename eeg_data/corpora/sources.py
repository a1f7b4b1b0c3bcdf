"""Whatever Python may give as a source, as the paths that the rest of the code takes."""

import os
from collections.abc import Iterator, Sequence, Set
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from eeg_data.corpora.data_frame import from_table
from eeg_data.corpora.in_memory import InMemorySource
from eeg_data.errors import DataError

AnySource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | InMemorySource


def as_paths(source: AnySource | Sequence[AnySource], cache_root: Path) -> str | list[str]:
    """The path of a source, or of each in a list. One in memory is saved below `cache_root`."""
    # `Epochs` are an iterator too, and iterating over them changes them.
    if hasattr(source, "drop_log"):
        return _as_path(source, cache_root)
    if isinstance(source, list | tuple | Set | Iterator | np.ndarray | pd.Series):
        return [_as_path(each, cache_root) for each in source]
    return _as_path(source, cache_root)


def _as_path(source: object, cache_root: Path) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, pd.DataFrame):
        source = from_table(source)
    if isinstance(source, InMemorySource):
        return str(source.saved(cache_root))
    raise DataError(
        f"A source must be a path, a DataFrame or a list of these, not {type(source).__name__}. "
        "For signals, give what eeg_data.from_mne or eeg_data.from_arrays returns."
    )
