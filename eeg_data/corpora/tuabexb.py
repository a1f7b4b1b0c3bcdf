"""TUABEXB of Kiessner et al.: lists of labels for files of the full TUH EEG Corpus."""

from pathlib import Path, PurePosixPath

import pandas as pd

from eeg_data.corpora.label_table import parse_rows
from eeg_data.corpora.options import Labels
from eeg_data.corpora.tuab import NAME
from eeg_data.errors import DataError
from eeg_data.reading.edf import read_sex_and_age
from eeg_data.reading.finding import find_recordings
from eeg_data.reading.tables import is_missing, read_table
from eeg_data.reading.text import mentions

_COLUMNS = {"path": (), "path_new": (), "train": (), "label": ("pathological",)}
_SPLITS = {"true": "train", "1": "train", "false": "test", "0": "test"}


def _lists(source: Path) -> list[Path]:
    """The label lists that the source is or holds."""
    if source.is_dir():
        files = sorted(source.glob("*.csv"))
    elif source.suffix == ".csv":
        files = [source]
    else:
        return []
    return [file for file in files if file.is_file() and mentions(file, "path_new")]


def _file_name(path: str) -> str:
    """The end of a listed path. It is empty where that release lacks the recording."""
    return "" if is_missing(path) else PurePosixPath(path.replace("\\", "/")).name


def recognises(source: Path) -> bool:
    """Whether this is one of the lists, or a folder with some."""
    return bool(_lists(source))


def _read_list(file: Path, root: Path, on_disk: dict[str, Path], labels: Labels) -> pd.DataFrame:
    """One list's rows, given the recordings below `root` by their file names."""
    table, _ = read_table(file, _COLUMNS, required=list(_COLUMNS))
    names = table[["path", "path_new"]].map(_file_name)
    # One version for all: its ids are digits in the first and letters in the second.
    version = max(names, key=lambda column: names[column].isin(on_disk).sum())
    if not names[version].isin(on_disk).any():
        raise DataError(
            f"{file}: none of its recordings lies below {root}. Put the list, or a link to it, "
            "at the top of the TUH corpus."
        )
    other_version = "path" if version == "path_new" else "path_new"
    chosen = names[version].where(names[version] != "", names[other_version])
    if (nameless := chosen == "").any():
        raise DataError(f"{file}, row {nameless.idxmax()}: names no file.")
    paths = []
    for name_in_version, name in zip(names[version], chosen, strict=True):
        # A row without a name in this version is listed as missing, whatever else is there.
        paths.append(str(on_disk.get(name_in_version, root / "missing" / name)))
    ids = chosen.str.extract(NAME)
    rows = table[["label"]].assign(
        path=paths,
        patient=ids["patient"].fillna(""),
        session=ids["session"].fillna(""),
        split=table["train"].map(lambda text: _SPLITS.get(text.lower(), text)),
    )
    part = parse_rows(file, rows, labels)
    from_headers = [read_sex_and_age(Path(path)) for path in part["path"]]
    part["sex"] = [sex for sex, _ in from_headers]
    part["age"] = [age for _, age in from_headers]
    return part.assign(recording=chosen)


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each of the lists'. The recordings are found by name, anywhere below them."""
    if not (lists := _lists(source)):
        raise DataError(f"{source}: no TUABEXB list, which has the columns path and path_new.")
    root = lists[0].parent
    on_disk = {path.name: path for path in reversed(find_recordings(root))}
    parts = [_read_list(file, root, on_disk, labels) for file in lists]
    catalogue = pd.concat(parts, ignore_index=True)
    if (twice := catalogue["recording"].duplicated()).any():
        raise DataError(
            f"{source}: {catalogue['recording'][twice].iloc[0]} is in more than one list."
        )
    return catalogue
