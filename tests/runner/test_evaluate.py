import shutil
from pathlib import Path

import pytest
import torch

from tests.helpers import TINY, label_table, metrics_of, predictions_of


@pytest.mark.parametrize(("command", "side"), [("test", "test"), ("validate", "val")])
def test_a_moved_corpus_gives_the_runs_own_scores(eeg, trained, own_corpus, command, side):
    eeg(command, "--ckpt_path", trained, "--data.source", own_corpus, "--run_dir", "again")
    expected = {key: value for key, value in metrics_of(trained).items() if key.startswith(side)}
    assert metrics_of("again") == expected


def test_another_corpus_is_tested_whole_unless_the_model_has_seen_part_of_it(
    eeg, trained, corpus, tmp_path
):
    eeg("simulate", "other", "--patients", 8, "--duration", 12, "--seed", 5)
    other = tmp_path / "other"
    test = ("test", "--ckpt_path", trained, "--data.source", "labels.csv")
    label_table(other, tmp_path / "labels.csv")
    eeg(*test, "--run_dir", "run")
    assert metrics_of("run")["test/n_patients"] == 8

    seen = next(corpus.glob("edf/train/normal/*/*.edf"))
    label_table(other, tmp_path / "labels.csv", patient=seen.name.split("_")[0])
    assert "validated on the patients" in eeg(*test, code=2).err
    shutil.copy(seen, next(other.rglob("*.edf")))
    label_table(other, tmp_path / "labels.csv")
    assert "validated on the signals of 1" in eeg(*test, "--data.recipe.notch", 50, code=2).err


def test_a_new_split_seed_cannot_put_training_patients_into_the_test(eeg, trained):
    options = ("--data.split.protocol", "kfold", "--data.split.folds", 2)
    assert (
        "use `test`" in eeg("validate", "--ckpt_path", trained, "--data.split.seed=3", code=2).err
    )
    assert "trained or validated on" in eeg("test", "--ckpt_path", trained, *options, code=2).err


def test_the_users_value_wins_or_is_refused(eeg, trained):
    eeg("test", "--config", trained / "config.yaml", "--data.stride", 6, "--run_dir", "run")
    assert list(predictions_of("run")["window_onsets"][0]) == [0, 6, 12, 18, 24]
    assert (
        "lowpass was 40.0 and is now 30"
        in eeg("test", "--ckpt_path", trained, "--data.recipe.lowpass", 30, code=2).err
    )
    assert "do not fit" in eeg("test", "--ckpt_path", trained, "--model.depth", 3, code=2).err
    assert "needs trained weights" in eeg("test", "--config", "quickstart", code=2).err


def test_predict_needs_no_labels(eeg, trained):
    expected = predictions_of(trained).iloc[0]
    Path("new").mkdir()
    shutil.copy(expected["path"], "new/a.edf")
    eeg("predict", "--ckpt_path", trained, "--data.source", "new", "--run_dir", "run")
    assert predictions_of("run", "predict")["probability"].tolist() == pytest.approx(
        [expected["probability"]], abs=1e-6
    )


def test_a_label_map_does_not_pass_on_to_another_source(eeg, corpus, tmp_path):
    label_table(corpus, tmp_path / "a.csv")
    eeg(
        "fit",
        *TINY,
        "--data.source=a.csv",
        "--data.label_map={normal: 1, abnormal: 0}",
        "--run_dir=run",
    )
    eeg("simulate", "other", "--patients=8", "--duration=6", "--seed=5")
    test = (
        "test",
        "--ckpt_path=run",
        "--data.source",
        label_table(tmp_path / "other", tmp_path / "b.csv"),
    )
    assert "--data.label_map null" in eeg(*test, code=2).err
    eeg(*test, "--data.label_map=null", "--run_dir=tested")
    table = predictions_of("tested")
    assert (table["label"] == table["path"].str.contains("/abnormal/")).all()


def test_a_run_from_before_a_setting_existed_still_opens(eeg, trained):
    checkpoint = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    del checkpoint["clinical_eeg"]["settings"]["data"]["init_args"]["recipe"]["remove_offset"]
    torch.save(checkpoint, "old.ckpt")
    eeg("test", "--ckpt_path=old.ckpt", "--run_dir=run")
    assert metrics_of("run")["test/auroc"] == metrics_of(trained)["test/auroc"]
