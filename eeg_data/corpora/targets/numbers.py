"""Labels that are a number to predict, such as an age or a score."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets.base import Target
from eeg_data.errors import DataError
from eeg_data.reading.tables import check_decimal_marks, is_missing, parse_number

# A stratum has about so many patients, which a tenth of them can still share.
_PATIENTS_A_STRATUM = 10
_MAX_STRATA = 10
# Batches hold labels in 32 bits, and a loss squares them.
_MAX_SIZE = 1e15


class Numbers(Target):
    """The catalogue's `label` is the number, and `target_name` its column's heading.

    All recordings count as one class, which bears that name.
    """

    option = "--data.target"
    groups = "its high and low values"
    may_be_missing = True

    def is_asked_for(self, labels: Labels) -> bool:
        return labels.target is not None

    def describes(self, catalogue: pd.DataFrame) -> bool:
        return "target_name" in catalogue

    def task(self, labels: Labels) -> str:
        return "regression"

    def n_outputs(self, labels: Labels) -> int:
        return 1

    def parser(self, file: Path, cells: pd.Series, labels: Labels) -> Callable[[str], float]:
        check_decimal_marks(file, cells.to_frame(labels.target))
        return partial(_number, name=labels.target)

    def marked(self, catalogue: pd.DataFrame, labels: Labels) -> pd.DataFrame:
        if str(labels.target).casefold() == "age":  # The column was read as the label instead.
            catalogue = catalogue.assign(age=catalogue["label"])
        return catalogue.assign(target_name=labels.target)

    def left_out(self, catalogue: pd.DataFrame) -> pd.Series:
        is_missing = catalogue["label"].isna()
        names = catalogue["target_name"]
        if is_missing.all():
            raise DataError(f"No recording has a value of {names.iloc[0]}.")
        return "it has no value of " + names[is_missing]

    def _class_names(self, rows: pd.DataFrame) -> np.ndarray:
        return rows["target_name"].to_numpy(object)

    def _order(self, rows: pd.DataFrame) -> Sequence[str]:
        return list(rows["target_name"].unique())

    def summary(self, rows: pd.DataFrame) -> str:
        values = rows["label"].dropna()
        if values.empty:
            return super().summary(rows)
        text = f"{rows['target_name'].iloc[0]} {values.min():g} to {values.max():g}"
        text += f", mean {values.mean():.4g}"
        if missing := len(rows) - len(values):
            text += f"; {missing} without a value"
        return text

    def strata(self, rows: pd.DataFrame) -> pd.Series:
        """Ranges of the patients' mean values, with equally many patients in each."""
        patients = rows["patient"].str.casefold()
        # Rounded, since a mean's last digit depends on the order of the rows.
        means = rows["label"].groupby(patients).mean().astype(np.float32).dropna()
        count = np.clip(len(means) // _PATIENTS_A_STRATUM, 2, _MAX_STRATA)
        borders = np.quantile(means, np.arange(1, count) / count) if len(means) else []
        # A value that many share, as a test's top score, becomes a stratum of its own.
        counts = means.value_counts()
        shared = counts.index[counts >= _PATIENTS_A_STRATUM]
        of_rows = patients.map(means).to_numpy(float)
        numbers = 2 * np.searchsorted(np.unique(borders), of_rows) + np.isin(of_rows, shared)
        return pd.Series(numbers, rows.index)

    def compared_groups(self, rows: pd.DataFrame) -> pd.Series:
        """The values up to the median, and those above it."""
        known = rows.dropna(subset="label")
        (is_high,) = self.contrasts(known).values()
        names = [f"{half} {rows['target_name'].iloc[0]}" for half in ("lower", "higher")]
        groups = pd.Categorical.from_codes(is_high.astype(int), names)
        return pd.Series(groups, known.index).reindex(rows.index)

    def contrasts(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        values = rows["label"]
        is_high = values > values.median()
        # Where most have the highest value, none lies above the median.
        return {"the target": is_high if is_high.any() else values >= values.median()}

    def differ(self, rows: pd.DataFrame) -> bool:
        return rows["label"].nunique() > 1

    def problems(self, rows: pd.DataFrame) -> Iterator[str]:
        name = rows["target_name"].iloc[0]
        if missing := rows["label"].isna().sum():
            yield f"{missing} recordings have no value of {name}, and are left out of training"
        if rows["label"].nunique() == 1:
            yield f"every value of {name} is {rows['label'].max():g}"

    def check_training_set(self, rows: pd.DataFrame) -> None:
        if not self.differ(rows):
            raise DataError(
                f"Training needs different values, but all are {rows['label'].max():g}."
            )


def _number(text: str, name: str | None) -> float:
    if is_missing(text) or text.lower() in ("unknown", "?"):
        return np.nan
    value = parse_number(text.replace("\N{MINUS SIGN}", "-"))
    if value is None or abs(value) > _MAX_SIZE:
        raise DataError(
            f"{name} is {text!r}, but must be a number, or empty. To leave such rows out, give "
            "--data.label_map '{the text: null}'. A column of classes is --data.label_column."
        )
    return value
