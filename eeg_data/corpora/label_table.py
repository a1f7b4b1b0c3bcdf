"""A user's table of recordings and labels."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pandas as pd

from eeg_data.corpora.bad_rows import BadRows
from eeg_data.corpora.ids import with_joined_ids
from eeg_data.corpora.named_classes import label_key
from eeg_data.corpora.options import Labels
from eeg_data.corpora.origin import origin_of
from eeg_data.corpora.other_columns import other_columns
from eeg_data.corpora.paths import resolve_path, with_found_paths
from eeg_data.corpora.selection import Selection, is_selected
from eeg_data.corpora.targets import target_for
from eeg_data.errors import DataError, DataWarning, listing, suggestion
from eeg_data.reading.cleaning import clean_text
from eeg_data.reading.tables import MISSING, TABLE_SUFFIXES, is_missing, parse_number, read_table
from eeg_data.reading.text_layout import holds_signals

COLUMNS: dict[str, tuple[str, ...]] = {
    "path": ("file", "filename", "filepath"),
    "label": (),
    "patient": ("patient_id", "subject", "subject_id", "participant", "participant_id"),
    "session": ("session_id",),
    "split": (),
    "site": ("hospital",),
    "sex": ("gender",),
    "age": (),
}
SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}
_REMEDY = (
    "Add or rename the missing column. Labels under another heading can be named with "
    "--data.label_column, or a number to predict with --data.target."
)
_SEXES = {"f": "F", "female": "F", "w": "F", "m": "M", "male": "M"}
# `none` may well name a class.
_NO_LABEL = ("n/a", "na", "nan", "#n/a", "null", "unknown", "?", "-")
_UNKNOWN = (*MISSING, "unknown", "not specified", "?")


def find_table(source: Path, stem: str = "labels") -> Path | None:
    """The table itself, or the one of this name in a folder."""
    if not source.is_dir():
        is_table = source.suffix.lower() in TABLE_SUFFIXES and not holds_signals(source)
        return source if is_table else None
    names = [f"{stem}{suffix}" for suffix in TABLE_SUFFIXES]
    tables = sorted(path for path in source.iterdir() if path.name.lower() in names)
    if len(tables) > 1:
        raise DataError(f"{source}: holds {listing(t.name for t in tables)}. Point at one of them.")
    return tables[0] if tables else None


def recognises(source: Path) -> bool:
    """Whether this is a table, or a folder that holds `labels.csv`."""
    return find_table(source) is not None


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each row of the table."""
    required = labels.required and bool(labels.column or origin_of(source).labelled)
    faults: dict[int, str] = {}
    file, table, others = _as_text(source, labels.column, required, faults)
    table = with_found_paths(file, table)
    picked = _is_picked(file, table, others, labels.column, labels.select)
    faults = {row: fault for row, fault in faults.items() if picked[row]}
    rows = parse_rows(file, table[picked], labels, faults)
    if not picked.all():
        passed_over = _files(table["path"][~picked], file)
        rows.attrs["left_out"] = [*rows.attrs.get("left_out", ()), *passed_over]
    return with_other_columns(rows, others)


def _is_picked(
    file: Path,
    table: pd.DataFrame,
    others: pd.DataFrame,
    label_column: str | None,
    select: Selection | None,
) -> pd.Series:
    """Whether `select` takes each row. It may call the label by the heading that the user named."""
    if not select:
        return pd.Series(True, table.index)
    columns = [table, others]
    if label_column not in (None, "label") and "label" in table:
        columns.append(table["label"].rename(label_column))
    return is_selected(file, pd.concat(columns, axis=1), select)


def with_other_columns(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The rows with the rest of their table, whose headings `attrs["other_columns"]` lists."""
    added = other_columns(others)
    joined = rows.join(added)
    joined.attrs = rows.attrs | {"other_columns": list(added)}
    return joined


def _as_text(
    source: Path, label_column: str | None, needs_labels: bool, faults: dict[int, str]
) -> tuple[Path, pd.DataFrame, pd.DataFrame]:
    file = find_table(source) or source
    if file.is_dir():
        raise DataError(f"{source}: holds no labels.csv.")
    chosen = {"label": label_column} if label_column else {}
    required = ("path", "label") if needs_labels else ("path",)
    table, others = read_table(
        file, COLUMNS, required, chosen=chosen, faults=faults, remedy=_REMEDY
    )
    refuse_misspelt_columns(file, table, others)
    return file, table, others


def label_words(
    source: Path, label_column: str | None, select: Selection | None = None
) -> list[str]:
    """The labels as the table spells them. An empty one is none."""
    faults: dict[int, str] = {}
    file, table, others = _as_text(source, label_column, False, faults)
    picked = _is_picked(file, table, others, label_column, select)
    words = table[picked & ~table.index.isin(list(faults))].get("label", ())
    return [word for word in words if word and word.lower() not in _NO_LABEL]


def read_unlabelled(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each row of the table, which needs no labels. Any that it has are ignored."""
    file = find_table(source) or source
    faults: dict[int, str] = {}
    table, ignored = read_table(file, COLUMNS, ["path"], faults=faults)
    refuse_misspelt_columns(file, table, ignored)
    table = with_found_paths(file, table.drop(columns="label", errors="ignore"))
    return with_other_columns(parse_rows(file, table, labels, faults), ignored)


def parse_rows(
    file: Path, table: pd.DataFrame, labels: Labels, faults: Mapping[int, str] | None = None
) -> pd.DataFrame:
    """The catalogue's columns from a table's text, less its bad rows, of which it warns.

    `faults` says why rows are already known to be bad, by their numbers. The files of all rows
    that are left out are in `attrs["left_out"]`, so that they are not reported again.
    """
    bad_rows = BadRows(file, table.index, faults)
    catalogue = good_rows(file, table, labels, bad_rows)
    bad_rows.report(len(catalogue))
    return catalogue


def good_rows(
    file: Path,
    table: pd.DataFrame,
    labels: Labels,
    bad_rows: BadRows,
    own_columns: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """As `parse_rows`, for a layout that has parsed columns of its own, and reports bad rows."""
    listed = table["path"]
    if "split" in table and table["split"].map(is_missing).all():
        table = table.drop(columns="split")
    parsers = _parsers(file, table, labels)
    if "label" in table:
        table = table[~unwanted_groups(file, table["label"], labels)]
    rows = []
    for number, *cells in table.astype(object).itertuples(name=None):
        rows.append(_parse_row(number, dict(zip(parsers, cells, strict=True)), parsers, bad_rows))
    catalogue = pd.DataFrame(rows, table.index, table.columns)
    if own_columns is not None:
        catalogue = catalogue.join(own_columns)
    catalogue = catalogue[~catalogue.index.isin(list(bad_rows.reasons))]
    catalogue = _each_file_once(with_joined_ids(catalogue), bad_rows)
    catalogue = catalogue.rename(columns={"split": "official_split"})
    inside = catalogue["path"].astype("str").str.removeprefix(origin_of(file).prefix(file))
    catalogue["recording"] = inside.str.replace(os.sep, "/")
    if len(catalogue) < len(listed):
        catalogue.attrs["left_out"] = _files(listed[~listed.index.isin(catalogue.index)], file)
    return catalogue


def _parsers(file: Path, table: pd.DataFrame, labels: Labels) -> dict[str, Callable[[str], object]]:
    """For each column in order, the function from a cell to the catalogue's value."""
    of_words: dict[str, Callable[[str], object]] = {
        "patient": _patient,
        "session": _session,
        "split": _split,
        "site": _site,
        "sex": _sex,
        "age": _age,
    }
    if "label" in table:
        of_words["label"] = target_for(labels).parser(file, table["label"], labels)

    def parser(name: str) -> Callable[[str], object]:
        if name == "path":  # A file's name is what it is, with any odd spaces.
            return partial(resolve_path, folder=file.parent)
        return cache(lambda text: of_words[name](clean_text(text)))

    return {name: parser(name) for name in table}


def _parse_row(
    number: int,
    cells: Mapping[str, str],
    parsers: Mapping[str, Callable[[str], object]],
    bad_rows: BadRows,
) -> list[object]:
    """A row's values, with None for each cell that `bad_rows` is told of."""
    values = []
    for name, text in cells.items():
        try:
            values.append(parsers[name](text))
        except DataError as error:
            values.append(None)
            if name == "age":
                bad_rows.blank(number, str(error))
            else:
                bad_rows.leave_out(number, str(error), unknown_word=text.lower() not in _UNKNOWN)
    return values


def _each_file_once(rows: pd.DataFrame, bad_rows: BadRows) -> pd.DataFrame:
    """Of a file's rows, the first stays if all agree. Otherwise none can be trusted."""
    is_repeat = rows["path"].duplicated()
    if not is_repeat.any():
        return rows
    distinct = rows["path"][~rows.duplicated()]
    in_doubt = set(distinct[distinct.duplicated()])
    repeated = rows["path"][rows["path"].duplicated(keep=False)]
    for path, same in repeated.groupby(repeated):
        first, *later = same.index
        for number in later:
            if path in in_doubt:
                bad_rows.leave_out(number, f"{path} is listed more than once, and differently.")
                bad_rows.takes_along(number, "the recording", [first])
            else:
                bad_rows.leave_out(number, f"{path} is listed more than once.")
                bad_rows.takes_along(number, "the repeat", [first])
    return rows[~is_repeat & ~rows["path"].isin(in_doubt)]


def _files(cells: pd.Series, file: Path) -> list[str]:
    """The files that these cells mean, as far as they mean any."""
    paths = []
    for text in cells:
        with suppress(DataError):
            paths.append(resolve_path(text, file.parent))
    return paths


def unwanted_groups(source: Path, words: pd.Series, labels: Labels) -> pd.Series:
    """Whether the label map sets each of these labels to null. A warning counts such ones."""
    groups = [str(word) for word, value in labels.words.items() if value is None]
    if not groups:
        return pd.Series(False, words.index)
    is_left_out = words.map(label_key).isin([label_key(word) for word in groups])
    if is_left_out.all():
        raise DataError(f"{source}: the label map leaves every recording out.")
    if is_left_out.any():
        count = f"{is_left_out.sum()} of {len(words)} recordings"
        warnings.warn(f"Left out {count}, which are labelled {listing(groups)}.", DataWarning, 2)
    return is_left_out


def refuse_misspelt_columns(file: Path, table: pd.DataFrame, ignored: pd.DataFrame) -> None:
    """Refuse an ignored column that looks like the patient or the split.

    Ignoring either would quietly put a patient, or the test set, into training.
    """
    for name in ("patient", "split"):
        if name in table:
            continue
        for heading, cells in ignored.items():
            has_similar_heading = suggestion(heading.lower(), [name], cutoff=0.75)
            if has_similar_heading or (name == "split" and _holds_sides(cells)):
                raise DataError(
                    f"{file}: there is a column {heading!r} but none called {name!r}. "
                    f"Rename it to {name!r}, or remove it if it is not that."
                )


def _holds_sides(cells: pd.Series) -> bool:
    """Whether all filled cells of a column name a side of a split, and there are some."""
    words = {cell.lower() for cell in cells if not is_missing(cell)}
    return bool(words) and words <= set(SPLITS)


def _session(text: str) -> str | None:
    return None if text.lower() in _UNKNOWN else text


def _site(text: str) -> str | None:
    return None if is_missing(text) else text


def _sex(text: str) -> str | None:
    if text.lower() in _UNKNOWN:
        return None
    return _SEXES.get(text.lower(), text)


def _patient(text: str) -> str:
    # NA may be somebody's initials.
    if text.lower() in _UNKNOWN and text != "NA":
        raise DataError(
            f"the patient is {repr(text) if text else 'empty'}. "
            "Every row needs one, or leave the column out."
        )
    return text


def _split(text: str) -> str:
    if text.lower() not in SPLITS:
        raise DataError(f"the split is {text!r}, but must be train, val or test in every row.")
    return SPLITS[text.lower()]


def _age(text: str) -> float | None:
    if text.lower() in _UNKNOWN:
        return None
    age = parse_number(text)
    if age is None or not 0 <= age <= 130:
        raise DataError(f"the age is {text!r}, but must be years from 0 to 130, or empty.")
    return age
