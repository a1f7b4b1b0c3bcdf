"""Scores by site, sex and age."""

import numpy as np
import pandas as pd

from eeg_metrics.base import Scorer

_AGE_BANDS = (2, 4)
_PATIENTS_A_BAND = 20


def breakdown(scorer: Scorer, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each group, with its scores and their intervals.

    A trait that all recordings share, or that none has, is left out.
    """
    traits = {"site": table["site"], "sex": table["sex"], "age": age_bands(table)}
    rows = []
    for trait, values in traits.items():
        if values.nunique() < 2:
            continue
        for name, group in table.groupby(values, observed=True, dropna=False):
            row = {"by": trait, "group": "unknown" if pd.isna(name) else name}
            rows.append(row | _overall_scores(scorer, group))
    return pd.DataFrame(rows)


def age_bands(table: pd.DataFrame) -> pd.Series:
    """Each row's band, named by the ages in it. The bands have about equally many patients."""
    ages = table["age"].astype(float)
    of_patients = ages.groupby(table["patient"].str.casefold()).mean().dropna()
    count = np.clip(len(of_patients) // _PATIENTS_A_BAND, *_AGE_BANDS)
    borders = of_patients.quantile(np.arange(1, count) / count, interpolation="higher")
    # Where most have the lowest age, the first band must still hold them.
    borders = borders.clip(lower=ages[ages > ages.min()].min())
    numbers = np.searchsorted(borders, ages, side="right")
    known = ages.dropna()
    names = {}
    for number, band in known.groupby(numbers[ages.notna()]):
        ends = dict.fromkeys(f"{end:.4g}" for end in (band.min(), band.max()))
        names[number] = " to ".join(ends)
    bands = pd.Series(numbers, table.index).map(names).where(ages.notna())
    return bands.astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))


def _overall_scores(scorer: Scorer, group: pd.DataFrame) -> dict[str, float]:
    """A group's summary without the scores of windows, and of single classes or electrodes."""
    summary = scorer.summary(scorer.without_windows(group))
    return {
        name: value for name, value in summary.items() if "window" not in name and "/" not in name
    }
