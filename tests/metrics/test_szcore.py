import numpy as np
import pandas as pd
import pytest

from eeg_metrics.szcore import szcore_scores
from tests.metrics.test_electrodes import SCORER, row


def recording(patient, true=(), found=(), onsets=None):
    truth, called = np.zeros((2, 3600, 1), bool)
    for mask, starts in ((truth, true), (called, found)):
        for start in starts:
            mask[start : start + 10] = True
    return row(np.where(called, 5.0, -5.0), truth, patient, onsets)


def test_each_seizure_counts_once_when_pooled_and_each_subject_in_the_mean():
    table = pd.DataFrame(
        [
            recording("ann", true=[100, 1000], found=[105, 1000]),
            recording("ANN", true=[100], found=[100]),
            recording("bob", true=[100]),
            recording("cyd", found=[500]),
        ]
    )
    summary = SCORER.summary(table)
    expected = {
        "seizure_sensitivity": 3 / 4,
        "szcore/pooled/event_sensitivity": 3 / 4,
        "szcore/pooled/event_fp_per_day": 6,
        "szcore/pooled/sample_sensitivity": 25 / 40,
        "szcore/subject_mean/event_sensitivity": 1 / 2,
        "szcore/subject_mean/event_sensitivity_std": 1 / 2,
        "szcore/subject_mean/event_sensitivity_subjects": 2,
        "szcore/subject_mean/event_f1": 1 / 3,
        "szcore/subject_mean/event_f1_subjects": 3,
        "szcore/subject_mean/event_fp_per_day": 8,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


def test_pauses_count_in_the_day():
    onsets = np.arange(3600.0) + 3600 * (np.arange(3600) >= 2000)
    scores = szcore_scores(pd.DataFrame([recording("ann", found=[500], onsets=onsets)]))
    assert scores["szcore/pooled/event_fp_per_day"] == pytest.approx(12)


def test_seconds_that_were_dealt_at_random_have_no_scores():
    table = pd.DataFrame([recording("ann", true=[100])]).assign(window_events=None)
    scores = szcore_scores(table)
    assert np.isnan(scores["szcore/pooled/sample_f1"])
    assert scores["szcore/subject_mean/sample_f1_subjects"] == 0
