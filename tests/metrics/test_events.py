import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn import metrics

from eeg_metrics.event_thresholds import best_event_f1, within_budget
from eeg_metrics.events import EventRule, find_events, smooth
from tests.metrics.test_electrodes import SCORER, random_table, row


def by_second(table):
    truth = np.concatenate(table["electrode_labels"].tolist()).reshape(-1, 3).any(1)
    logits = np.concatenate(table["electrode_logits"].tolist()).reshape(-1, 3).max(1)
    return truth, expit(logits.astype(float))


def test_scores_on_any_channel_are_scikit_learns():
    table = random_table(6).assign(threshold=0.3)
    y, p = by_second(table)
    summary = SCORER.summary(table)
    expected = {
        "auroc": metrics.roc_auc_score(y, p),
        "average_precision": metrics.average_precision_score(y, p),
        "f1": metrics.f1_score(y, p >= 0.3),
        "f2": metrics.fbeta_score(y, p >= 0.3, beta=2),
        "sensitivity": metrics.recall_score(y, p >= 0.3),
        "specificity": metrics.recall_score(~y, p < 0.3),
    }
    for name, value in expected.items():
        key = f"any_channel_{name}"
        assert summary[key] == pytest.approx(value)
        assert summary[f"{key}_low"] < value < summary[f"{key}_high"]


def test_each_patient_has_own_scores_and_the_mean_is_of_those_that_are_defined():
    table = random_table(5).assign(patient=["ann", "ANN", "bob", "cyd", "dee"])
    table.at[4, "electrode_labels"] = np.zeros(900, bool)
    own = [metrics.roc_auc_score(*by_second(table.loc[rows])) for rows in ([0, 1], [2], [3])]
    patients = SCORER.by_patient(table)
    assert patients["patient"].tolist() == ["ann", "bob", "cyd", "dee"]
    assert patients["any_channel_auroc"].tolist() == pytest.approx([*own, np.nan], nan_ok=True)
    summary, key = SCORER.summary(table), "patient_mean/any_channel_auroc"
    assert summary[key] == pytest.approx(np.mean(own)) and summary[f"{key}_patients"] == 3
    assert summary[f"{key}_low"] < summary[key] < summary[f"{key}_high"]
    assert not any("bob" in name for name in summary)


@pytest.mark.parametrize(("seconds", "segments"), [(1, 5), (0.5, 3), (1, 101)])
def test_smoothing_is_a_rolling_mean_that_stops_at_a_gap(seconds, segments):
    values = np.random.default_rng(0).random((30, 2))
    onsets = seconds * (np.arange(30.0) + (np.arange(30) >= 12))
    parts = map(pd.DataFrame, (values[:12], values[12:]))
    expected = pd.concat(part.rolling(segments, 1, center=True).mean() for part in parts)
    assert smooth(onsets, seconds, values, seconds * segments) == pytest.approx(expected.to_numpy())


def test_a_segment_that_lies_half_within_the_width_counts_half():
    assert smooth(np.arange(5.0), 1, np.eye(5)[:, [2]], 2)[:, 0].tolist() == [0, 0.25, 0.5, 0.25, 0]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (EventRule(), [(2, 5), (7, 8), (15, 19)]),
        (EventRule(merge_gap=0), [(2, 3), (4, 5), (7, 8), (15, 19)]),
        (EventRule(min_duration=4), [(15, 19)]),
        (EventRule(merge_gap=3, min_duration=6), [(2, 8)]),
        (EventRule(smoothing=3), [(3, 4), (15, 19)]),
    ],
)
def test_events_are_smoothed_then_merged_then_dropped(rule, expected):
    outputs = np.zeros((25, 2))
    outputs[[2, 4, 7], 0] = outputs[15:19, 1] = 0.9
    events = find_events(np.arange(25.0), 1, outputs, 0.5, rule)
    assert [(event.onset, event.end) for event in events] == expected


def planted(rule):
    """An hour with events at logits of 6, 4 and 1, false ones at 3, 2 and 1.5, and a blip at 8."""
    logits, truth = np.full((3600, 1), -6.0), np.zeros((3600, 1), bool)
    for start, height in zip(range(200, 3200, 500), (6, 4, 1, 3, 2, 1.5), strict=True):
        logits[start : start + 20] = height
        truth[start : start + 20] = start < 1500
    logits[3400] = 8
    return pd.DataFrame([row(logits, truth) | rule.columns()])


@pytest.mark.parametrize("rule", [EventRule(min_duration=5), EventRule(smoothing=5)])
def test_the_threshold_is_the_planted_one_and_does_what_it_says(rule):
    table = planted(rule)
    for point, between, counts in (
        (best_event_f1(table, "seizure"), (3, 4), (2, 0)),
        (within_budget(table, "seizure", 2), (3, 4), (2, 0)),
        (within_budget(table, "seizure", 3), (-6, 1), (3, 3)),
    ):
        assert between[0] < logit(point.threshold) < between[1]
        assert (point.hits, point.false_alarms) == counts
        scores = SCORER.score(table.assign(threshold=point.threshold))
        assert (3 * scores["seizure_sensitivity"], scores["seizure_false_alarms"]) == counts


def test_without_a_rule_the_blip_uses_up_the_budget():
    assert within_budget(planted(EventRule()), "seizure", 0.5).hits == 0


def test_a_budget_is_not_met_by_false_alarms_that_merge():
    logits, truth = np.full((1800, 1), -6.0), np.zeros((1800, 1), bool)
    logits[::50] = 0
    logits[::200] = 3
    truth[910:920] = True
    assert within_budget(pd.DataFrame([row(logits, truth)]), "seizure", 12).threshold > expit(3)


def test_no_threshold_stops_an_output_of_one():
    logits, truth = np.full((900, 1), -6.0), np.zeros((900, 1), bool)
    logits[10], truth[800] = 99, True
    assert within_budget(pd.DataFrame([row(logits, truth)]), "seizure", 0) is None
