import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss, fbeta_score, recall_score

from eeg_metrics import calibration


def binary(p, truth):
    return calibration.Cases(np.c_[1 - p, p], np.eye(2)[truth * 1], np.ones(len(p)))


def overconfident(count, factor=3):
    rng = np.random.default_rng(0)
    logits = rng.normal(-0.5, 1.5, count)
    return expit(factor * logits), rng.random(count) < expit(logits)


def test_a_known_temperature_is_recovered():
    assert calibration.fit_temperature(binary(*overconfident(20_000))) == pytest.approx(3, rel=0.04)
    logits = np.random.default_rng(0).normal(size=(3000, 6))
    votes = calibration.Cases(softmax(logits / 2, 1), softmax(logits, 1), np.ones(3000))
    assert calibration.fit_temperature(votes) == pytest.approx(0.5, rel=0.01)


def test_a_faultless_validation_set_does_not_give_certainty():
    truth = np.arange(10) < 5
    cases = binary(np.where(truth, 0.7, 0.3), truth)
    sure = calibration.tempered(cases.predicted, calibration.fit_temperature(cases)).max()
    assert sure == pytest.approx(11 / 12, abs=1e-3)


def test_reliability_and_brier_are_scikit_learns():
    p, truth = overconfident(2000)
    stated, observed, counts = calibration.reliability(binary(p, truth))
    np.testing.assert_allclose((observed, stated), calibration_curve(truth, p, n_bins=10))
    scores = calibration.calibration_scores(binary(p, truth))
    assert scores["brier"] == pytest.approx(brier_score_loss(truth, p))
    assert scores["calibration_error"] == pytest.approx(counts @ abs(stated - observed) / 2000)


def test_thresholds_are_the_best_that_trying_all_finds():
    p, truth = overconfident(80)
    best = calibration.fit_threshold(binary(p, truth))
    assert fbeta_score(truth, p >= best, beta=2) == max(
        fbeta_score(truth, p >= t, beta=2) for t in p
    )
    for target in (0.5, 0.9, 1.0):
        found = calibration.fit_threshold(binary(p, truth), target)
        assert (
            recall_score(truth, p >= found) >= target > recall_score(truth, p > p[p >= found].min())
        )
