"""Whether something other than the EEG gives the label away."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import stats

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.targets import target_of

_PROPERTIES = {
    "duration": "duration",
    "n_channels": "channel count",
    "sfreq": "sampling rate",
    "day": "recording date",
    "site": "site",
    "source": "source",
}
# These differ among one patient's recordings.
_PER_RECORDING = ("task", "acquisition")
# A property is reported when it is both strong enough to matter and unlikely to be chance.
MIN_AUROC = 0.6
MAX_P_VALUE = 0.01
_PERIODS = 6
_BANDS = 4
# Two classes do not overlap if fewer patients than this, and at most this share of the smaller
# class, have a like one in the other. Of a class with fewer patients nothing can be said.
MIN_OVERLAP = 5
_OVERLAP_SHARE = 0.1


class _Evidence(NamedTuple):
    """How well a property tells one class from the rest, and the test's p value."""

    auroc: float
    p: float


def find_confounds(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each header-only property that predicts the label."""
    rows = table.dropna(subset="label")
    # A patient's recordings are not independent evidence.
    table = rows.drop_duplicates("patient")
    target = target_of(table)
    found = {}
    for column, name in _PROPERTIES.items():
        known = table.dropna(subset=column)
        found[name] = _predicted(known, partial(_tests, column, known[column]))
    for column in rows.columns.intersection(_PER_RECORDING):
        found[column] = _predicted_by_values(rows, table, column)
    for name, predicted in found.items():
        if predicted:
            yield (
                f"the {name} alone predicts {predicted}: {target.groups} were "
                "recorded differently, and a model may learn the set-up in place of the EEG"
            )


def _predicted_by_values(rows: pd.DataFrame, one_each: pd.DataFrame, column: str) -> str | None:
    """In words, what can be told from a column in which a patient may have several values."""
    values = rows[column].astype(object).fillna("none").map(str)
    if values.nunique() < 2:
        return None
    # However few the patients, a value that is usual on one side and absent on the other tells.
    for predicted, is_member in target_of(rows).contrasts(rows).items():
        for side in (is_member, ~is_member):
            patients = rows["patient"][side]
            for value, count in patients.groupby(values[side]).nunique().items():
                is_usual = count > patients.nunique() / 2
                if is_usual and not side.all() and not (values[~side] == value).any():
                    return f"{predicted} (only one group has the {column} {value})"
    of_patient = values.groupby([rows["patient"], rows["label"]]).transform(_as_set)
    return _predicted(one_each, partial(_tests, column, of_patient[one_each.index]))


def _as_set(values: pd.Series) -> str:
    return " ".join(sorted(set(values)))


def find_covariate_confounds(catalogue: pd.DataFrame, covariates: pd.DataFrame) -> Iterator[str]:
    """A sentence for each covariate that predicts the label, or whose gaps do."""
    rows = _one_each(catalogue)
    apart = without_overlap(catalogue, covariates)
    for name, values in covariates.loc[rows.index].items():
        known = values.dropna()
        predicted = _predicted(rows.loc[known.index], partial(_covariate_tests, known))
        if predicted and name in apart:
            yield (
                f"{name} alone predicts {predicted}, and the classes do not overlap in it: what a "
                f"model learns of the label cannot be told apart from {name}"
            )
        elif predicted and name not in _PROPERTIES:  # Those have their warning as the set-up.
            yield f"{name} alone predicts {predicted}: a model may learn it in place of the label"
        if predicted := _predicted(rows, partial(_covariate_tests, values.isna().astype(str))):
            yield f"whether {name} is known predicts {predicted}: the records differ in their gaps"


def without_overlap(catalogue: pd.DataFrame, covariates: pd.DataFrame) -> list[str]:
    """The covariates in which hardly a patient of some class is like one of another class."""
    rows = catalogue.dropna(subset="label").sort_values("recording")
    classes = target_of(rows).classes(rows)
    is_first = ~pd.concat([patient_keys(rows), classes], axis=1).duplicated()
    found = []
    for name, values in covariates.loc[rows.index[is_first]].items():
        by_class = [each.dropna() for _, each in values.groupby(classes)]
        if any(lie_apart(*pair) for pair in combinations(by_class, 2)):
            found.append(str(name))
    return found


def lie_apart(first: pd.Series, second: pd.Series) -> bool:
    """Whether hardly a patient of one class has a value like that of one of the other."""
    smaller = min(len(first), len(second))
    if smaller < MIN_OVERLAP:
        return False
    if is_numeric_dtype(first):
        shared = max(first.min(), second.min()), min(first.max(), second.max())
        matched = min(first.between(*shared).sum(), second.between(*shared).sum())
    else:
        counts = pd.concat([first.value_counts(), second.value_counts()], axis=1)
        matched = counts.fillna(0).min(axis=1).sum()
    return matched < MIN_OVERLAP and matched <= _OVERLAP_SHARE * smaller


def _one_each(catalogue: pd.DataFrame) -> pd.DataFrame:
    """Each patient's first labelled recording by name, so that the listing's order is no matter."""
    rows = catalogue.dropna(subset="label").sort_values("recording")
    return rows[~patient_keys(rows).duplicated()]


def _predicted(rows: pd.DataFrame, tests: Callable[[pd.Series], list[_Evidence]]) -> str | None:
    """In words, the contrast that these tests tell best, with its AUROC. None if all are weak."""
    contrasts = target_of(rows).contrasts(rows)
    strong = []
    for predicted, is_member in contrasts.items():
        for evidence in tests(is_member):
            # Bonferroni's correction, or more classes would bring more false alarms.
            if evidence.auroc >= MIN_AUROC and evidence.p < MAX_P_VALUE / len(contrasts):
                strong.append((evidence.auroc, predicted))
    if not strong:
        return None
    auroc, predicted = max(strong)
    return f"{predicted} (AUROC {auroc:.2f})"


def _covariate_tests(values: pd.Series, is_member: pd.Series) -> list[_Evidence]:
    if values.nunique() < 2 or is_member.nunique() < 2:
        return []
    if not is_numeric_dtype(values):
        return [_by_category(values, is_member)]
    by_rank = _by_rank(values, is_member)
    if by_rank.p < MAX_P_VALUE:
        return [by_rank]
    # Bands as well, since one class may have both the lowest values and the highest.
    return [_by_category(values.rank() * _BANDS // (len(values) + 1), is_member)]


def _tests(column: str, values: pd.Series, is_member: pd.Series) -> list[_Evidence]:
    """The results of the tests that suit this property."""
    if values.nunique() < 2 or is_member.nunique() < 2:
        return []
    categories = values
    if column == "day":
        # Periods in place of days, since the classes may have been recorded in turns.
        categories = values.rank() * _PERIODS // (len(values) + 1)
    results = [_by_category(categories, is_member)]
    if column in ("duration", "day"):
        results.append(_by_rank(values.astype(float), is_member))
    return results


def _by_rank(values: pd.Series, is_member: pd.Series) -> _Evidence:
    test = stats.mannwhitneyu(values[is_member], values[~is_member])
    auroc = test.statistic / (is_member.sum() * (~is_member).sum())
    return _Evidence(max(auroc, 1 - auroc), test.pvalue)


def _by_category(values: pd.Series, is_member: pd.Series) -> _Evidence:
    # Rare values are pooled, or each would predict its own label.
    is_common = values.map(values.value_counts()) >= 4
    categories = np.where(is_common, pd.factorize(values)[0], -1)
    counts = pd.crosstab(categories, is_member.to_numpy())
    if len(counts) < 2:
        return _Evidence(auroc=0.5, p=1.0)
    share_of_members = is_member.groupby(categories).transform("mean")
    test = stats.fisher_exact if len(counts) == 2 else stats.chi2_contingency
    return _Evidence(_by_rank(share_of_members, is_member).auroc, test(counts).pvalue)
