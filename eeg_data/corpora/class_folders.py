"""Recordings that lie in one folder for each class, and have no table."""

import re
from pathlib import Path

import pandas as pd

from eeg_data.corpora.label_table import SPLITS, unwanted_groups
from eeg_data.corpora.named_classes import label_key
from eeg_data.corpora.options import Labels
from eeg_data.corpora.selection import Selection
from eeg_data.corpora.targets import target_for
from eeg_data.corpora.targets.classes import is_healthy
from eeg_data.errors import DataError
from eeg_data.reading.cleaning import clean_text
from eeg_data.reading.finding import find_candidates

_NEGATION = re.compile(r"^(?:non|not|no)[\s_-]?")


def _folder_names(source: Path) -> set[str]:
    """The keys of the folders that would be classes: at the top, or in `train/` and its like."""
    names = set()
    for folder in source.glob("[!.]*/"):
        inner = folder.glob("[!.]*/") if folder.name.lower() in SPLITS else [folder]
        names |= {label_key(each.name) for each in inner}
    return names


def _rows(source: Path) -> pd.DataFrame:
    """Each recording with the folders that name its class and its split, where it has such."""
    rows = []
    for path in find_candidates(source):
        relative = path.relative_to(source)
        folders = relative.parts[:-1][:2]
        classes = [clean_text(name) for name in folders if name.lower() not in SPLITS]
        splits = [SPLITS[name.lower()] for name in folders if name.lower() in SPLITS]
        label, split = next(iter(classes), None), next(iter(splits), None)
        rows.append((relative.as_posix(), str(path), label, split))
    return pd.DataFrame(rows, columns=["recording", "path", "label", "official_split"])


def _has_control_group(names: set[str]) -> bool:
    """Whether a name is that of healthy people, or denies another, as `non-seizure` does."""
    denied = {_NEGATION.sub("", name) for name in names if _NEGATION.match(name)}
    # Control01 and Control02 are people.
    healthy = [name for name in names if is_healthy(name) and not re.search(r"\d", name)]
    return len(names) > 1 and bool(healthy or denied & names)


def recognises(source: Path) -> bool:
    """Whether every recording lies in a folder, and one of those is plainly a control group.

    Other folders may as well be patients or sites.
    """
    if not source.is_dir() or not _has_control_group(_folder_names(source)):
        return False
    words = _rows(source)["label"]
    return bool(words.notna().all()) and _has_control_group(set(map(label_key, words.unique())))


def are_named(source: Path, labels: Labels) -> bool:
    """Whether the classes or the label map name two or more of the source's folders."""
    named = {label_key(str(word)) for word in (*(labels.classes or ()), *labels.words)}
    return bool(named) and len(named & _folder_names(source)) > 1


def label_words(
    source: Path, label_column: str | None, select: Selection | None = None
) -> list[str]:
    """The classes, as their folders spell them."""
    return list(_rows(source)["label"].dropna())


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording, labelled by its folder."""
    rows = _rows(source)
    try:
        return _labelled(source, rows, labels)
    except DataError:
        if labels.required:
            raise
        return rows[["recording", "path"]]  # A model may predict on other classes than its own.


def _labelled(source: Path, rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    if labels.target:
        raise DataError(
            f"{source}: holds no table with the column {labels.target!r}. Put a labels.csv there, "
            f"with the columns path, patient and {labels.target}."
        )
    if len(loose := rows["recording"][rows["label"].isna()]):
        raise DataError(f"{source}: {loose.iloc[0]} lies in no class's folder. Move it into one.")
    is_unwanted = unwanted_groups(source, rows["label"], labels)
    kept = rows[~is_unwanted]
    parse = target_for(labels).parser(source, kept["label"], labels)
    values = {}
    for word in kept["label"].unique():
        try:
            values[word] = parse(word)
        except DataError as error:
            raise DataError(f"{source}, by the name of a folder: {error}") from None
    labelled = kept.assign(label=kept["label"].map(values))
    labelled.attrs["left_out"] = rows["path"][is_unwanted].tolist()
    return labelled
