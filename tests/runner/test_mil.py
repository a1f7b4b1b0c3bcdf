import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from eeg_data import BagDataModule
from eeg_models import MiNet, SiNet
from eeg_runner.runs.folder import RunFolder
from tests.helpers import (
    label_table,
    metrics_of,
    noise,
    predictions_of,
    run_eeg,
    weights_of,
    write_edf,
)
from tests.processes import run_ranks

FEW = ("--data.min_frames=2", "--data.split.folds=3")
NETWORK = (*FEW, "--data.frames=3", "--data.batch_size=4", "--trainer.max_epochs=1")
PRETRAINED = ("--config=mil/attention_p", *NETWORK, "--pretrain.epochs=1")


@pytest.fixture(scope="module")
def sites(isolated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites") / "corpus"
    run_eeg("simulate", folder, "--patients=36", "--duration=24", "--sites=3")
    return folder


@pytest.mark.slow
def test_pretraining_keeps_to_the_folds_patients(eeg, sites, monkeypatch):
    options = (*PRETRAINED, f"--data.source={sites}", "--run_dir=run")
    monkeypatch.setenv("WANDB_RUN_ID", "fromagent")
    eeg("fit", *options, "--optimizer.lr=1e-12")
    assert RunFolder(Path("run")).info().id == "fromagent"
    assert Path("run/splits.csv").read_text() == Path("run/pretraining/splits.csv").read_text()
    assert predictions_of("run/pretraining").empty
    for row in predictions_of("run").itertuples():
        assert len(row.window_attention) == 4 and row.window_attention.sum() == pytest.approx(1)

    # Killed between the two: a finished pretraining serves the same settings, and no others.
    shutil.copytree("run/pretraining", "again/pretraining")
    options = (*options[:-1], "--run_dir=again", "--optimizer.lr=1e-12")
    assert "data.split.fold was 0" in eeg("fit", *options, "--data.split.fold=1", code=2).err
    assert "SiNet" not in eeg("fit", *options).out
    assert metrics_of("again") == metrics_of("run")


@pytest.mark.slow
def test_training_starts_from_the_best_pretrained_encoder(eeg, sites):
    # The main training's callbacks are not the pretraining's, so only the former is recorded.
    options = (*PRETRAINED, f"--data.source={sites}", "--pretrain.epochs=3")
    options += (
        "--trainer.callbacks+=tests.faults.KeepFirstWeights",
        "--checkpoint.monitor=val/loss",
    )
    chosen_early = []
    for mode in ("min", "max"):
        eeg("fit", *options, f"--checkpoint.mode={mode}", f"--run_dir={mode}")
        first = torch.load("first-weights.pt")
        best, last = (weights_of(f"{mode}/pretraining", name) for name in ("best", "last"))
        encoder = [name for name in best if name.startswith("encoder.")]
        assert encoder and all(first[name].equal(best[name]) for name in encoder)
        assert not first["head.weight"].equal(best["head.weight"])
        chosen_early.append(not best["head.weight"].equal(last["head.weight"]))
    assert any(chosen_early)


@pytest.mark.slow
def test_two_ranks_pretrain_and_score_each_bag_once(eeg, sites):
    assert run_ranks(2, "fit", *PRETRAINED, f"--data.source={sites}", "--run_dir=run") == 0
    eeg("test", "--ckpt_path=run", "--run_dir=one")
    for column in ("probability", "window_attention"):
        np.testing.assert_allclose(
            *(list(predictions_of(r)[column]) for r in ("run", "one")), atol=1e-6
        )


@pytest.mark.slow
def test_meta_is_fitted_on_validation_folds_and_screens(eeg, sites):
    source = f"--data.source={sites}"
    eeg("crossval", "--config=mil/rg", *FEW, source, "--run_dir=rg")
    eeg("crossval", "--config=mil/attention_n", *NETWORK, source, "--run_dir=net")
    eeg("stack", "rg", "net", "--config=mil/meta", "--run_dir=meta")
    meta, path = predictions_of("meta"), predictions_of("meta")["path"][0]
    screened = []
    for fold in range(3):
        runs = [f"{name}/fold-{fold}" for name in ("rg", "net")]
        val, test = (
            np.column_stack([predictions_of(run, side)["probability"] for run in runs])
            for side in ("val", "test")
        )
        regression = LogisticRegression(C=7.9059).fit(val, predictions_of(runs[0], "val")["label"])
        expected = regression.predict_proba(test)[:, 1]
        np.testing.assert_allclose(meta["probability"][meta["fold"] == fold], expected)
        inputs = []
        for run in runs:
            eeg("screen", run, path)
            inputs.append(pd.read_csv("screened/screening.csv")["probability"][0])
        screened.append(regression.predict_proba([inputs])[0, 1])
    eeg("screen", "meta", path)
    assert pd.read_csv("screened/screening.csv")["probability"][0] == pytest.approx(
        np.mean(screened)
    )
    eeg("predict", "--ckpt_path=meta", "--run_dir=predicted")
    assert predictions_of("predicted", "predict")["probability"][0] == pytest.approx(
        np.mean(screened), abs=1e-5
    )
    assert "Friedman" in eeg("compare", "rg", "net", "meta").out

    groups = pd.read_csv("meta/breakdown.csv").set_index(["by", "group"])
    oldest = groups.loc["age"].index[-1]
    for (by, name), rows in [
        *((("site", n), r) for n, r in meta.groupby("site")),
        (("age", oldest), meta[meta["age"] >= float(oldest.split()[0])]),
    ]:
        assert groups["auroc"][by, name] == pytest.approx(
            roc_auc_score(rows["label"], rows["probability"])
        )
    assert "By site, sex and age" in Path("meta/report.html").read_text()

    eeg("crossval", "--config=mil/rg", *FEW, source, "--data.split.seed=1", "--run_dir=other")
    assert "same recordings, folds" in eeg("stack", "other", "net", code=2).err
    assert "no windows to stack" in eeg("stack", "rg", code=2).err


@pytest.mark.slow
def test_a_scaling_study_trains_on_nested_subsets(eeg, sites):
    options = ("--config=mil/rg", *FEW, f"--data.source={sites}", "--run_dir=study")
    assert (
        "recordings that every fold" in eeg("scaling", *options, "--sizes", 4, 6, 8, 99, code=2).err
    )
    eeg("scaling", *options, "--sizes", 4, 6, 8, 12)
    splits = [pd.read_csv(f"study/size-{n}/fold-1/splits.csv") for n in (4, 6, 8, 12)]
    trained = [set(each["recording"][each["split"] == "train"]) for each in splits]
    assert list(map(len, trained)) == [4, 6, 8, 12] and all(a < b for a, b in pairwise(trained))
    assert all((each["split"] == "test").equals(splits[0]["split"] == "test") for each in splits)
    points = pd.read_csv("study/scaling.csv")
    assert points["mean"][3] == pytest.approx(metrics_of("study/size-12")["test/auroc_mean"])
    result = json.loads(Path("study/scaling.json").read_text())
    assert ("did not converge" in Path("study/scaling.html").read_text()) != result["converged"]


@pytest.mark.slow
def test_meta_leaves_out_what_one_recipe_skips(eeg, own_corpus, tmp_path):
    short = write_edf(sorted(own_corpus.rglob("*.edf"))[0], noise(seconds=13))
    options = (
        "--config=mil/rg",
        *FEW,
        "--data.source",
        label_table(own_corpus, tmp_path / "a.csv"),
    )
    eeg("crossval", *options, "--run_dir=all")
    eeg("crossval", *options, "--data.min_frames=3", "--run_dir=most")
    eeg("stack", "all", "most", "--run_dir=meta")
    assert set(predictions_of("all")["path"]) - set(predictions_of("meta")["path"]) == {str(short)}
    assert "not every run could use them" in Path("meta/report.html").read_text()


@pytest.mark.parametrize("network", [SiNet, MiNet])
def test_a_users_own_trainer_feeds_each_network_its_input(sites, network):
    data = BagDataModule(source=str(sites), frames=2, min_frames=2)
    trainer = Trainer(max_epochs=2, accelerator="cpu", barebones=True)
    trainer.fit(network(19, 600), data)
    drawn = getattr(trainer.train_dataloader.dataset, "seed", [None])[-1]
    assert drawn == (1 if network is MiNet else None)
