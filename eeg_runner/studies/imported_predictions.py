"""Someone else's predictions, read from a table for the test recordings of one of our runs."""

import warnings
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from eeg_data.corpora.label_table import COLUMNS
from eeg_data.errors import DataError, DataWarning, listing
from eeg_data.reading.tables import check_decimal_marks, parse_number, read_table
from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_runner.errors import UsageError
from eeg_runner.runs.predictions import FROM_CATALOGUE
from eeg_runner.tasks.views import view_of

_MAX_NAMED = 10
_ROUNDING = 0.01
# What another tool's table leaves as our run has it.
_SHARED = [*FROM_CATALOGUE, "label", "fold", "training_mean"]


def read_imported(file: Path, ours: pd.DataFrame, scorer: Scorer) -> pd.DataFrame:
    """A predictions table with our rows and the file's results, which must be for just those."""
    if not scorer.of_whole_recordings:
        raise UsageError(f"{file}: only predictions for whole recordings can come from a table.")
    view = view_of(scorer)
    names = view.imported_columns
    columns: dict[str, tuple[str, ...]] = {
        "recording": (),
        "path": COLUMNS["path"],
        "threshold": (),
        "label": (),
    }
    cells, _ = read_table(file, columns | dict.fromkeys(names, ()), required=names)
    key = next((name for name in ("recording", "path") if name in cells), None)
    if key is None:
        raise DataError(f"{file} needs a column `recording`, with each recording's file name.")
    cells = cells.loc[_row_of_each(file, cells[key], ours)]
    if "label" in cells and "label" not in names:
        _warn_of_other_labels(file, cells["label"], ours["label"])
    try:
        results = view.imported(_numbers(file, cells[names]))
    except DataError as error:
        raise DataError(f"{file}, {str(error).removeprefix(f'{file}, ')}") from None
    # Each recording is its own single window.
    table = ours[_SHARED].assign(
        **view.scorer.columns(list(results), list(results[:, None])),
        window_onsets=list(np.zeros((len(ours), 1))),
    )
    if scorer.has_threshold:
        table["threshold"] = _thresholds(file, cells) if "threshold" in cells else THRESHOLD
    return table


def _warn_of_other_labels(file: Path, cells: pd.Series, ours: pd.Series) -> None:
    """Classes that are numbered the other way round would turn a good model into a bad one."""
    theirs = cells.map(parse_number).to_numpy(float)
    differs = ~np.isnan(theirs) & ~np.isclose(theirs, ours, atol=_ROUNDING)
    if differs.any():
        warnings.warn(
            f"{file}: {differs.sum()} of its labels differ from the run's, which are used, as in "
            f"row {cells.index[differs][0]}. Check that its predictions are of the same thing.",
            DataWarning,
            2,
        )


def _thresholds(file: Path, cells: pd.DataFrame) -> np.ndarray:
    values = _numbers(file, cells[["threshold"]])["threshold"]
    for row, value in values[~values.between(0, 1)].items():
        raise DataError(f"{file}, row {row}: the threshold is {value:g}, but must be from 0 to 1.")
    return values.to_numpy()


def _numbers(file: Path, cells: pd.DataFrame) -> pd.DataFrame:
    check_decimal_marks(file, cells)
    numbers = cells.map(parse_number).astype(float)
    for (row, column), text in cells.stack()[numbers.stack().isna()].items():
        raise DataError(f"{file}, row {row}: the {column} is {text!r}, but must be a number.")
    return numbers


def _row_of_each(file: Path, names: pd.Series, ours: pd.DataFrame) -> list[int]:
    """The file's row for each of our recordings. It may leave out folders and the suffix."""
    by_ending: dict[str, set[int]] = {}
    for number, (recording, path) in enumerate(ours[["recording", "path"]].to_numpy()):
        for ending in {recording, *_endings(path)}:
            by_ending.setdefault(ending, set()).add(number)
            by_ending.setdefault(ending.removesuffix(Path(path).suffix), set()).add(number)
    by_name = {name: number for number, name in enumerate(ours["recording"])}

    rows: dict[int, list[int]] = {}
    unknown = []
    for row, name in names.items():
        whole, *shorter = _endings(name) or [name]
        # Their copy of the corpus may lie in another folder.
        found = by_ending.get(whole) or {by_name[each] for each in shorter if each in by_name}
        if not found:
            unknown.append(name)
        elif len(found) > 1:
            raise DataError(f"{file}, row {row}: {name} may be several recordings. Add its folder.")
        else:
            rows.setdefault(min(found), []).append(row)
    recordings = ours["recording"].to_numpy()
    for number, own in rows.items():
        if len(own) > 1:
            raise DataError(f"{file}, rows {listing(own)}: {recordings[number]} is listed twice.")
    lacking = [name for number, name in enumerate(recordings) if number not in rows]
    problems = []
    if lacking:
        problems.append(f"it lacks {listing(lacking, _MAX_NAMED)}")
    if unknown:
        problems.append(f"the run was not tested on {listing(unknown, _MAX_NAMED)}")
    if problems:
        raise DataError(
            f"{file} is not for the recordings that the run was tested on: {'; '.join(problems)}."
        )
    return [rows[number][0] for number in range(len(ours))]


def _endings(path: str) -> list[str]:
    """The path, and then the same without more and more of its first folders."""
    parts = PurePosixPath(path.replace("\\", "/")).parts
    return [str(PurePosixPath(*parts[first:])) for first in range(len(parts))]
