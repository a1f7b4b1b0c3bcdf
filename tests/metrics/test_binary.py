import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from eeg_metrics import BinaryScores
from eeg_metrics.binary import binary_scores, weighted_scores
from eeg_metrics.bootstrap import interval
from eeg_metrics.outputs import OutputCollector
from eeg_metrics.scorers import BinaryScorer


def sklearns(probability, label):
    called = probability >= 0.5
    return {
        "auroc": metrics.roc_auc_score(label, probability),
        "average_precision": metrics.average_precision_score(label, probability),
        "accuracy": metrics.accuracy_score(label, called),
        "balanced_accuracy": metrics.balanced_accuracy_score(label, called),
        "sensitivity": metrics.recall_score(label, called),
        "specificity": metrics.recall_score(label, called, pos_label=0),
        "f1": metrics.f1_score(label, called),
        "f2": metrics.fbeta_score(label, called, beta=2),
    }


def table_of(probability, label, patient=None):
    names = [str(i) for i in range(len(label))]
    return pd.DataFrame(
        {
            "recording": names,
            "patient": patient or names,
            "label": label,
            "probability": probability,
            "window_onsets": [[0.0]] * len(label),
            "window_probabilities": [[p] for p in probability],
        }
    )


@given(st.integers(0, 10**6), st.integers(2, 60))
def test_scores_equal_sklearns_with_ties_and_weights(seed, size):
    rng = np.random.default_rng(seed)
    probability, label = rng.random(size).round(1), np.r_[0, 1, rng.integers(2, size=size - 2)]
    metric = BinaryScores()
    for part in (slice(0, 1), slice(1, None)):
        metric.update(torch.tensor(probability[part]), torch.tensor(label[part]))
    assert {k: v.item() for k, v in metric.compute().items()} == pytest.approx(
        sklearns(probability, label), abs=1e-6
    )
    counts = np.r_[1, 1, rng.integers(4, size=size - 2)]
    weighted = {k: v[0] for k, v in weighted_scores(probability, label, counts[None] * 1.0).items()}
    assert weighted == pytest.approx(sklearns(probability.repeat(counts), label.repeat(counts)))


@pytest.mark.parametrize(
    ("label", "defined"),
    [(0, {"accuracy", "specificity"}), (1, {"accuracy", "sensitivity", "f1", "f2"})],
)
def test_with_one_class_the_rest_is_undefined(label, defined):
    probability, labels = np.array([0.2, 0.7]), np.full(2, label)
    for scores in (
        binary_scores(torch.tensor(probability), torch.tensor(labels)),
        weighted_scores(probability, labels, np.ones((1, 2))),
    ):
        assert {name for name, value in scores.items() if not np.isnan(value)} == defined


def test_the_bootstrap_agrees_with_scipy_and_intervals_count_patients():
    rng = np.random.default_rng(0)
    label = rng.integers(2, size=150)
    probability = (0.3 * label + 0.7 * rng.random(150)).tolist()
    summary = BinaryScorer().summary(table_of(probability, label))
    expected = stats.bootstrap(
        (label, probability),
        metrics.roc_auc_score,
        paired=True,
        n_resamples=1000,
        method="percentile",
        rng=rng,
    )
    drawn = interval(BinaryScorer().draws(table_of(probability, label))["auroc"])
    assert drawn == pytest.approx(tuple(expected.confidence_interval), abs=0.015)
    # Repeating each patient's recording adds no knowledge.
    repeated = BinaryScorer().summary(
        table_of(probability * 4, np.tile(label, 4), [str(i) for i in range(150)] * 4)
    )
    assert repeated["auroc_low"] == pytest.approx(summary["auroc_low"])
    assert np.isnan(
        BinaryScorer().summary(table_of([0.1, 0.9], [0, 1], ["a", "a"]))["accuracy_low"]
    )


@pytest.mark.parametrize(("batches", "expected"), [([[2, 0], [1, 0]], [0, 1, 2]), ([[0]], [0])])
def test_the_collector_keeps_each_sample_once_and_in_order(batches, expected):
    collector = OutputCollector()
    for index in map(torch.tensor, batches):
        batch = dict.fromkeys(("index", "recording", "onset_ms", "target"), index)
        collector.update(batch | {"logits": index[:, None].repeat(1, 2)})
    assert collector.take().logits.tolist() == [[i, i] for i in expected]
