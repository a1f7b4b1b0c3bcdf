"""Labels that are classes of the user's own."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora.bad_rows import MAX_SHARE_OF_SLIP
from eeg_data.corpora.named_classes import label_key, renamed_labels
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.base import (
    TO_PREDICT_A_NUMBER,
    WORDS,
    Target,
    check_map_applies,
    written_share,
)
from eeg_data.errors import DataError, listing, suggestion
from eeg_data.reading.cleaning import clean_text
from eeg_data.reading.tables import parse_number

_HEALTHY = re.compile(r"(normal|healthy|control|ctrl?|negative).*|h|hc|cn|nc|td|none|well")
_MAX_CLASSES = 30
# More different numbers than this are classes only if they count them: 0, 1, 2 or 1, 2, 3.
_MAX_CODES = 5


class MeasuredLabelsError(DataError):
    """Labels were to be classes, and look like a measured number."""


class NamedClasses(Target):
    """The catalogue's `label` is a class's index, and `class_name` its name as a Categorical."""

    option = "--data.classes"

    def is_asked_for(self, labels: Labels) -> bool:
        return bool(labels.classes)

    def describes(self, catalogue: pd.DataFrame) -> bool:
        return "class_name" in catalogue

    def task(self, labels: Labels) -> str:
        return "class_label" if self.n_outputs(labels) > 2 else "recording_label"

    def n_outputs(self, labels: Labels) -> int:
        return len(labels.classes or ())

    def parser(self, file: Path, cells: pd.Series, labels: Labels) -> Callable[[str], float]:
        names = labels.classes or ()
        indices = {label_key(name): index for index, name in enumerate(names)}
        check_map_applies(file, cells, labels)
        renamed = renamed_labels(labels.words)
        indices |= {word: indices[label_key(name)] for word, name in renamed.items()}
        return partial(_class_index, indices=indices, names=names)

    def marked(self, catalogue: pd.DataFrame, labels: Labels) -> pd.DataFrame:
        indices = catalogue["label"].fillna(-1).astype(int)
        return catalogue.assign(class_name=pd.Categorical.from_codes(indices, labels.classes))

    def _class_names(self, rows: pd.DataFrame) -> np.ndarray:
        return rows["class_name"].to_numpy(object)

    def _order(self, rows: pd.DataFrame) -> Sequence[str]:
        return list(rows["class_name"].cat.categories)

    def contrasts(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        names = self._order(rows)
        if len(names) == 2:
            return super().contrasts(rows)
        return {f"the label {name}": rows["class_name"] == name for name in names}

    def _absent(self, rows: pd.DataFrame) -> list[str]:
        counts = self.counts(rows)
        return [name for name in self._order(rows) if name not in counts]

    def problems(self, rows: pd.DataFrame) -> Iterator[str]:
        yield from super().problems(rows)
        if absent := self._absent(rows):
            yield f"no recording is of the class {listing(absent)}"
        patients = rows["patient"].groupby(self.classes(rows)).nunique()
        if single := [name for name in self._order(rows) if patients.get(name) == 1]:
            yield f"only one patient is labelled {listing(map(repr, single))}"

    def check_training_set(self, rows: pd.DataFrame) -> None:
        if absent := self._absent(rows):
            raise DataError(
                f"No training recording is of the class {listing(absent)}. Add patients, change "
                "--data.split, or take it out of --data.classes."
            )


def _class_index(text: str, indices: Mapping[str, int], names: Sequence[str]) -> float:
    key = label_key(text)
    if key in indices:
        return float(indices[key])
    message = f"the label is {text!r}, but must be one of --data.classes: {listing(names, 30)}."
    if key in ("on", "off"):
        message += " Put the names on and off in quotes, or YAML reads them as yes and no."
    message += suggestion(text, names)
    raise DataError(
        f"{message} To take it for a class, give --data.label_map '{{its name: the class}}'. "
        "To leave a group out, give --data.label_map '{its name: null}'."
    )


def is_healthy(name: str) -> bool:
    """Whether a class's name is a usual one for a control group."""
    return bool(_HEALTHY.fullmatch(name.lower()))


def _is_share(word: str) -> bool:
    share = written_share(word)
    return share is not None and 0 <= share <= 1


def _are_shares(counts: Mapping[str, int]) -> bool:
    """Whether labels, each with its count, mean normal and abnormal but for a few slips."""
    others = [word for word in counts if not _is_share(word)]
    if not others:
        return True
    values = {written_share(word) for word in counts if word not in others}
    if len(values) < 2 or any(counts[word] > 1 for word in others):
        return False
    unlike = [word for word in others if not suggestion(word, WORDS, cutoff=0.8)]
    return len(unlike) <= MAX_SHARE_OF_SLIP * sum(counts.values())


def as_classes(words: Sequence[str]) -> list[str] | None:
    """The distinct labels, a healthy class first. None if they are shares of abnormal."""
    spellings: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for word, count in sorted(Counter(words).items()):
        counts[spellings.setdefault(label_key(word), clean_text(word))] += count
    if len(counts) < 2 or _are_shares(counts):
        return None
    in_order = sorted(spellings.values(), key=lambda word: (parse_number(word) or 0, word.lower()))
    found = f"There are {len(in_order)} different labels ({listing(in_order, 4)})"
    if _looks_measured(in_order):
        raise MeasuredLabelsError(
            f"{found}, which look like measurements. {TO_PREDICT_A_NUMBER} If they are classes, "
            "name them as --data.classes."
        )
    if len(in_order) > _MAX_CLASSES:
        raise DataError(
            f"{found}, which cannot be classes. Name the right column as --data.label_column."
        )
    return sorted(in_order, key=lambda word: not is_healthy(word))


def _looks_measured(words: Sequence[str]) -> bool:
    """Whether these different labels, in order, are many numbers that do not just count classes."""
    numbers = [parse_number(word) for word in words]
    if None in numbers or len(numbers) <= _MAX_CODES:
        return False
    counted = (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return numbers not in counted or len(numbers) > _MAX_CLASSES
