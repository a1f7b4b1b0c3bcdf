"""The comparisons between a cohort's groups, and their tests."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from eeg_data.audit.confounds import MIN_OVERLAP, lie_apart
from eeg_data.errors import listing
from eeg_metrics.group_differences import Cluster, Estimate, GroupModel, cluster_test
from eeg_runner.errors import UsageError
from eeg_runner.studies.describe.cohort import MIN_PATIENTS, Cohort
from eeg_runner.studies.describe.scalp import Scalp

LEVEL = 0.05
PERMUTATIONS = 5000
# Of more groups than this, each is compared with the first only.
_MAX_GROUPS_IN_PAIRS = 4


@dataclass(frozen=True)
class Design:
    """Who is compared, and what is taken into account.

    Attributes:
        rows: The patients' places in the cohort.
        adjusted_for: The covariates in the model.
        obstacle: Why the covariates could not be taken into account, if they could not.
    """

    rows: np.ndarray
    model: GroupModel
    adjusted_for: list[str]
    obstacle: str = ""


@dataclass(frozen=True)
class Contrast:
    """The group `second` less the group `first`.

    Attributes:
        power: `(measure, band, channel)` differences in dB. Their p-values are not corrected.
        clusters: All of them. Their p-values are corrected for every map and contrast.
        peak: The difference in peak frequency, with a p-value that is corrected for the contrasts.
            It is None if too few patients have a peak.
    """

    first: str
    second: str
    design: Design
    power: Estimate
    clusters: list[Cluster]
    peak_design: Design | None
    peak: Estimate | None

    @property
    def name(self) -> str:
        """Its groups, as a subtraction."""
        return f"{self.second} – {self.first}"

    @property
    def significant(self) -> list[Cluster]:
        """The clusters that reach `LEVEL`."""
        return [cluster for cluster in self.clusters if cluster.p <= LEVEL]


def compare_groups(
    cohort: Cohort, scalp: Scalp, n_permutations: int = PERMUTATIONS, seed: int = 0
) -> list[Contrast]:
    """Test each pair of groups. Bonferroni's correction shares `LEVEL` among the pairs."""
    groups = cohort.groups
    pairs = list(combinations(groups, 2))
    if len(groups) > _MAX_GROUPS_IN_PAIRS:
        pairs = pairs[: len(groups) - 1]
    if n_permutations < (needed := round(len(pairs) / LEVEL)):
        raise UsageError(
            f"--permutations is {n_permutations}, with which no cluster could reach p = {LEVEL}. "
            f"Give {needed} or more."
        )
    contrasts = []
    for first, second in pairs:
        is_compared = cohort.is_in(first) | cohort.is_in(second)
        design = _design(cohort, is_compared, second)
        decibels = cohort.decibels[design.rows]
        maps = decibels.reshape(len(decibels), -1, len(cohort.channels))
        found = cluster_test(design.model, maps, scalp.adjacency, n_permutations, seed)
        clusters = [each._replace(p=min(1.0, each.p * len(pairs))) for each in found]

        peak_design, peak = None, None
        has_peak = is_compared & np.isfinite(cohort.peaks)
        if _smaller_group(cohort.is_in(second)[has_peak]) >= MIN_PATIENTS:
            peak_design = _design(cohort, has_peak, second)
            peak = peak_design.model.estimate(cohort.peaks[peak_design.rows])
            peak = peak._replace(p=np.minimum(1.0, peak.p * len(pairs)))
        power = design.model.estimate(decibels)
        contrasts.append(Contrast(first, second, design, power, clusters, peak_design, peak))
    return contrasts


def _smaller_group(is_second: np.ndarray) -> int:
    return int(min(is_second.sum(), (~is_second).sum()))


def _design(cohort: Cohort, is_compared: np.ndarray, second: str) -> Design:
    """The model of the patients whose covariates are known, or else one without covariates."""
    rows = np.flatnonzero(is_compared)
    is_second = cohort.is_in(second)[rows]
    # A covariate that varies only in other groups means nothing for these two.
    covariates = cohort.patients.iloc[rows].dropna(axis=1, how="all")
    covariates = covariates.loc[:, covariates.nunique(dropna=False) > 1]
    plain = GroupModel(is_second, np.empty((len(rows), 0)))
    if covariates.columns.empty:
        return Design(rows, plain, [])

    is_known = covariates.notna().all(axis=1).to_numpy()
    if _smaller_group(is_second[is_known]) < MIN_OVERLAP:
        few = f"a group has under {MIN_OVERLAP} patients with values of {listing(covariates)}"
        return Design(rows, plain, [], few)
    known, is_second = covariates[is_known], is_second[is_known]
    apart = [name for name, each in known.items() if lie_apart(each[~is_second], each[is_second])]
    if apart:
        return Design(rows, plain, [], f"the groups do not overlap in {listing(apart)}")
    model = GroupModel(is_second, pd.get_dummies(known).to_numpy(float))
    if not model.is_estimable:
        return Design(rows, plain, [], f"the groups do not overlap in {listing(known)} together")
    return Design(rows[is_known], model, list(known))
