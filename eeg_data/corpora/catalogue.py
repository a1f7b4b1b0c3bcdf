"""The one table that every corpus becomes."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from eeg_data.corpora import folder, label_table, tuab
from eeg_data.errors import DataError, DataWarning, check_choice

Source = str | os.PathLike[str]

COLUMNS = {
    "recording": "str",
    "path": "str",
    "patient": "str",
    "session": "str",
    "label": "float64",
    "official_split": "str",
    "site": "str",
    "sex": "str",
    "age": "float64",
    "source": "str",
    "simulated": "bool",
}
# In the order in which they are tried.
LAYOUTS = {"table": label_table, "tuab": tuab, "folder": folder}
SIMULATION_MARKER = "simulation.json"


def load_catalogue(
    source: Source | Sequence[Source],
    layout: str | None = None,
    label_map: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """List the recordings of one or several corpora.

    Args:
        source: A corpus folder, a label table, or a list of these.
        layout: `table`, `tuab` or `folder`. By default it is recognised.
        label_map: A table's own label words, each with its value from 0 (normal) to 1.

    Returns:
        One row a recording. `label` is the share of raters who found it abnormal.
    """
    check_choice("layout", layout, [None, *LAYOUTS])
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise DataError("The list of sources is empty.")
    paths = [Path(each).expanduser() for each in sources]
    # A table's own link is not followed: its rows are relative to where the user sees it.
    paths = [
        path.resolve() if path.is_dir() else path.parent.resolve() / path.name for path in paths
    ]
    parts = [_read_source(path, layout, label_map or {}) for path in paths]
    names = [(path if path.is_dir() else path.parent).name for path in paths]
    for index, (name, part) in enumerate(zip(names, parts, strict=True), 1):
        part["source"] = name if names.count(name) == 1 else f"{name}-{index}"
    catalogue = pd.concat(parts, ignore_index=True)
    if len(parts) > 1:
        catalogue["recording"] = catalogue["source"] + "/" + catalogue["recording"]
    if (twice := catalogue["path"].duplicated()).any():
        raise DataError(f"{catalogue['path'][twice].iloc[0]} is in more than one source.")
    catalogue["patient"] = catalogue["patient"].fillna(catalogue["recording"])
    return catalogue


def _read_source(source: Path, layout: str | None, label_map: Mapping[str, float]) -> pd.DataFrame:
    if not source.exists():
        raise DataError(f"{source}: no such file or folder.")
    layout = layout or next(
        (name for name, kind in LAYOUTS.items() if kind.recognises(source)), None
    )
    if layout is None:
        raise DataError(f"{source}: neither a corpus folder nor a label table (CSV, TSV or xlsx).")
    part = (
        label_table.read(source, label_map) if layout == "table" else LAYOUTS[layout].read(source)
    )
    if part.empty:
        raise DataError(f"{source}: holds no recordings.")
    if "label" in part and "patient" not in part:
        warnings.warn(
            f"{source} has no patient column, so each file is taken as its own patient. "
            "If anyone was recorded twice, the scores will be too high.",
            DataWarning,
            stacklevel=3,
        )
    part["simulated"] = _is_simulated(Path(part["path"].iloc[0]))
    return part.reindex(columns=list(COLUMNS)).astype(COLUMNS)


def _is_simulated(recording: Path) -> bool:
    # os.path, because Path.exists raises where a parent may not be searched.
    return any(os.path.exists(parent / SIMULATION_MARKER) for parent in recording.parents)  # noqa: PTH110


def is_abnormal(labels: pd.Series) -> pd.Series:
    """The class of each label: abnormal when at least half of the raters say so."""
    return labels >= 0.5


def label_counts(labels: pd.Series) -> dict[str, int]:
    """How many recordings each class has. Classes with none are left out."""
    counts = {
        "normal": (labels < 0.5).sum(),
        "abnormal": is_abnormal(labels).sum(),
        "unlabelled": labels.isna().sum(),
    }
    return {name: int(count) for name, count in counts.items() if count}
