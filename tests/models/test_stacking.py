import io

import numpy as np
import pytest
import torch
import xgboost
from scipy.stats import gmean
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold

from eeg_models.stacking.aggregator import Stacking, WindowAggregator

P = np.array([0.05, 0.25, 0.95])


def planted(seed, position=None):
    """Recordings with their own baselines, of which the abnormal ones have one high window."""
    rng = np.random.default_rng(seed)
    labels = np.arange(120) % 2.0
    windows = rng.uniform(0.1, 0.6, (120, 1)) + rng.uniform(0, 0.1, (120, 12))
    windows[labels == 1, rng.integers(12, size=60) if position is None else position] = 0.95
    return list(windows), labels, np.arange(120)


def test_the_rules():
    expected = {
        "mean": P.mean(),
        "geomean": gmean(P),
        "geomean_normal": 1 - gmean(1 - P),
        "max": 0.95,
        "mean_logit": gmean(P) / (gmean(P) + gmean(1 - P)),
    }
    assert {
        name: WindowAggregator(Stacking(name)).predict(P) for name in expected
    } == pytest.approx(expected)


def test_the_inputs():
    def encoded(**options):
        return WindowAggregator(Stacking(**options), positions=4).encode(P)[0].tolist()

    histogram = [1 / 3, 0, 1 / 3, 0, 0, 0, 0, 0, 0, 1 / 3]
    assert encoded(padding="zero") == pytest.approx([*P, 0])
    assert encoded(inputs="histogram") == pytest.approx(histogram)
    assert encoded(inputs="hybrid") == pytest.approx([*P, P[0], *histogram])
    assert encoded(inputs="logits")[:3] == pytest.approx(np.log(P / (1 - P)))


def test_the_plain_ann_is_a_logistic_regression():
    recordings, labels, patients = planted(0, position=3)
    arbiter, x = (
        WindowAggregator.fit(Stacking(), recordings, labels, patients),
        np.array(recordings),
    )
    # Two logits share the prior between them, which halves it.
    scaled = (x - x.mean(0)) / x.std(0)
    expected = LogisticRegression(C=2, tol=1e-8).fit(scaled, labels).predict_proba(scaled)[:, 1]
    assert [arbiter.predict(r) for r in recordings] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "settings",
    [
        Stacking("ann", "histogram", hidden_layers=2),
        Stacking("xgboost", "hybrid", trees=100, depths=[1, 3]),
    ],
)
def test_a_meta_model_finds_what_the_mean_misses(settings):
    recordings, labels, patients = planted(0)
    unseen, truth, _ = planted(1)
    file = io.BytesIO()
    torch.save(WindowAggregator.fit(settings, recordings, labels, patients).state(), file)
    arbiter = WindowAggregator.from_state(
        torch.load(io.BytesIO(file.getvalue()), weights_only=True)
    )
    assert roc_auc_score(truth, [r.mean() for r in unseen]) < 0.7
    assert roc_auc_score(truth, [arbiter.predict(r) for r in unseen]) > 0.97


@pytest.mark.parametrize("meta_model", ["ann", "xgboost"])
def test_importance_peaks_at_the_planted_position_and_long_recordings_are_not_cut(meta_model):
    recordings, labels, patients = planted(0, position=11)
    arbiter = WindowAggregator.fit(
        Stacking(meta_model, trees=200, depths=[2]), recordings, labels, patients
    )
    assert arbiter.importance(recordings).argmax() == 11
    long = np.full(31, 0.3)
    assert arbiter.predict(long) < 0.5
    long[-1] = 0.95
    assert arbiter.in_parts(31) and arbiter.predict(long) > 0.5


def planted_features(seed, width):
    """As `planted`, with each window's value along one direction among noisy features."""
    recordings, labels, patients = planted(seed, position=5)
    direction = np.random.default_rng(7).normal(0, 2, width)
    noise = np.random.default_rng(seed).standard_normal((120, 12, width))
    return list((np.array(recordings)[..., None] * direction + noise).astype("f")), labels, patients


def test_trees_see_wide_features_as_their_principal_components():
    recordings, labels, patients = planted_features(0, width=500)
    unseen, truth, _ = planted_features(1, width=500)
    settings = Stacking("xgboost", "features", trees=50, depths=[2])
    fitted, file = WindowAggregator.fit(settings, recordings, labels, patients), io.BytesIO()
    torch.save(fitted.state(), file)
    loaded = WindowAggregator.from_state(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    assert loaded.encode(unseen[0]).shape == (1, 12 * 16)
    predicted = [loaded.predict(r) for r in unseen]
    assert predicted == [fitted.predict(r) for r in unseen]
    assert roc_auc_score(truth, predicted) > 0.97 and loaded.importance(recordings).argmax() == 5


@pytest.mark.parametrize(
    ("width", "options"), [(40, {}), (500, {"components": None}), (500, {"meta_model": "ann"})]
)
def test_other_features_are_seen_whole_and_load_as_earlier_releases_stored_them(width, options):
    recordings, labels, patients = planted_features(0, width)
    options = {"meta_model": "xgboost", "inputs": "features", "trees": 2, "depths": [2]} | options
    fitted = WindowAggregator.fit(Stacking(**options), recordings, labels, patients)
    state = fitted.state()
    del state["projection"], state["settings"]["components"]
    loaded = WindowAggregator.from_state(state)
    assert (loaded.encode(recordings[0]) == recordings[0].ravel()).all()
    assert loaded.predict(recordings[0]) == fitted.predict(recordings[0])


def test_depths_that_no_tree_reaches_are_not_fitted_and_the_choice_is_the_same(monkeypatch):
    x = np.random.default_rng(0).random((300, 3)).astype("f")
    labels, patients = 1.0 * ((x[:, 0] > 0.5) ^ (x[:, 1] > 0.3)), np.arange(300)
    depths, train, fitted = [25, 1, 2, 20, 15], xgboost.train, []
    losses = {}
    for depth in depths:
        options = {"eta": 0.01, "subsample": 0.85, "colsample_bytree": 0.7, "max_depth": depth}
        options |= {"objective": "binary:logistic", "nthread": 1}
        predicted = np.empty(300)
        for kept, left in StratifiedGroupKFold(3).split(x, labels, patients):
            trees = train(options, xgboost.DMatrix(x[kept], labels[kept]), 30)
            predicted[left] = trees.inplace_predict(x[left])
        losses[depth] = log_loss(labels, predicted)

    def counted(options, *rest):
        fitted.append(options["max_depth"])
        return train(options, *rest)

    monkeypatch.setattr(xgboost, "train", counted)
    arbiter = WindowAggregator.fit(
        Stacking("xgboost", trees=30, depths=depths), list(x), labels, patients
    )
    assert arbiter.learner.state["depth"] == min(losses, key=losses.get) == 25
    assert fitted == [1, 2, 15] * 3 + [25]
