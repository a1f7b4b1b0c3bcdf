"""The covariates of a catalogue, and how they differ between its classes."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.cells import meaning
from eeg_data.corpora.other_columns import RESERVED
from eeg_data.corpora.targets import target_of
from eeg_data.errors import DataError, listing, suggestion
from eeg_data.reading.cleaning import one_spelling
from eeg_data.reading.tables import is_missing, parse_number

DEFAULT_COVARIATES = ("sex", "age", "site")
# Those of the catalogue's own columns that may be named.
_OWN_COLUMNS = (*DEFAULT_COVARIATES, "session", "source")
# Text with more different values than this, most of them single, identifies people.
_MAX_SINGLE_VALUES = 10
# A standardised difference of this size is commonly taken for an imbalance.
_IMBALANCE = 0.25


class Covariates(NamedTuple):
    """The covariates of a catalogue's recordings.

    Attributes:
        values: A column for each that varies, as numbers or as text, with the catalogue's index.
        notes: A sentence for each that was named and cannot be used, or that has gaps.
    """

    values: pd.DataFrame
    notes: list[str]


def read_covariates(catalogue: pd.DataFrame, names: Sequence[str] | None = None) -> Covariates:
    """The columns of these names. None means sex, age and site, as far as they are known."""
    columns: dict[str, pd.Series] = {}
    notes = []
    for name in DEFAULT_COVARIATES if names is None else names:
        if _is_target(catalogue, name):
            if names is None:
                continue
            raise DataError(f"--covariates names {name!r}, which is what is predicted. Remove it.")
        heading = _heading(catalogue, name)
        values = _with_gaps_marked(catalogue[heading])
        if values.nunique() < 2:
            if names is not None:
                fault = "has no values" if values.isna().all() else "has one value only"
                notes.append(f"The covariate {heading} {fault}, and is left out.")
            continue
        if heading not in _OWN_COLUMNS:
            _refuse_odd_text(heading, values, patient_keys(catalogue))
        if missing := values.isna().sum():
            notes.append(f"{missing} of {len(values)} recordings have no value of {heading}.")
        columns[heading] = values
    return Covariates(pd.DataFrame(columns, catalogue.index), list(dict.fromkeys(notes)))


def _is_target(catalogue: pd.DataFrame, name: str) -> bool:
    targets = catalogue.get("target_name", pd.Series(dtype="str")).iloc[:1]
    return name.casefold() in ("label", *targets.str.casefold())


def _heading(catalogue: pd.DataFrame, name: str) -> str:
    """The catalogue's column for a heading of the user's table, in any letter case."""
    known = [each for each in catalogue if each in _OWN_COLUMNS or each not in RESERVED]
    by_key = {each.casefold(): each for each in known}
    for key in (f"table_{name.casefold()}", name.casefold(), meaning(name)):
        if key in by_key:
            return by_key[key]
    filled = [each for each in known if catalogue[each].notna().any()]
    raise DataError(
        f"--covariates names {name!r}, but must name columns of the table other than its paths, "
        f"patients and labels: {listing(filled, 30)}.{suggestion(name.casefold(), filled)}"
    )


def _with_gaps_marked(column: pd.Series) -> pd.Series:
    if is_numeric_dtype(column):
        return column.astype(float).where(np.isfinite(column))
    text = column.astype("str")
    gaps = [each for each in text.dropna().unique() if _is_gap(each)]
    text = text.where(~text.isin(gaps))
    text = text.replace(one_spelling(text.dropna().unique()))
    if column.name in _OWN_COLUMNS or not gaps:
        return text
    # Words for a gap may be all that has kept a column of numbers from being read as one.
    numbers = {each: parse_number(each) for each in text.dropna().unique()}
    return text if None in numbers.values() else text.map(numbers).astype(float)


def _is_gap(text: str) -> bool:
    # `none` is an answer, as in a column of drugs.
    return text.lower() in ("unknown", "?") or (is_missing(text) and text.lower() != "none")


def _refuse_odd_text(heading: str, values: pd.Series, patients: pd.Series) -> None:
    """Refuse numbers that a slip has made into categories, and text that identifies people."""
    if is_numeric_dtype(values):
        return
    counts = patients.groupby(values).nunique()
    words = [each for each in counts.index if parse_number(each) is None]
    if words and len(counts) - len(words) > max(len(words), 4):
        raise DataError(
            f"The covariate {heading} holds numbers, but also {listing(map(repr, words), 3)}. "
            "Correct those cells, or leave them empty."
        )
    if (counts == 1).sum() > max(_MAX_SINGLE_VALUES, len(counts) / 2):
        raise DataError(
            f"The covariate {heading} is text with {len(counts)} different values, most of them "
            "of one patient only. Give it as a number, or as a few categories."
        )


def by_patient(catalogue: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """The covariates of each labelled patient, indexed by `patient` and `group`.

    Numbers are averaged over a patient's recordings, and of text the first in the alphabet is
    taken. A patient with recordings in two groups has a row in each.
    """
    rows = catalogue.dropna(subset="label")
    patients = patient_keys(rows).rename("patient")
    groups = target_of(rows).compared_groups(rows).rename("group")
    index = rows.groupby([patients, groups], observed=True).size().index
    table = pd.DataFrame(index=index)
    for name, column in values.loc[rows.index].items():
        grouped = column.sort_values().groupby([patients, groups], observed=True)
        table[name] = grouped.mean() if is_numeric_dtype(column) else grouped.first()
    return table


def standardised_difference(first: pd.Series, second: pd.Series) -> float:
    """The second group's mean less the first's, over the root of their mean variance.

    Booleans have the variance p(1 - p). It is infinite where two groups differ and neither varies.
    See Austin 2009, Statistics in Medicine 28:3083.
    """
    ddof = 0 if first.dtype == bool else 1
    difference = second.mean() - first.mean()
    if difference == 0:
        return 0.0
    spread = np.sqrt((first.var(ddof=ddof) + second.var(ddof=ddof)) / 2)
    with np.errstate(divide="ignore"):
        return float(np.divide(difference, spread))


def balance_table(patients: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of participants, from what `by_patient` returns.

    Of two groups the standardised difference is the second less the first. Of more, it is the
    size of the largest between any two.
    """
    groups = dict(list(patients.groupby("group", observed=True)))
    title = "Standardised difference" if len(groups) < 3 else "Largest standardised difference"
    rows = [["Patients", *(str(len(group)) for group in groups.values()), ""]]
    for name, column in patients.items():
        known = [group[name].dropna() for group in groups.values()]
        if is_numeric_dtype(column):
            rows.append([f"{name}, mean (SD)", *map(_mean_and_sd, known), _difference(known)])
        else:
            levels = sorted(column.dropna().unique())
            for level in levels[:1] if len(levels) == 2 else levels:
                has_level = [each == level for each in known]
                rows.append([f"{name}: {level}", *map(_count, has_level), _difference(has_level)])
        if column.isna().any():
            gaps = [group[name].isna() for group in groups.values()]
            rows.append([f"{name} not known", *map(_count, gaps), _difference(gaps)])
    return ["", *map(str, groups), title], rows


def balance_note(patients: pd.DataFrame) -> str:
    """The sentences that go with `balance_table`, which name the covariates that differ."""
    groups = [group for _, group in patients.groupby("group", observed=True)]
    text = "Each patient counts once in a group."
    if len(groups) < 2:
        return text
    differing = []
    for name, column in patients.items():
        terms = [[group[name].dropna() for group in groups]]
        if not is_numeric_dtype(column):
            terms = [[each == level for each in terms[0]] for level in column.dropna().unique()]
        if any(abs(_largest_difference(term)) >= _IMBALANCE for term in terms):
            differing.append(name)
    if not differing:
        return f"{text} No standardised difference reaches {_IMBALANCE}."
    return f"{text} The groups differ in {listing(differing)}, by {_IMBALANCE} SD or more."


def _mean_and_sd(values: pd.Series) -> str:
    if values.empty:
        return "not known"
    size = values.abs().max()
    style = ".1f" if size >= 10 else ".3g"
    if len(values) == 1:
        return f"{values.mean():{style}}"
    return f"{values.mean():{style}} ({values.std():{style}})"


def _count(is_member: pd.Series) -> str:
    return "not known" if is_member.empty else f"{is_member.sum()} ({is_member.mean():.0%})"


def _largest_difference(groups: Sequence[pd.Series]) -> float:
    pairs = pd.Series([standardised_difference(*pair) for pair in combinations(groups, 2)])
    return pairs.iloc[0] if len(groups) == 2 else pairs.abs().max()


def _difference(groups: Sequence[pd.Series]) -> str:
    value = _largest_difference(groups)
    if pd.isna(value):
        return "undefined"
    return "no overlap" if np.isinf(value) else f"{value:.2f}"
