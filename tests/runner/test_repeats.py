"""Studies of studies: repeated folds, a search within each fold, and META at several sizes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.yaml_files import read_yaml
from tests.helpers import TINY, metrics_of, predictions_of

BRIEF = (*TINY, "--trainer.max_epochs=1", "--folds=2")
FOLDS = [f"repeat-{repeat}_fold-{fold}" for repeat in range(2) for fold in range(2)]


@pytest.mark.slow
def test_repeats_draw_other_folds_and_make_one_study(eeg, corpus):
    command = ("crossval", *BRIEF, "--data.source", corpus, "--run_dir=cv")
    assert "drawn 2 times" in eeg(*command, "--repeats=2").out
    tested = [frozenset(predictions_of(f"cv/{name}")["recording"]) for name in FOLDS]
    assert len(set(tested)) == 4 and tested[0] | tested[1] == tested[2] | tested[3]
    first = pd.concat(predictions_of(f"cv/{name}") for name in FOLDS[:2]).sort_values("recording")
    assert predictions_of("cv")["probability"].tolist() == first["probability"].tolist()
    each = np.array([metrics_of(f"cv/{name}")["test/auroc"] for name in FOLDS])
    metrics = metrics_of("cv")
    assert metrics["test/auroc_mean"] == pytest.approx(each.mean())
    variance = each.reshape(2, 2).var(axis=1, ddof=1).mean()
    assert metrics["test/auroc_sem"] == pytest.approx((variance / 2) ** 0.5)

    Path("cv/metrics.json").unlink()
    assert "4 runs in cv, of which 0" in eeg("crossval", "--run_dir=cv").out
    assert "begun with --repeats 2" in eeg(*command, "--repeats=3", code=2).err
    eeg("stack", "cv", "--config=stacking/mean", "--run_dir=stack")
    assert pd.read_csv("stack/folds.csv")["run"].tolist() == FOLDS
    printed = eeg("compare", "cv", "stack").out
    assert printed.count("2 folds, 2 repeats") == 2 and "Each repeat is tested alone" in printed
    for combining in ("blend", "stack"):
        assert "without --repeats" in eeg(combining, "cv", "cv", code=2).err
    options = ("--protocol=leave_one_patient_out", "--repeats=2")
    assert "needs random folds" in eeg("crossval", *TINY, *options, code=2).err


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["kfold", "random_segments"])
def test_a_search_within_each_fold_never_meets_its_test_set(eeg, events_corpus, protocol):
    Path("grid.yaml").write_text(
        "{objectives: [val/loss], sampler: grid, space: {task.loss: [focal], task.gamma: [0.5, 3]}}"
    )
    command = (
        *("crossval", "--config=electrodes/meegnet", f"--data.source={events_corpus}"),
        *("--data.recipe.sfreq=100", "--model.kernel_length=10", "--trainer.max_epochs=1"),
        *(f"--protocol={protocol}", "--folds=2", "--repeats=2", "--run_dir=cv"),
    )
    eeg(*command, "--search=grid.yaml")
    for name in FOLDS:
        training, tuning = RunFolder(Path("cv", name)), Path("cv/tuning", name)
        settings = read_yaml(training.config)
        trials = [RunFolder(path) for path in tuning.glob("trials/0*")]
        assert len(trials) == 2
        for trial in trials:
            assert not trial.listed("recording", "train", "val") & training.listed(
                "recording", "test"
            )
            # The seed deals the seconds of `random_segments`.
            assert read_yaml(trial.config)["data"] == settings["data"]
        winner = min(trials, key=lambda trial: trial.metrics()["val/loss"])
        assert settings["task"] == read_yaml(winner.config)["task"]
        assert settings["task"]["init_args"]["loss"] == "focal"

    Path("cv/metrics.json").unlink()
    assert "another --search" in eeg(*command, "--trials=1", code=2).err
    assert "Trial" not in eeg("crossval", "--run_dir=cv").out
    assert "needs a --search" in eeg(*command[:-1], "--trials=1", code=2).err


@pytest.mark.slow
def test_meta_is_fitted_at_each_size_of_scaling_studies(eeg):
    eeg("simulate", "data", "--patients=30", "--duration=18")
    options = ("--data.source=data", "--data.min_frames=2", "--data.split.folds=3")
    sizes = (4, 5, 6, 8)
    eeg("scaling", "--config=mil/rg", *options, "--sizes", *sizes, "--run_dir=rg")
    forest = ("--config=mil/rf", "--model.n_trees=5")
    eeg("scaling", *forest, *options, "--sizes", *sizes, "--run_dir=rf")
    command = ("scaling", "--stack", "rg", "rf", "--run_dir=meta")
    assert "They share 4, 5, 6, 8" in eeg(*command, "--sizes", 4, 5, 6, 7, code=2).err
    eeg("stack", "rg/size-6", "rf/size-6", "--run_dir=alone")
    for score in ("auroc", "accuracy"):
        eeg(*command, f"--metric={score}")
        points = pd.read_csv("meta/scaling.csv").set_index("size")
        folds = pd.read_csv("alone/folds.csv")[f"test/{score}"]
        assert points["recordings"].tolist() == list(sizes)
        assert points.loc[6].tolist() == pytest.approx([6, folds.mean(), folds.sem()])
        assert json.loads(Path("meta/scaling.json").read_text())["metric"] == score
    assert "META of mil/rg, mil/rf" in Path("meta/scaling.html").read_text()
    assert "other runs" in eeg("scaling", "--stack", "rf", "rg", "--run_dir=meta", code=2).err
    assert "two or more" in eeg("scaling", "--stack", "rf", code=2).err
