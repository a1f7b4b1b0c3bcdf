"""Whether something other than the EEG gives the label away."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from eeg_data.corpora.targets import target_of

_PROPERTIES = {
    "duration": "duration",
    "n_channels": "channel count",
    "sfreq": "sampling rate",
    "day": "recording date",
    "site": "site",
    "source": "source",
}
# A property is reported when it is both strong enough to matter and unlikely to be chance.
MIN_AUROC = 0.6
MAX_P_VALUE = 0.01
_PERIODS = 6


class _Evidence(NamedTuple):
    """How well a property tells one class from the rest, and the test's p value."""

    auroc: float
    p: float


def find_confounds(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each header-only property that predicts the label."""
    # A patient's recordings are not independent evidence.
    table = table.dropna(subset="label").drop_duplicates("patient")
    target = target_of(table)
    for column, name in _PROPERTIES.items():
        known = table.dropna(subset=column)
        contrasts = target.contrasts(known)
        strong = []
        for predicted, is_member in contrasts.items():
            for evidence in _tests(column, known[column], is_member):
                # Bonferroni's correction, or more classes would bring more false alarms.
                if evidence.auroc >= MIN_AUROC and evidence.p < MAX_P_VALUE / len(contrasts):
                    strong.append((evidence.auroc, predicted))
        if strong:
            auroc, predicted = max(strong)
            yield (
                f"the {name} alone predicts {predicted} (AUROC {auroc:.2f}): {target.groups} were "
                "recorded differently, and a model may learn the set-up in place of the EEG"
            )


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
