"""Scores by site, sex and age."""

import numpy as np
import pandas as pd

from eeg_metrics.base import Scorer

_AGES = {"under 18": 0, "18 to 39": 18, "40 to 64": 40, "65 and over": 65}


def breakdown(scorer: Scorer, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each group, with its scores and their intervals.

    A trait that all recordings share, or that none has, is left out.
    """
    ages = pd.cut(table["age"].astype(float), [*_AGES.values(), np.inf], False, list(_AGES))
    rows = []
    for trait, values in (("site", table["site"]), ("sex", table["sex"]), ("age", ages)):
        groups = table.groupby(values, observed=True, dropna=False) if values.nunique() > 1 else ()
        for name, group in groups:
            summary = scorer.summary(scorer.briefly(group))
            kept = {k: v for k, v in summary.items() if "window" not in k and "/" not in k}
            rows.append({"by": trait, "group": "unknown" if pd.isna(name) else name, **kept})
    return pd.DataFrame(rows)
