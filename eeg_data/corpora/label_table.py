"""A user's table of recordings and labels."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, listing, suggestion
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
_WORDS = {
    **dict.fromkeys(("normal", "healthy", "control", "nonpathological", "negative"), 0.0),
    **dict.fromkeys(("abnormal", "pathological", "pathologic", "positive"), 1.0),
    **{"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0},
}
_SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}
_SEXES = {"f": "F", "female": "F", "w": "F", "m": "M", "male": "M"}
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
    file = find_table(source) or source
    if file.is_dir():
        raise DataError(f"{source}: holds no labels.csv.")
    columns = COLUMNS | ({"label": (labels.column,)} if labels.column else {})
    table, ignored = read_table(file, columns, required=("path", "label"))
    refuse_misspelt_columns(file, table, ignored)
    return parse_rows(file, table, labels)


def parse_rows(file: Path, table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The catalogue's columns from a table's text, with errors that name the file's row."""
    label_map = labels.words if "label" in table else {}
    words = {_word(str(word)): float(value) for word, value in label_map.items()}
    if words and not any(_word(text) in words for text in table["label"]):
        raise DataError(f"{file}: no label is among those of the label map ({listing(label_map)}).")
    parsers: dict[str, Callable[[str], object]] = {
        "path": partial(resolve_path, folder=file.parent),
        "label": lambda text: _label(text, words),
        "patient": _patient,
        "session": lambda text: None if text.lower() in _UNKNOWN else text,
        "split": _split,
        "site": lambda text: None if is_missing(text) else text,
        "sex": lambda text: None if text.lower() in _UNKNOWN else _SEXES.get(text.lower(), text),
        "age": _age,
    }
    if "split" in table and table["split"].map(is_missing).all():
        table = table.drop(columns="split")
    rows = []
    for number, cells in zip(table.index, table.to_dict("records"), strict=True):
        try:
            rows.append({name: parsers[name](text) for name, text in cells.items()})
        except DataError as error:
            raise DataError(f"{file}, row {number}: {error}") from None
    catalogue = pd.DataFrame(rows, index=table.index).rename(columns={"split": "official_split"})
    if (twice := catalogue["path"].duplicated(keep=False)).any():
        first = catalogue["path"][twice].iloc[0]
        numbers = catalogue.index[catalogue["path"] == first]
        raise DataError(f"{file}, rows {listing(numbers)}: {first} is listed more than once.")
    inside = catalogue["path"].str.removeprefix(f"{file.parent}{os.sep}")
    catalogue["recording"] = inside.str.replace(os.sep, "/")
    return catalogue


def refuse_misspelt_columns(file: Path, table: pd.DataFrame, ignored: pd.DataFrame) -> None:
    """Ignoring these two would quietly put a patient, or the test set, into training."""
    for name in ("patient", "split"):
        for heading, cells in ignored.items():
            words = {cell.lower() for cell in cells if not is_missing(cell)}
            telling = name == "split" and words and words <= set(_SPLITS)
            if name not in table and (telling or suggestion(heading.lower(), [name], cutoff=0.75)):
                raise DataError(
                    f"{file}: there is a column {heading!r} but none called {name!r}. "
                    f"Rename it to {name!r}, or remove it if it is not that."
                )


def resolve_path(text: str, folder: Path) -> str:
    """The file that a cell of a table in this folder means."""
    if is_missing(text):
        raise DataError(f"the path is {repr(text) if text else 'empty'}.")
    plain = text.replace("\\", "/")
    if os.name != "nt" and re.match(r"[A-Za-z]:/", plain):
        raise DataError(f"{text} is on a Windows drive. Give paths relative to the table.")
    # macOS and Windows spell accents differently.
    spellings = [plain, *(unicodedata.normalize(form, plain) for form in ("NFC", "NFD"))]
    paths = [os.path.normpath(os.path.join(folder, each)) for each in dict.fromkeys(spellings)]  # noqa: PTH118 (pathlib is slow)
    return next(filter(os.path.lexists, paths), paths[0]) if len(paths) > 1 else paths[0]


def _word(text: str) -> str:
    """A label as a map knows it: 1.0 is 1, and yes is true, which is what YAML makes of it."""
    number, word = parse_number(text), text.casefold()
    return {"yes": "true", "no": "false"}.get(word, word) if number is None else f"{number:g}"


def _label(text: str, label_map: Mapping[str, float]) -> float:
    word = text.casefold()
    value = label_map.get(_word(text), _WORDS.get(re.sub(r"[\s_-]", "", word), parse_number(word)))
    if value is None and (votes := re.fullmatch(r"(\d+)\s*/\s*([1-9]\d*)", word)):
        value = int(votes[1]) / int(votes[2])
    if (
        value is None
        and word.endswith("%")
        and (percent := parse_number(word[:-1].strip())) is not None
    ):
        value = percent / 100
    if value is None or not 0 <= value <= 1:
        raise DataError(
            f"the label is {text!r}, but must be normal, abnormal, 0, 1 or a fraction of raters."
            f"{suggestion(word, _WORDS)} Other words need a label map, such as "
            "--data.label_map '{well: 0, ill: 1}'."
        )
    return value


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
