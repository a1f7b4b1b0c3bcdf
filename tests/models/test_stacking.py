import io

import numpy as np
import pytest
import torch
from scipy.stats import gmean
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from eeg_models.stacking.arbiter import Arbiter, Stacking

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
    }
    assert {name: Arbiter(Stacking(name)).predict(P) for name in expected} == pytest.approx(
        expected
    )


def test_the_inputs():
    def encoded(**options):
        return Arbiter(Stacking(**options), positions=4).encode(P)[0].tolist()

    histogram = [1 / 3, 0, 1 / 3, 0, 0, 0, 0, 0, 0, 1 / 3]
    assert encoded(padding="zero") == pytest.approx([*P, 0])
    assert encoded(inputs="histogram") == pytest.approx(histogram)
    assert encoded(inputs="hybrid") == pytest.approx([*P, P[0], *histogram])
    assert encoded(inputs="logits")[:3] == pytest.approx(np.log(P / (1 - P)))


def test_the_plain_ann_is_a_logistic_regression():
    recordings, labels, patients = planted(0, position=3)
    arbiter, x = Arbiter.fit(Stacking(), recordings, labels, patients), np.array(recordings)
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
    torch.save(Arbiter.fit(settings, recordings, labels, patients).state(), file)
    arbiter = Arbiter.from_state(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    assert roc_auc_score(truth, [r.mean() for r in unseen]) < 0.7
    assert roc_auc_score(truth, [arbiter.predict(r) for r in unseen]) > 0.97


@pytest.mark.parametrize("meta_model", ["ann", "xgboost"])
def test_importance_peaks_at_the_planted_position_and_long_recordings_are_not_cut(meta_model):
    recordings, labels, patients = planted(0, position=11)
    arbiter = Arbiter.fit(Stacking(meta_model, trees=200, depths=[2]), recordings, labels, patients)
    assert arbiter.importance(recordings).argmax() == 11
    long = np.full(31, 0.3)
    assert arbiter.predict(long) < 0.5
    long[-1] = 0.95
    assert arbiter.in_parts(31) and arbiter.predict(long) > 0.5
