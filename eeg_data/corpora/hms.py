"""Kaggle's HMS Harmful Brain Activity Classification, as downloaded."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora.label_table import find_table
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.votes import VOTES
from eeg_data.errors import DataError, listing
from eeg_data.reading.tables import check_decimal_marks, parse_number, read_table

OWN_COLUMNS = ["onset", "spectrogram_path", "spectrogram_onset", *VOTES]
_IDS = ["eeg_id", "spectrogram_id", "patient_id"]
_OFFSETS = {
    "onset": "eeg_label_offset_seconds",
    "spectrogram_onset": "spectrogram_label_offset_seconds",
}


def _find(source: Path) -> tuple[Path, str] | None:
    """The table, and whether it is of `train` or of `test`."""
    folder = source if source.is_dir() else source.parent
    if not any(folder.glob("*_eegs")):
        return None
    if not (table := find_table(source, "train")):
        return None
    if table.stem.lower() == "test":
        return table, "test"
    return (table, "train") if (table.parent / "train_eegs").is_dir() else None


def recognises(source: Path) -> bool:
    """Whether this is the competition's folder, or a table of its rows inside it."""
    return _find(source) is not None


def numbers(file: Path, cells: pd.Series, *, whole: bool) -> pd.Series:
    """A column's numbers, which must be 0 or more, and if asked for, whole."""
    values = cells.map({text: parse_number(text) for text in cells.unique()}).astype(float)
    wrong = ~(values >= 0)
    if whole:
        wrong |= values % 1 != 0
        # A spreadsheet's 1.62818E+09 has lost the digits that tell ids apart.
        wrong |= cells.str.contains("[eE]")
    if wrong.any():
        kind = "a whole number in full" if whole else "a number"
        raise DataError(
            f"{file}, row {wrong.idxmax()}: {cells.name} is {cells[wrong].iloc[0]!r}, "
            f"but must be {kind}, of 0 or more."
        )
    return values


def _ids(file: Path, cells: pd.Series) -> pd.Series:
    """A column's ids as text, as the names of the files spell them."""
    return numbers(file, cells, whole=True).astype("int64").astype("str")


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each of the table's, which is 50 s of an EEG and 600 s of a spectrogram."""
    if not (found := _find(source)):
        raise DataError(f"{source}: not the HMS layout, which has train.csv beside train_eegs/.")
    file, part = found
    needed = list(_IDS)
    if part == "train":
        needed += [*_OFFSETS.values(), *VOTES]
    table, _ = read_table(file, dict.fromkeys(needed, ()), required=_IDS[:2])
    if absent := [name for name in needed if name not in table]:
        raise DataError(f"{file}: missing columns {listing(absent)}.")
    check_decimal_marks(file, table.filter(_OFFSETS.values()))
    eeg = _ids(file, table["eeg_id"])
    spectrogram = _ids(file, table["spectrogram_id"])
    eeg_folder = file.parent / f"{part}_eegs"
    spectrogram_folder = file.parent / f"{part}_spectrograms"
    rows = pd.DataFrame(
        {
            "recording": eeg,
            "path": f"{eeg_folder}/" + eeg + ".parquet",
            "spectrogram_path": f"{spectrogram_folder}/" + spectrogram + ".parquet",
            "patient": _ids(file, table["patient_id"]),
            "session": eeg,
        }
    )
    if part == "test":
        if (twice := eeg.duplicated(keep=False)).any():
            raise DataError(f"{file}, rows {listing(eeg.index[twice])}: an eeg_id is listed twice.")
        return rows.assign(onset=0.0, spectrogram_onset=0.0)
    for name, column in _OFFSETS.items():
        rows[name] = numbers(file, table[column], whole=False)
    for name in VOTES:
        rows[name] = numbers(file, table[name], whole=True)
    rows["label"] = 1 - rows["other_vote"] / rows[VOTES].sum(axis=1)
    rows["recording"] += rows["onset"].map("@{:g}".format)
    # The same 50 s may have been voted on twice.
    repeat = rows.groupby("recording").cumcount()
    rows["recording"] += repeat.map(lambda count: f"#{count + 1}" if count else "")
    return rows
