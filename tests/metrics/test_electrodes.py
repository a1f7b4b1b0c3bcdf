import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn import metrics

from eeg_metrics.electrodes import from_logits
from eeg_metrics.scorers import ElectrodeScorer

SCORER = ElectrodeScorer()


def row(logits, truth, patient="p", onsets=None):
    return from_logits(logits) | {
        "recording": patient,
        "patient": patient,
        "channels": list("abc")[: logits.shape[1]],
        "electrode_labels": truth.ravel(),
        "window_events": truth.any(1),
        "window_onsets": np.arange(len(logits), dtype=float) if onsets is None else onsets,
        "window_seconds": 1.0,
    }


def random_table(count, seconds=300):
    rng, rows = np.random.default_rng(0), []
    for number in range(count):
        truth = rng.random((seconds, 3)) < [0.03, 0.1 * (number % 2), 0]
        rows.append(row(rng.normal(4 * truth - 3, 1.5), truth, f"p{number}"))
    return pd.DataFrame(rows)


def test_scores_are_scikit_learns_overall_and_by_electrode():
    table = random_table(6).assign(threshold=0.3)
    p = expit(np.concatenate(table["electrode_logits"].tolist()).astype(float)).reshape(-1, 3)
    truth = np.concatenate(table["electrode_labels"].tolist()).reshape(-1, 3)
    summary = SCORER.summary(table)
    for prefix, columns in (("", slice(None)), ("electrode/b/", 1)):
        y, q = truth[:, columns].ravel(), p[:, columns].ravel()
        assert summary[f"{prefix}auroc"] == pytest.approx(metrics.roc_auc_score(y, q))
        assert summary[f"{prefix}f1"] == pytest.approx(metrics.f1_score(y, q >= 0.3))
        assert summary[f"{prefix}sensitivity"] == pytest.approx(metrics.recall_score(y, q >= 0.3))
        assert summary[f"{prefix}specificity"] == pytest.approx(metrics.recall_score(~y, q < 0.3))
    assert summary["brier"] == pytest.approx(metrics.brier_score_loss(truth.ravel(), p.ravel()))
    assert np.isnan(summary["electrode/c/auroc"]) and summary["electrode/c/specificity"] > 0.9
    once = SCORER.weighted(table)(np.ones((1, 6)))
    assert {k: v[0] for k, v in once.items()} == pytest.approx(SCORER.score(table), abs=2e-3)


def test_events_are_scored_with_both_tolerances_over_the_time_that_was_seen():
    truth, called = np.zeros((2, 1800, 1), bool)
    truth[100:110] = truth[500:503] = truth[1500:1520] = True
    called[104:106] = called[540:542] = called[1000] = True  # a hit, a late one, a false alarm
    onsets = np.arange(1800.0) + 5000 * (np.arange(1800) >= 1200)
    scores = SCORER.score(pd.DataFrame([row(9.0 * called - 5, truth, onsets=onsets)]))
    for kind, expected in (("seizure", [2 / 3, 2 / 3, 2]), ("discharge", [1 / 3, 1 / 3, 4])):
        names = ("sensitivity", "precision", "false_alarms")
        assert [scores[f"{kind}_{name}"] for name in names] == pytest.approx(expected)


def test_a_case_without_events_has_false_alarms_and_no_sensitivity():
    logits = np.full((360, 2), -5.0)
    logits[7, 0] = 5
    scores = SCORER.score(pd.DataFrame([row(logits, logits > 9)]))
    assert scores["seizure_false_alarms"] == 10 and scores["specificity"] == 719 / 720
    assert np.isnan([scores[name] for name in ("auroc", "f1", "seizure_sensitivity")]).all()


def test_memory_does_not_grow_with_the_hours():
    peaks = []
    for hours in (3, 30):
        table = random_table(hours, 3600).drop(columns="window_events")
        tracemalloc.start()
        SCORER.score(table)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
