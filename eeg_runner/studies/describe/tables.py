"""The numbers of a description. Each figure is drawn from one of these tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from eeg_runner.studies.describe.cohort import MEASURES, Cohort
from eeg_runner.studies.describe.contrasts import LEVEL, Contrast, Design

UNITS = {"power": "µV²", "relative_power": "%"}
_CLUSTER_COLUMNS = [
    *("contrast", "measure", "band", "direction", "channels"),
    *("difference_db", "mass", "p", "significant", "n_patients", "adjusted_for"),
]
_PEAK_COLUMNS = ["contrast", "difference_hz", "low", "high", "t", "p", "n_patients", "adjusted_for"]


def _mean_and_interval(values: np.ndarray) -> dict[str, np.ndarray]:
    """The mean over the first axis, with Student's 95% interval."""
    if len(values) < 2:
        return dict.fromkeys(("mean", "low", "high"), np.full(values.shape[1:], np.nan))
    mean = values.mean(0)
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return {"mean": mean, "low": mean - margin, "high": mean + margin}


def _cells(cohort: Cohort) -> pd.DataFrame:
    """A row for each value of a `(measure, band, channel)` array, in its order."""
    levels = [list(MEASURES), list(cohort.bands), cohort.channels]
    index = pd.MultiIndex.from_product(levels, names=["measure", "band", "channel"])
    return index.to_frame(index=False)


def _basis(design: Design) -> dict[str, object]:
    return {"n_patients": len(design.rows), "adjusted_for": ", ".join(design.adjusted_for)}


def patient_table(cohort: Cohort) -> pd.DataFrame:
    """Each patient's covariates, peak frequency, and band powers as means over the channels."""
    columns = {"n_recordings": cohort.n_recordings, "peak_frequency_hz": cohort.peaks}
    means = cohort.decibels.mean(-1)
    for at, measure in enumerate(MEASURES):
        for band, values in zip(cohort.bands, means[:, at].T, strict=True):
            columns[f"{measure}_{band}_db"] = values
    taken = {*columns, *cohort.patients.index.names}
    covariates = cohort.patients.rename(columns={name: f"table_{name}" for name in taken})
    return covariates.assign(**columns).reset_index()


def spectrum_table(cohort: Cohort) -> pd.DataFrame:
    """Each group's mean spectrum in dB, with its interval over patients."""
    parts = []
    for group in cohort.groups:
        spectra = cohort.spectra[cohort.is_in(group)]
        decibels = {f"{name}_db": each for name, each in _mean_and_interval(spectra).items()}
        columns = {"group": group, "frequency_hz": cohort.frequencies, **decibels}
        parts.append(pd.DataFrame(columns).assign(n_patients=len(spectra)))
    return pd.concat(parts, ignore_index=True)


def power_table(cohort: Cohort) -> pd.DataFrame:
    """Each group's geometric mean in each band and channel, with its interval over patients."""
    cells = _cells(cohort)
    cells["unit"] = cells["measure"].map(UNITS)
    scale = np.where(cells["unit"] == "%", 100, 1)
    parts = []
    for group in cohort.groups:
        decibels = cohort.decibels[cohort.is_in(group)]
        means = _mean_and_interval(decibels.reshape(len(decibels), -1))
        part = cells.assign(**{name: scale * 10 ** (each / 10) for name, each in means.items()})
        part.insert(0, "group", group)
        parts.append(part.assign(n_patients=len(decibels)))
    return pd.concat(parts, ignore_index=True)


def difference_table(cohort: Cohort, contrasts: Sequence[Contrast]) -> pd.DataFrame:
    """Each contrast's difference in each band and channel, and the p-value of its cluster."""
    parts = []
    for contrast in contrasts:
        power = contrast.power
        cluster_p = np.full((len(MEASURES) * len(cohort.bands), len(cohort.channels)), np.nan)
        for cluster in contrast.clusters:
            cluster_p[cluster.map, cluster.channels] = cluster.p
        part = _cells(cohort).assign(
            difference_db=power.difference.ravel(),
            low=power.low.ravel(),
            high=power.high.ravel(),
            t=power.t.ravel(),
            cluster_p=cluster_p.ravel(),
            in_significant_cluster=cluster_p.ravel() <= LEVEL,
            **_basis(contrast.design),
        )
        part.insert(0, "contrast", contrast.name)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def cluster_table(cohort: Cohort, contrasts: Sequence[Contrast]) -> pd.DataFrame:
    """Every cluster, significant or not."""
    rows = []
    for contrast in contrasts:
        for cluster in sorted(contrast.clusters, key=lambda each: (each.map, each.p)):
            measure, band = divmod(cluster.map, len(cohort.bands))
            differences = contrast.power.difference[measure, band, cluster.channels]
            row = {
                "contrast": contrast.name,
                "measure": list(MEASURES)[measure],
                "band": list(cohort.bands)[band],
                "direction": "more" if cluster.mass > 0 else "less",
                "channels": " ".join(cohort.channels[index] for index in cluster.channels),
                "difference_db": differences.mean(),
                "mass": cluster.mass,
                "p": cluster.p,
                "significant": cluster.p <= LEVEL,
            }
            rows.append(row | _basis(contrast.design))
    return pd.DataFrame(rows, columns=_CLUSTER_COLUMNS)


def peak_table(cohort: Cohort) -> pd.DataFrame:
    """Each group's mean peak frequency in Hz, with its interval over the patients who have one."""
    rows = []
    for group in cohort.groups:
        peaks = cohort.peaks[cohort.is_in(group) & np.isfinite(cohort.peaks)]
        means = {f"{name}_hz": float(each) for name, each in _mean_and_interval(peaks).items()}
        rows.append({"group": group, **means, "n_patients": len(peaks)})
    return pd.DataFrame(rows)


def peak_difference_table(contrasts: Sequence[Contrast]) -> pd.DataFrame:
    """Each contrast's difference in peak frequency."""
    rows = []
    for contrast in contrasts:
        if contrast.peak and contrast.peak_design:
            basis = _basis(contrast.peak_design)
            rows.append([contrast.name, *map(float, contrast.peak), *basis.values()])
    return pd.DataFrame(rows, columns=_PEAK_COLUMNS)
