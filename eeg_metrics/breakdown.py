"""Scores by site, sex and age."""

import numpy as np
import pandas as pd

from eeg_metrics.base import Scorer

_AGES = {"under 18": 0, "18 to 39": 18, "40 to 64": 40, "65 and over": 65}


def breakdown(scorer: Scorer, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each group, with its scores and their intervals.

    A trait that all recordings share, or that none has, is left out.
    """
    edges = [*_AGES.values(), np.inf]
    ages = pd.cut(table["age"].astype(float), edges, right=False, labels=list(_AGES))
    traits = {"site": table["site"], "sex": table["sex"], "age": ages}
    rows = []
    for trait, values in traits.items():
        if values.nunique() < 2:
            continue
        for name, group in table.groupby(values, observed=True, dropna=False):
            row = {"by": trait, "group": "unknown" if pd.isna(name) else name}
            rows.append(row | _overall_scores(scorer, group))
    return pd.DataFrame(rows)


def _overall_scores(scorer: Scorer, group: pd.DataFrame) -> dict[str, float]:
    """A group's summary without the scores of windows, and of single classes or electrodes."""
    summary = scorer.summary(scorer.without_windows(group))
    return {
        name: value for name, value in summary.items() if "window" not in name and "/" not in name
    }
