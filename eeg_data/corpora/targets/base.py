"""What the data code asks of a kind of label. The answers here are for normal and abnormal."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora.named_classes import UNLABELLED, ClassName, label_key, renamed_labels
from eeg_data.corpora.options import Labels
from eeg_data.errors import DataError, listing, suggestion
from eeg_data.reading.cleaning import id_key
from eeg_data.reading.tables import parse_number

WORDS = {
    **dict.fromkeys(("normal", "healthy", "control", "nonpathological", "negative"), 0.0),
    **dict.fromkeys(("abnormal", "pathological", "pathologic", "positive"), 1.0),
    **{"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0},
}
TO_PREDICT_A_NUMBER = "To predict a number, such as a score or an age, give --data.target COLUMN."


class Target:
    """The catalogue's `label` is the share of raters who found a recording abnormal.

    Attributes:
        option: The option that asks for it, which only tables and BIDS can follow.
        groups: What a sentence calls the recordings that `contrasts` sets apart.
        may_be_missing: Whether a recording without a value stays in the catalogue.
    """

    option: str | None = None
    groups = "the classes"
    may_be_missing = False

    def is_asked_for(self, labels: Labels) -> bool:
        """Whether these options mean this kind."""
        return True

    def describes(self, catalogue: pd.DataFrame) -> bool:
        """Whether a catalogue's labels are of this kind."""
        return True

    def task(self, labels: Labels) -> str:
        """The name of the task that learns it."""
        return "recording_label"

    def n_outputs(self, labels: Labels) -> int:
        """How many outputs a model needs for it."""
        return 2

    # Reading

    def parser(self, file: Path, cells: pd.Series, labels: Labels) -> Callable[[str], float]:
        """The function from one of a table's cells to the catalogue's `label`."""
        values = {word: value for word, value in labels.words.items() if value is not None}
        label_map = {label_key(str(word)): _mapped_share(value) for word, value in values.items()}
        check_map_applies(file, cells, labels)
        return partial(_share_abnormal, label_map=label_map)

    def marked(self, catalogue: pd.DataFrame, labels: Labels) -> pd.DataFrame:
        """The catalogue with the column by which `describes` knows it."""
        return catalogue

    def left_out(self, catalogue: pd.DataFrame) -> pd.Series:
        """Why recordings take no part in training and testing, for those that take none."""
        return pd.Series(dtype="str")

    # Describing

    def classes(self, rows: pd.DataFrame) -> pd.Series:
        """The name of each recording's class. Balanced epochs draw equally from these."""
        names = pd.Series(self._class_names(rows), rows.index, dtype="str")
        return names.where(rows["label"].notna(), UNLABELLED)

    def _class_names(self, rows: pd.DataFrame) -> np.ndarray:
        return np.where(is_abnormal(rows["label"]), "abnormal", "normal")

    def _order(self, rows: pd.DataFrame) -> Sequence[str]:
        return ["normal", "abnormal"]

    def counts(self, rows: pd.DataFrame) -> dict[str, int]:
        """How many recordings each class has. Classes with none are left out."""
        counts = self.classes(rows).value_counts()
        order = [*self._order(rows), UNLABELLED]
        return {name: int(counts[name]) for name in order if name in counts}

    def summary(self, rows: pd.DataFrame) -> str:
        """These recordings' labels in a few words."""
        return ", ".join(f"{count} {name}" for name, count in self.counts(rows).items())

    def strata(self, rows: pd.DataFrame) -> pd.Series:
        """The groups of which every part of a split gets its share."""
        return self.classes(rows)

    def compared_groups(self, rows: pd.DataFrame) -> pd.Series:
        """The group of each labelled recording in a table of participants, as a Categorical."""
        names = self.classes(rows).where(rows["label"].notna())
        return names.astype(pd.CategoricalDtype(self._order(rows)))

    def contrasts(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """What to test for confounds: what a sentence calls each group, and who is in it."""
        return {"the label": is_abnormal(rows["label"])}

    # Checking

    def differ(self, rows: pd.DataFrame) -> bool:
        """Whether these recordings are labelled differently."""
        return self.classes(rows).nunique() > 1

    def problems(self, rows: pd.DataFrame) -> Iterator[str]:
        """What is wrong with a whole corpus's labels."""
        counts = self.counts(rows.dropna(subset="label"))
        if len(counts) == 1 and not any(rows.get("events", ())):
            yield f"every label is {next(iter(counts))}"

    def check_training_set(self, rows: pd.DataFrame) -> None:
        """Refuse training recordings from which nothing can be learnt."""
        counts = self.counts(rows)
        if len(counts) < 2:
            raise DataError(
                f"Training needs two classes, but all training recordings are {next(iter(counts))}."
                " Check the labels, or add recordings of another class."
            )


def is_abnormal(labels: pd.Series) -> pd.Series:
    """The class of each label: abnormal when at least half of the raters say so."""
    return labels >= 0.5


def written_share(word: str) -> float | None:
    """The value of a known word, a number, votes such as 2/3, or a percentage."""
    word = id_key(word)
    joined = re.sub(r"[\s_-]", "", word)
    if joined in WORDS:
        return WORDS[joined]
    if votes := re.fullmatch(r"(\d+)\s*/\s*([1-9]\d*)", word):
        return int(votes[1]) / int(votes[2])
    if word.endswith("%"):
        percent = parse_number(word[:-1].strip())
        return None if percent is None else percent / 100
    return parse_number(word)


def check_map_applies(file: Path, cells: pd.Series, labels: Labels) -> None:
    """Refuse a label map that was meant for another table."""
    renamed = renamed_labels(labels.words)
    if renamed and not any(label_key(text) in renamed for text in cells):
        raise DataError(
            f"{file}: no label is among those of the label map ({listing(labels.words)})."
        )


def _mapped_share(value: ClassName) -> float:
    """The share of abnormal that a value of the label map stands for."""
    share = written_share(value) if isinstance(value, str) else float(value)
    if share is None:
        raise DataError(
            f"--data.label_map gives {value!r}, but the classes are normal and abnormal. Map each "
            "label to one of these, to a number from 0 to 1, or to null. To train on classes of "
            "your own, name them as --data.classes."
        )
    return share


def _share_abnormal(text: str, label_map: Mapping[str, float]) -> float:
    word = text.casefold()
    value = label_map.get(label_key(text), written_share(word))
    if value is not None and 0 <= value <= 1:
        return value
    message = f"the label is {text!r}, but must be normal, abnormal, 0, 1 or a fraction of raters."
    message += suggestion(word, WORDS)
    if parse_number(word) is not None:
        message += f" {TO_PREDICT_A_NUMBER}"
    raise DataError(
        f"{message} For classes of your own, name them all, as in --data.classes '[a, b, c]'. "
        "Other words for normal and abnormal need a label map, such as --data.label_map "
        "'{well: 0, ill: 1}', in which null leaves a group out."
    )
