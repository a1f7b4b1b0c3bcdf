"""A user's table of recordings and labels."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import pandas as pd

from eeg_data.corpora.named_classes import label_key
from eeg_data.corpora.options import Labels
from eeg_data.corpora.origin import origin_of
from eeg_data.corpora.other_columns import other_columns
from eeg_data.corpora.targets import target_for
from eeg_data.errors import DataError, DataWarning, listing, suggestion
from eeg_data.reading.tables import MISSING, TABLE_SUFFIXES, is_missing, parse_number, read_table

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
_SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}
_SEXES = {"f": "F", "female": "F", "w": "F", "m": "M", "male": "M"}
# `none` may well name a class.
_NO_LABEL = ("n/a", "na", "nan", "#n/a", "null", "unknown", "?", "-")
_UNKNOWN = (*MISSING, "unknown", "not specified", "?")


def find_table(source: Path, stem: str = "labels") -> Path | None:
    """The table itself, or the one of this name in a folder."""
    if not source.is_dir():
        return source if source.suffix.lower() in TABLE_SUFFIXES else None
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
    file, table, others = _as_text(source, labels.column, required)
    return with_other_columns(parse_rows(file, table, labels), others)


def with_other_columns(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The rows with the rest of their table, whose headings `attrs["other_columns"]` lists."""
    added = other_columns(others)
    joined = rows.join(added)
    joined.attrs = rows.attrs | {"other_columns": list(added)}
    return joined


def _as_text(
    source: Path, label_column: str | None, needs_labels: bool
) -> tuple[Path, pd.DataFrame, pd.DataFrame]:
    file = find_table(source) or source
    if file.is_dir():
        raise DataError(f"{source}: holds no labels.csv.")
    chosen = {"label": label_column} if label_column else {}
    required = ("path", "label") if needs_labels else ("path",)
    table, others = read_table(file, COLUMNS, required, chosen=chosen)
    refuse_misspelt_columns(file, table, others)
    return file, table, others


def label_words(source: Path, label_column: str | None) -> list[str]:
    """The labels as the table spells them. An empty one is none."""
    _, table, _ = _as_text(source, label_column, needs_labels=False)
    return [word for word in table.get("label", ()) if word and word.lower() not in _NO_LABEL]


def read_unlabelled(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each row of the table, which needs no labels. Any that it has are ignored."""
    file = find_table(source) or source
    table, ignored = read_table(file, COLUMNS, ["path"])
    refuse_misspelt_columns(file, table, ignored)
    rows = parse_rows(file, table.drop(columns="label", errors="ignore"), labels)
    return with_other_columns(rows, ignored)


def parse_rows(file: Path, table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The catalogue's columns from a table's text, with errors that name the file's row."""
    parsers: dict[str, Callable[[str], object]] = {
        "path": partial(resolve_path, folder=file.parent),
        "patient": _patient,
        "session": _session,
        "split": _split,
        "site": _site,
        "sex": _sex,
        "age": _age,
    }
    if "label" in table:
        parsers["label"] = cache(target_for(labels).parser(file, table["label"], labels))
    if "split" in table and table["split"].map(is_missing).all():
        table = table.drop(columns="split")
    table, left_out = _without_groups(file, table, labels)
    origin = origin_of(file)
    rows = []
    in_order = [parsers[name] for name in table]
    for number, *cells in table.astype(object).itertuples(name=None):
        try:
            rows.append([parse(text) for parse, text in zip(in_order, cells, strict=True)])
        except DataError as error:
            raise DataError(f"{origin.rows([number])}: {error}") from None
    catalogue = pd.DataFrame(rows, table.index, table.columns)
    catalogue = catalogue.rename(columns={"split": "official_split"})
    if (twice := catalogue["path"].duplicated(keep=False)).any():
        first = catalogue["path"][twice].iloc[0]
        numbers = catalogue.index[catalogue["path"] == first]
        raise DataError(f"{origin.rows(numbers)}: {first} is listed more than once.")
    inside = catalogue["path"].str.removeprefix(origin.prefix(file))
    catalogue["recording"] = inside.str.replace(os.sep, "/")
    if left_out:  # So that they are not reported again, as files without a row.
        catalogue.attrs["left_out"] = left_out
    return catalogue


def _without_groups(
    file: Path, table: pd.DataFrame, labels: Labels
) -> tuple[pd.DataFrame, list[str]]:
    """The table less the rows whose label the label map sets to null, and those rows' files."""
    groups = [str(word) for word, value in labels.words.items() if value is None]
    if not groups or "label" not in table:
        return table, []
    is_left_out = table["label"].map(label_key).isin([label_key(word) for word in groups])
    if is_left_out.all():
        raise DataError(f"{file}: the label map leaves every recording out.")
    if is_left_out.any():
        count = f"{is_left_out.sum()} of {len(table)} recordings"
        warnings.warn(f"Left out {count}, which are labelled {listing(groups)}.", DataWarning, 2)
    paths = [resolve_path(text, file.parent) for text in table["path"][is_left_out]]
    return table[~is_left_out], paths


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
    return bool(words) and words <= set(_SPLITS)


def resolve_path(text: str, folder: Path) -> str:
    """The file that a cell of a table in this folder means."""
    if is_missing(text):
        raise DataError(f"the path is {repr(text) if text else 'empty'}.")
    plain = text.replace("\\", "/")
    if os.name != "nt" and re.match(r"[A-Za-z]:/", plain):
        raise DataError(f"{text} is on a Windows drive. Give paths relative to the table.")
    if plain.isascii():
        return _joined(folder, plain)
    # macOS and Windows spell accents differently.
    spellings = [plain, *(unicodedata.normalize(form, plain) for form in ("NFC", "NFD"))]
    paths = [_joined(folder, each) for each in spellings]
    return next(filter(os.path.lexists, paths), paths[0])


def _joined(folder: Path, name: str) -> str:
    return os.path.normpath(os.path.join(folder, name))  # noqa: PTH118 (pathlib is slow)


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
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _split(text: str) -> str:
    if text.lower() not in _SPLITS:
        raise DataError(f"the split is {text!r}, but must be train, val or test in every row.")
    return _SPLITS[text.lower()]


def _age(text: str) -> float | None:
    if text.lower() in _UNKNOWN:
        return None
    age = parse_number(text)
    if age is None or not 0 <= age <= 130:
        raise DataError(f"the age is {text!r}, but must be years from 0 to 130, or empty.")
    return age
