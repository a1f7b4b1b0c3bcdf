import shutil
from pathlib import Path

import pandas as pd
import pytest

import eeg_runner.inference.predictor
from eeg_models.stacking import aggregator
from tests.helpers import TINY, predictions_of

FEATURES = ("--config=stacking/xgboost_features", "--trees=20", "--depths=[2]", "--folds=2")


@pytest.mark.slow
def test_wide_features_come_from_the_cache_and_screen_as_they_score(eeg, corpus, monkeypatch):
    shutil.copytree(corpus, "tuab")
    eeg("fit", *TINY, "--data.source=tuab", "--run_dir=first")
    with monkeypatch.context() as patch:
        patch.setattr(aggregator, "_MAX_TREE_COLUMNS", 10)
        patch.delattr(eeg_runner.inference.predictor, "preprocess")
        eeg("stack", "first", *FEATURES, "--components=3", "--run_dir=stack")
    stored = eeg_runner.inference.predictor.Predictor(Path("stack")).members[0].arbiter
    assert len(stored.projection.state["axes"]) == 3
    expected = predictions_of("stack")
    eeg("screen", "stack", *expected["path"])
    screened = pd.read_csv("screened/screening.csv")["probability"]
    assert screened.tolist() == pytest.approx(expected["probability"].tolist(), abs=1e-5)

    next(Path("tuab/edf/train").rglob("*.edf")).unlink()
    assert "changed since" in eeg("stack", "first", *FEATURES, "--run_dir=later", code=2).err
