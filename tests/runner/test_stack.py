import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.runs.checkpoints import StoredModel
from tests.helpers import TINY, about_of, label_table, metrics_of, predictions_of


def patients(run, *sides):
    splits = pd.read_csv(run / "splits.csv")
    return set(splits["patient"][splits["split"].isin(sides)])


@pytest.mark.slow
def test_within_a_cross_validation_no_test_fold_feeds_its_meta_model(eeg, corpus, tmp_path):
    label_table(corpus, tmp_path / "labels.csv", session="only")
    eeg("crossval", *TINY, "--data.source=labels.csv", "--folds=2", "--run_dir=cv")
    eeg("stack", "cv", "--folds=2", "--run_dir=stack")
    for fold in Path("cv").glob("fold-*"):
        inner = list(fold.glob("out_of_fold-2/fold-*"))
        assert patients(inner[0], "val") == patients(inner[1], "train")
        assert patients(inner[0], "train", "val") == patients(fold, "train", "val")
    stacked = predictions_of("stack")
    assert stacked[["recording", "fold"]].equals(predictions_of("cv")[["recording", "fold"]])
    assert Path("stack/report.html").read_text().count("by position") == 2
    assert metrics_of("stack")["test/length_auroc"] == 0.5

    # The test labels can be anything, and the stack says the same.
    shutil.copytree("cv", "tampered")
    for file in Path("tampered").glob("fold-*/predictions.parquet"):
        pd.read_parquet(file).assign(label=1.0).to_parquet(file)
    assert "fold-0" not in eeg("stack", "tampered", "--folds=2", "--run_dir=again").out
    assert predictions_of("again")["probability"].equals(stacked["probability"])

    eeg("stack", "cv", "--folds=2", "--session=geomean", "--run_dir=third")
    by_patient = stacked.groupby("patient")["probability"]
    assert predictions_of("third")["probability"].tolist() == pytest.approx(
        list(by_patient.transform(gmean))
    )
    assert (
        metrics_of("third")["test/several/n_recordings"]
        == (by_patient.transform("size") > 1).sum()
        > 0
    )

    eeg("stack", "cv", "--config=stacking/none", "--run_dir=none")
    assert metrics_of("none")["test/accuracy"] == metrics_of("cv")["test/window_accuracy"]
    printed = eeg("compare", "cv", "stack", "none").out
    assert "EEGNet + ann on raw" in printed and "scored by window" in printed


@pytest.mark.slow
def test_a_longer_recording_is_judged_in_parts_and_says_so(eeg, first_stage):
    assert "judged in parts" in eeg("stack", first_stage, "--positions=4", "--run_dir=stack").out
    assert "judged in parts" in eeg("screen", "stack", predictions_of("stack")["path"][0]).out


def test_mistakes(eeg, first_stage):
    Path("a.yaml").write_text("meta_modl: ann")
    assert "Did you mean 'meta_model'" in eeg("stack", first_stage, "--config=a.yaml", code=2).err
    assert "xgboost" in eeg("stack", first_stage, "--meta_model=trees", code=2).err
    assert "from 0 to 3" in eeg("stack", first_stage, "--hidden_layers=4", code=2).err


def test_features_are_made_with_each_sources_mains(trained):
    def features(changes):
        network = LoadedModel.load(StoredModel.read(trained / "checkpoints/best.ckpt"), [], changes)
        network.data.load()
        return network.features(network.data.recording_dataloader(0))

    by_source = features({"mains": {predictions_of(trained)["source"][0]: 20}})
    assert (by_source == features({"recipe": {"notch": 20}})).all()
    assert (by_source != features({})).any()


@pytest.mark.slow
def test_held_out_outputs_come_from_the_last_epoch_whatever_the_run_monitors(eeg, corpus):
    # One of the two would choose the first epoch.
    for mode in ("min", "max"):
        eeg("fit", *TINY, "--data.source", corpus, f"--checkpoint.mode={mode}", "--run_dir", mode)
        eeg("stack", mode, "--folds=2")
        inner = Path(mode).glob("out_of_fold-2/fold-*")
        assert [about_of(run)["best_epoch"] for run in inner] == [2, 2]


def test_a_split_that_has_moved_since_the_first_stage_is_refused(eeg, corpus, tmp_path):
    table = pd.read_csv(label_table(corpus, tmp_path / "labels.csv"))
    tested = pd.factorize(table["patient"])[0] % 4
    table.assign(split=np.where(tested == 0, "test", "train")).to_csv("labels.csv", index=False)
    eeg("fit", *TINY, "--data.source=labels.csv", "--run_dir=run")
    table.assign(split=np.where(tested == 1, "test", "train")).to_csv("labels.csv", index=False)
    assert "and with it the split" in eeg("stack", "run", "--folds=2", code=2).err
