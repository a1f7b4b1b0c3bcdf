"""Whether something other than the EEG gives the label away."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from eeg_data.corpora.catalogue import is_abnormal

_PROPERTIES = {
    "duration": "duration",
    "n_channels": "channel count",
    "sfreq": "sampling rate",
    "day": "recording date",
    "site": "site",
    "source": "source",
}
# A property is reported when it is both strong enough to matter and unlikely to be chance.
LEAST_AUROC = 0.6
MOST_P = 0.01
_PERIODS = 6


def find_confounds(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each header-only property that predicts the label."""
    # A patient's recordings are not independent evidence.
    table = table.dropna(subset="label").drop_duplicates("patient")
    for column, name in _PROPERTIES.items():
        known = table.dropna(subset=column)
        values, abnormal = known[column], is_abnormal(known["label"])
        if values.nunique() < 2 or abnormal.nunique() < 2:
            continue
        # Periods in place of days, since the classes may have been recorded in turns.
        categories = values.rank() * _PERIODS // (len(values) + 1) if column == "day" else values
        findings = [_by_category(categories, abnormal)]
        if column in ("duration", "day"):
            findings.append(_by_rank(values.astype(float), abnormal))
        if strong := [auroc for auroc, p in findings if auroc >= LEAST_AUROC and p < MOST_P]:
            yield (
                f"the {name} alone predicts the label (AUROC {max(strong):.2f}): the classes were "
                "recorded differently, and a model may learn the set-up in place of the EEG"
            )


def _by_rank(values: pd.Series, abnormal: pd.Series) -> tuple[float, float]:
    test = stats.mannwhitneyu(values[abnormal], values[~abnormal])
    auroc = test.statistic / (abnormal.sum() * (~abnormal).sum())
    return max(auroc, 1 - auroc), test.pvalue


def _by_category(values: pd.Series, abnormal: pd.Series) -> tuple[float, float]:
    # Rare values are pooled, or each would predict its own label.
    categories = np.where(values.map(values.value_counts()) >= 4, pd.factorize(values)[0], -1)
    counts = pd.crosstab(categories, abnormal.to_numpy())
    if len(counts) < 2:
        return 0.5, 1.0
    auroc, _ = _by_rank(abnormal.groupby(categories).transform("mean"), abnormal)
    test = stats.fisher_exact if len(counts) == 2 else stats.chi2_contingency
    return auroc, test(counts).pvalue
