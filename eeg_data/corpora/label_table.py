"""A user's table of recordings and labels."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import pandas as pd

from eeg_data.corpora.named_classes import label_key
from eeg_data.corpora.options import Labels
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
_HEALTHY = re.compile(r"(normal|healthy|control|ctrl?|negative).*|h|hc|cn|nc|td|none|well")
_MAX_CLASSES = 30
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
    return parse_rows(*_as_text(source, labels.column), labels)


def _as_text(source: Path, label_column: str | None) -> tuple[Path, pd.DataFrame]:
    file = find_table(source) or source
    if file.is_dir():
        raise DataError(f"{source}: holds no labels.csv.")
    chosen = {"label": label_column} if label_column else {}
    table, ignored = read_table(file, COLUMNS, required=("path", "label"), chosen=chosen)
    refuse_misspelt_columns(file, table, ignored)
    return file, table


def label_words(source: Path, label_column: str | None) -> list[str]:
    """The labels as the table spells them. An empty one is none."""
    _, table = _as_text(source, label_column)
    return [word for word in table["label"] if word and word.lower() not in _NO_LABEL]


def as_classes(words: Sequence[str]) -> list[str] | None:
    """The distinct labels, a healthy class first. None if each is a share of abnormal."""
    spellings: dict[str, str] = {}
    for word in sorted(words):
        spellings.setdefault(label_key(word), word)
    shares = [_written_share(word.casefold()) for word in spellings.values()]
    if all(share is not None and 0 <= share <= 1 for share in shares) or len(shares) < 2:
        return None
    if len(shares) > _MAX_CLASSES:
        raise DataError(
            f"There are {len(shares)} different labels ({listing(spellings.values(), 4)}), which "
            "cannot be classes. Name the right column as --data.label_column."
        )
    in_order = sorted(spellings.values(), key=lambda word: (parse_number(word) or 0, word.lower()))
    return sorted(in_order, key=lambda word: not _HEALTHY.fullmatch(word.lower()))


def read_unlabelled(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each row of the table, which needs no labels. Any that it has are ignored."""
    file = find_table(source) or source
    table, ignored = read_table(file, COLUMNS, ["path"])
    refuse_misspelt_columns(file, table, ignored)
    return parse_rows(file, table.drop(columns="label", errors="ignore"), labels)


def parse_rows(file: Path, table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The catalogue's columns from a table's text, with errors that name the file's row."""
    parsers: dict[str, Callable[[str], object]] = {
        "path": partial(resolve_path, folder=file.parent),
        "label": cache(_label_parser(file, table, labels)),
        "patient": _patient,
        "session": _session,
        "split": _split,
        "site": _site,
        "sex": _sex,
        "age": _age,
    }
    if "split" in table and table["split"].map(is_missing).all():
        table = table.drop(columns="split")
    table, left_out = _without_groups(file, table, labels)
    rows = []
    in_order = [parsers[name] for name in table]
    for number, *cells in table.astype(object).itertuples(name=None):
        try:
            rows.append([parse(text) for parse, text in zip(in_order, cells, strict=True)])
        except DataError as error:
            raise DataError(f"{file}, row {number}: {error}") from None
    catalogue = pd.DataFrame(rows, table.index, table.columns)
    catalogue = catalogue.rename(columns={"split": "official_split"})
    if (twice := catalogue["path"].duplicated(keep=False)).any():
        first = catalogue["path"][twice].iloc[0]
        numbers = catalogue.index[catalogue["path"] == first]
        raise DataError(f"{file}, rows {listing(numbers)}: {first} is listed more than once.")
    inside = catalogue["path"].str.removeprefix(f"{file.parent}{os.sep}")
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


def _label_parser(file: Path, table: pd.DataFrame, labels: Labels) -> Callable[[str], float]:
    """The function from a cell of this table's label column to the catalogue's `label`."""
    if labels.classes:
        indices = {label_key(name): index for index, name in enumerate(labels.classes)}
        return partial(_class_index, indices=indices, names=labels.classes)
    values = {word: value for word, value in labels.words.items() if value is not None}
    label_map = {label_key(str(word)): float(value) for word, value in values.items()}
    if label_map and "label" in table:
        is_used = any(label_key(text) in label_map for text in table["label"])
        if not is_used:
            raise DataError(
                f"{file}: no label is among those of the label map ({listing(labels.words)})."
            )
    return partial(_share_abnormal, label_map=label_map)


def _class_index(text: str, indices: Mapping[str, int], names: Sequence[str]) -> float:
    key = label_key(text)
    if key in indices:
        return float(indices[key])
    message = f"the label is {text!r}, but must be one of --data.classes: {listing(names, 30)}."
    if key in ("on", "off"):
        message += " Put the names on and off in quotes, or YAML reads them as yes and no."
    message += suggestion(text, names)
    raise DataError(f"{message} To leave a group out, give --data.label_map '{{its name: null}}'.")


def _written_share(word: str) -> float | None:
    """The value of a known word, a number, votes such as 2/3, or a percentage."""
    joined = re.sub(r"[\s_-]", "", word)
    if joined in _WORDS:
        return _WORDS[joined]
    if votes := re.fullmatch(r"(\d+)\s*/\s*([1-9]\d*)", word):
        return int(votes[1]) / int(votes[2])
    if word.endswith("%"):
        percent = parse_number(word[:-1].strip())
        return None if percent is None else percent / 100
    return parse_number(word)


def _share_abnormal(text: str, label_map: Mapping[str, float]) -> float:
    word = text.casefold()
    value = label_map.get(label_key(text), _written_share(word))
    if value is None or not 0 <= value <= 1:
        raise DataError(
            f"the label is {text!r}, but must be normal, abnormal, 0, 1 or a fraction of raters."
            f"{suggestion(word, _WORDS)} For classes of your own, name them all, as in "
            "--data.classes '[a, b, c]'. Other words for normal and abnormal need a label map, "
            "such as --data.label_map '{well: 0, ill: 1}', in which null leaves a group out."
        )
    return value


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
