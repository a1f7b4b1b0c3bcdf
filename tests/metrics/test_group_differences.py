"""The linear model and the cluster test behind `eeg describe`."""

import numpy as np
import pytest
from scipy import sparse, stats

from eeg_metrics.group_differences import GroupModel, cluster_test

IS_SECOND = np.arange(30) >= 18
NONE = np.empty((30, 0))
CHAIN = sparse.coo_array(np.eye(6) + np.eye(6, k=1) + np.eye(6, k=-1))


def test_without_covariates_it_is_welchs_t():
    values = np.random.default_rng(0).normal(size=(30, 4)) * (1 + 2 * IS_SECOND[:, None])
    model = GroupModel(IS_SECOND, NONE)
    welch = stats.ttest_ind(values[18:], values[:18], equal_var=False)
    assert model.estimate(values).t == pytest.approx(welch.statistic)
    # With equal spreads, Satterthwaite's degrees of freedom are Bell and McCaffrey's too.
    first, second = stats.zscore(values[:18, 0], ddof=1), stats.zscore(values[18:, 0], ddof=1) + 1
    welch = stats.ttest_ind(second, first, equal_var=False)
    found = model.estimate(np.r_[first, second])
    assert (found.low, found.high) == pytest.approx(tuple(welch.confidence_interval()))
    assert found.p == pytest.approx(welch.pvalue)


def test_with_covariates_it_is_least_squares_with_the_sandwich_error():
    rng = np.random.default_rng(0)
    age, is_woman = 60 + 5 * IS_SECOND + rng.normal(0, 8, 30), rng.random(30) < 0.5
    values = 0.3 * age + is_woman + rng.normal(size=30)
    design = np.column_stack([IS_SECOND, np.ones(30), age, is_woman])
    inverse = np.linalg.pinv(design)
    squares = (values - design @ inverse @ values) ** 2 / (1 - np.diag(design @ inverse))
    # With a redundant column, and in units that would drown the others.
    model = GroupModel(IS_SECOND, np.column_stack([1e12 * age, is_woman, ~is_woman]))
    found = model.estimate(values)
    assert found.difference == pytest.approx(inverse[0] @ values)
    assert found.difference / found.t == pytest.approx(np.sqrt(inverse[0] ** 2 @ squares))


def test_covariates_that_give_the_group_away_leave_nothing_to_estimate():
    site = IS_SECOND.astype(float)[:, None]
    assert not GroupModel(IS_SECOND, site).is_estimable
    site[0] = 1  # The whole comparison would rest on this one patient.
    assert not GroupModel(IS_SECOND, site).is_estimable
    site[1] = 1
    assert GroupModel(IS_SECOND, site).is_estimable


def test_clusters_keep_to_their_map_and_direction_and_both_directions_count_alike():
    maps = np.random.default_rng(0).normal(size=(30, 3, 6))
    maps[IS_SECOND, 1, 3:] += 3
    maps[IS_SECOND, 2, :2] -= 3
    model = GroupModel(IS_SECOND, NONE)
    clusters = cluster_test(model, maps, CHAIN, 100)
    found = [(each.map, list(each.channels), each.mass > 0) for each in clusters if each.p <= 0.05]
    assert found == [(1, [3, 4, 5], True), (2, [0, 1], False)]
    maps = np.random.default_rng(1).normal(size=(30, 20, 6))
    plain, negated = (cluster_test(model, each, CHAIN, 100) for each in (maps, -maps))
    assert len(plain) > 2
    assert sorted(each.p for each in plain) == sorted(each.p for each in negated)


def test_rounding_error_in_values_that_never_vary_is_no_difference():
    model, maps = GroupModel(IS_SECOND, NONE), np.full((30, 2, 6), 10.1)
    assert model.estimate(maps).p.min() > 0.99
    assert cluster_test(model, maps, CHAIN, 20) == []
