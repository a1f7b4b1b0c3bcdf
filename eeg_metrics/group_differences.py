"""The difference between two groups of patients, with covariates taken into account."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, stats

# Channels join a cluster where their own two-sided p-value is below this.
CLUSTER_FORMING_P = 0.05
# Less than this is rounding error.
_TINY = 1e-9


class Estimate(NamedTuple):
    """The second group less the first, with its 95% interval, t and two-sided p-value."""

    difference: np.ndarray
    low: np.ndarray
    high: np.ndarray
    t: np.ndarray
    p: np.ndarray


class Cluster(NamedTuple):
    """Neighbouring channels of one map that differ in one direction.

    Attributes:
        map: The map's index.
        channels: The channels' indices.
        mass: The sum of their t values. It is negative where the second group has less.
        p: The share of permutations with a cluster as heavy, in any map and either direction.
    """

    map: int
    channels: np.ndarray
    mass: float
    p: float


class GroupModel:
    """A linear model of values on the group and the covariates.

    Its standard errors (HC2) let the groups differ in spread, so without covariates its t is
    Welch's. The degrees of freedom are those of Bell and McCaffrey 2002.

    Args:
        is_second: For each patient, whether they are in the second group.
        covariates: `(patient, column)` numbers. There may be no columns, or redundant ones.

    Attributes:
        is_estimable: Whether the covariates leave patients to compare. If not, nothing else holds.
    """

    def __init__(self, is_second: np.ndarray, covariates: np.ndarray) -> None:
        centred = covariates - covariates.mean(0)
        scaled = centred / np.maximum(centred.std(0), _TINY)
        self._nuisance = linalg.orth(np.column_stack([np.ones(len(scaled)), scaled]), _TINY)
        group = self.without_covariates(is_second.astype(float))
        size = np.linalg.norm(group)
        self.is_estimable = bool(size > _TINY)
        if not self.is_estimable:
            return
        self._basis = np.column_stack([self._nuisance, group / size])
        self._weights = group / size**2
        leverage = np.square(self._basis).sum(1)
        # A patient who is fitted exactly has no residual, so their share of the error is unknown.
        is_exact = leverage > 1 - _TINY
        self.is_estimable = not (np.abs(self._weights[is_exact]) > _TINY).any()
        if not self.is_estimable:
            return
        self._variance_weights = np.square(self._weights) / np.where(is_exact, 1, 1 - leverage)
        self.degrees_of_freedom = self._degrees_of_freedom(leverage)

    def _degrees_of_freedom(self, leverage: np.ndarray) -> float:
        """tr(B)² / tr(B²), where the variance is y'By. B itself has a row for each patient."""
        weights = self._variance_weights
        trace = weights @ (1 - leverage)
        projected = (self._basis.T * weights) @ self._basis
        trace_of_square = np.square(weights) @ (1 - 2 * leverage) + np.square(projected).sum()
        return float(trace**2 / trace_of_square)

    def without_covariates(self, values: np.ndarray) -> np.ndarray:
        """The residuals of `(patient, column)` values on the covariates alone."""
        return values - self._nuisance @ (self._nuisance.T @ values)

    def difference_and_error(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The adjusted difference in each column of the values, and its standard error."""
        residuals = values - self._basis @ (self._basis.T @ values)
        error = np.sqrt(self._variance_weights @ np.square(residuals))
        return self._weights @ values, np.maximum(error, _TINY)

    def estimate(self, values: np.ndarray) -> Estimate:
        """The difference in values whose first axis is the patients. Each is tested alone."""
        difference, error = self.difference_and_error(values.reshape(len(values), -1))
        margin = stats.t.ppf(0.975, self.degrees_of_freedom) * error
        t = difference / error
        p = 2 * stats.t.sf(np.abs(t), self.degrees_of_freedom)
        parts = (difference, difference - margin, difference + margin, t, p)
        return Estimate(*(part.reshape(values.shape[1:]) for part in parts))


def cluster_test(
    model: GroupModel,
    maps: np.ndarray,
    adjacency: sparse.sparray,
    n_permutations: int,
    seed: int = 0,
) -> list[Cluster]:
    """One cluster permutation test over all of the `(patient, map, channel)` values.

    It is that of Maris and Oostenveld 2007. What is permuted are the residuals on the covariates,
    as in Freedman and Lane 1983. `adjacency` says which channels are neighbours.
    """
    from mne.stats import permutation_cluster_test

    n_patients, n_maps, n_channels = maps.shape
    residuals = model.without_covariates(maps.reshape(n_patients, -1))
    # MNE's two-sided test keeps the largest signed mass of a permutation, and so overlooks a heavy
    # negative cluster beside a light positive one. So the negated maps follow, in a one-sided test.
    both_signs = np.hstack([residuals, -residuals])

    def t_values(*parts: np.ndarray) -> np.ndarray:
        difference, error = model.difference_and_error(np.concatenate(parts))
        return difference / error

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No clusters found")
        t, clusters, p_values, _ = permutation_cluster_test(
            # MNE shuffles the rows over both parts. The model knows each row's group.
            np.array_split(both_signs, 2),
            threshold=stats.t.isf(CLUSTER_FORMING_P / 2, model.degrees_of_freedom),
            n_permutations=n_permutations,
            tail=1,
            stat_fun=t_values,
            adjacency=sparse.block_diag([adjacency] * 2 * n_maps),
            buffer_size=None,
            rng=np.random.default_rng(seed),
            verbose="error",
        )
    found = []
    for (columns,), p in zip(clusters, p_values, strict=True):
        is_negated, index, channels = np.unravel_index(columns, (2, n_maps, n_channels))
        sign = -1 if is_negated[0] else 1
        found.append(Cluster(int(index[0]), np.sort(channels), sign * t[columns].sum(), float(p)))
    return found
