import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import timm
import torch
from scipy.stats import entropy
from torch.testing import assert_close

from eeg_data.corpora.targets.votes import CLASSES, VOTES
from eeg_metrics.votes import worst_window
from tests.helpers import (
    metrics_of,
    noise,
    predictions_of,
    run_eeg,
    weights_of,
    write_edf,
    write_with_gap,
)
from tests.processes import run_ranks

MLP = ("--config=hms/mlp", "--trainer.max_epochs=3", "--data.batch_size=8")
TREES = (
    "--config=hms/catboost",
    "--model.iterations=15",
    "--model.tree_depth=3",
    "--model.learning_rate=0.3",
    "--data.rows_per_eeg=1",
)
STAGES = (
    "--data.stages=[{epochs: 2, min_votes: 10}, "
    "{epochs: 2, few_vote_weight: [1, 0.2], lr_factor: 0.5}]"
)


@pytest.fixture(scope="module")
def studies(hms_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hms")
    for name, model in (("mlp", MLP), ("trees", TREES)):
        run_eeg(
            "crossval", *model, "--data.source", hms_corpus, "--folds=2", "--run_dir", folder / name
        )
    return folder / "mlp", folder / "trees"


@pytest.mark.slow
def test_trees_leave_an_ordinary_run_whose_kl_follows_from_its_files(eeg, studies, hms_corpus):
    run = studies[1] / "fold-0"
    assert {f.name for f in run.rglob("*")} == {f.name for f in (studies[0] / "fold-0").rglob("*")}
    table, metrics = predictions_of(run), metrics_of(run)
    kl = entropy(np.stack(table["votes"]), np.stack(table["class_probabilities"]), axis=1)
    assert metrics["test/kl"] == pytest.approx(kl.mean())
    assert pd.read_csv(run / "history.csv")["train/loss"][0] < 0.7 * metrics["test/prior_kl"]
    rows = pd.read_csv(hms_corpus / "train.csv")
    splits = pd.read_csv(run / "splits.csv")
    trained_on = rows[rows["patient_id"].isin(splits["patient"][splits["split"] == "train"])][VOTES]
    np.testing.assert_allclose(
        table["class_prior"][0], trained_on.div(trained_on.sum(axis=1), axis=0).mean(), atol=1e-6
    )
    assert "for dead electrodes" in (run / "report.html").read_text()
    eeg("test", "--ckpt_path", run, "--run_dir=again")
    assert metrics_of("again") == {k: v for k, v in metrics.items() if k.startswith("test/")}
    assert (
        "one pass"
        in eeg("fit", *TREES, "--data.source", hms_corpus, "--trainer.max_epochs=2", code=2).err
    )


def submission(eeg, run, corpus):
    shutil.rmtree("predicted", ignore_errors=True)
    eeg("predict", "--ckpt_path", run, "--data.source", corpus / "test.csv", "--run_dir=predicted")
    return pd.read_csv("predicted/submission.csv", index_col="eeg_id")


@pytest.mark.slow
def test_submissions_of_folds_and_blends(eeg, studies, own_hms_corpus):
    corpus = own_hms_corpus
    each = [submission(eeg, study, corpus) for study in studies]
    sample = pd.read_csv(corpus / "sample_submission.csv", index_col="eeg_id")
    assert each[0].index.equals(sample.index) and each[0].columns.equals(sample.columns)
    np.testing.assert_allclose(each[0].sum(axis=1), 1)
    np.testing.assert_allclose(
        each[0], sum(submission(eeg, studies[0] / f"fold-{n}", corpus) for n in (0, 1)) / 2
    )

    eeg("blend", *studies, "--run_dir=blend")
    weights = [
        2 * m["weight"] for m in json.loads(Path("blend/run.json").read_text())["members"].values()
    ][::2]
    np.testing.assert_allclose(submission(eeg, "blend", corpus), np.tensordot(weights, each, 1))
    votes = np.stack(predictions_of(studies[0])["votes"])
    pooled = [np.stack(predictions_of(study)["class_probabilities"]) for study in studies]
    losses = [
        entropy(votes, np.tensordot([w, 1 - w], pooled, 1), axis=1).mean()
        for w in (weights[0], *np.linspace(0, 1, 21))
    ]
    assert losses[0] <= min(losses) + 1e-6
    assert "KL, 10+ votes" in eeg("compare", *studies, "blend").out
    assert "Scored 1 of 1" in eeg("screen", "blend", write_edf(Path("a.edf"))).out
    assert "fitted on these recordings' labels" in eeg("test", "--ckpt_path=blend", code=2).err
    assert "same recordings" in eeg("blend", studies[0], studies[1] / "fold-0", code=2).err

    (corpus / f"test_eegs/{sample.index[1]}.parquet").write_text("broken")
    prior = predictions_of(studies[0] / "fold-0")["class_prior"][0]
    np.testing.assert_allclose(submission(eeg, studies[0] / "fold-0", corpus).iloc[1], prior)


def kl_by_eeg(table, probabilities):
    kl = entropy(np.stack(table["votes"]), probabilities, axis=1)
    return pd.Series(kl).groupby(table["session"].to_numpy()).mean().mean()


def test_the_epoch_can_be_chosen_with_each_eeg_counted_once(eeg, hms_corpus):
    options = ("--checkpoint.monitor=val/kl_by_eeg", "--decision.calibrate=false")
    eeg("fit", *MLP, *options, "--data.source", hms_corpus, "--run_dir=run")
    table, metrics = predictions_of("run", "val"), metrics_of("run")
    expected = kl_by_eeg(table, np.stack(table["class_probabilities"]))
    assert expected != pytest.approx(metrics["val/kl"])
    assert metrics["val/kl_by_eeg"] == pytest.approx(expected)
    assert metrics["val/kl_by_eeg_low"] < expected < metrics["val/kl_by_eeg_high"]
    assert pd.read_csv("run/history.csv")["val/kl_by_eeg"].min() == pytest.approx(expected, 1e-4)


def test_calibration_follows_the_score_that_chooses_the_epoch(eeg, hms_corpus):
    options = ("--checkpoint.monitor=val/kl_many_votes", "--trainer.max_epochs=1")
    printed = eeg("fit", *MLP, *options, "--data.source", hms_corpus, "--run_dir=run").out
    assert "the validation set as val/kl_many_votes counts it" in printed


@pytest.mark.slow
def test_a_released_run_is_compared_by_a_score_that_it_did_not_store(eeg, studies):
    old = Path(__file__).parents[1] / "released/run-1-checkpoint-1/votes"
    assert "test/kl_by_eeg" not in metrics_of(old)
    table = predictions_of(old)
    expected = kl_by_eeg(table, np.stack(table["class_probabilities"]))
    assert f"{expected:.3f} [" in eeg("compare", old, studies[0], "--metric=kl_by_eeg").out


@pytest.mark.slow
def test_a_blend_can_count_each_eeg_once(eeg, studies):
    # Two equally poor models, so that the best weights lie well inside their range.
    studies = [Path(shutil.copytree(study, study.name)) for study in studies]
    rng, pooled = np.random.default_rng(0), []
    for study in studies:
        for file in sorted(study.glob("fold-*/predictions.parquet")):
            table = pd.read_parquet(file)
            table["class_probabilities"] = list(rng.dirichlet(np.ones(6), len(table)))
            table["window_class_probabilities"] = [[p] for p in table["class_probabilities"]]
            table.to_parquet(file)
        table = pd.concat(predictions_of(study / f"fold-{n}") for n in (0, 1))
        pooled.append(np.stack(table["class_probabilities"]))
    losses = {}
    for metric in ("kl", "kl_by_eeg"):
        eeg("blend", *studies, "--metric", metric, "--run_dir", metric)
        members = json.loads(Path(metric, "run.json").read_text())["members"]
        weights = [2 * member["weight"] for member in members.values()][::2]
        losses[metric] = kl_by_eeg(table, np.tensordot(weights, pooled, 1))
    grid = [kl_by_eeg(table, np.tensordot([w, 1 - w], pooled, 1)) for w in np.linspace(0, 1, 101)]
    assert losses["kl_by_eeg"] <= min(grid) + 1e-6 < losses["kl"]
    assert "kl_by_eeg" in eeg("blend", *studies, "--metric=auroc", code=2).err


@pytest.mark.slow
def test_a_blends_score_owes_nothing_to_the_test_votes(eeg, studies):
    eeg("blend", *studies, "--run_dir=blend")
    copies = [Path(shutil.copytree(study, study.name)) for study in studies]
    for file in Path().glob("*/fold-*/predictions.parquet"):
        table = pd.read_parquet(file)
        table["votes"] = [
            v[::-1] if side == "test" else v
            for v, side in zip(table["votes"], table["split"], strict=True)
        ]
        table.to_parquet(file)
    eeg("blend", *copies, "--run_dir=tampered")
    assert predictions_of("tampered")["probability"].equals(predictions_of("blend")["probability"])


@pytest.mark.slow
def test_screening_slides_along_files_of_any_length(eeg, studies, tmp_path):
    files = [
        write_edf(tmp_path / f"{seconds}.edf", noise(seconds=seconds)) for seconds in (9, 12, 705)
    ]
    eeg(
        "screen",
        studies[1],
        *files,
        write_with_gap(tmp_path / "gap.edf", noise(seconds=45), 25, gap=100),
    )
    table = pd.read_csv("screened/screening.csv")
    assert table["status"][0].startswith("too short") and list(table["windows"][1:]) == [1, 70, 4]
    timeline = pd.read_csv(Path("screened", table["timeline"][3]))
    assert list(timeline["onset"]) == [0, 10, 125, 135]
    np.testing.assert_allclose(timeline[CLASSES].sum(axis=1), 1, atol=4e-6)  # Six decimals.
    worst = timeline[CLASSES].iloc[worst_window(timeline[CLASSES].to_numpy())]
    assert (table["probability"][3], table["decision"][3]) == (
        pytest.approx(1 - worst["other"], abs=1e-6),
        worst.idxmax(),
    )


@pytest.mark.parametrize("devices", [1, 2])
@pytest.mark.slow
def test_stages_survive_a_kill(eeg, hms_corpus, devices):
    fit = (
        "fit",
        *MLP,
        STAGES,
        "--trainer.max_epochs=4",
        "--data.batch_size=4",
        "--data.source",
        hms_corpus,
    )
    fit += (
        f"--data.num_workers={2 - devices}",
        "--trainer.callbacks+=tests.faults.Kill",
        "--run_dir",
    )
    assert run_ranks(devices, *fit, "calm") == 0
    rates = pd.read_csv("calm/history.csv")["train/lr"] / 0.0012
    assert rates.tolist() == pytest.approx([1, 0.5, 0.5, 0.25])
    # One resumes at a stage's start, the other in a stage's middle.
    assert run_ranks(devices, *fit, "run", KILL_IN_EPOCH=1 + devices) == -9
    assert run_ranks(devices, *fit, "run") == 0
    assert_close(weights_of("run"), weights_of("calm"), rtol=0, atol=0)
    assert metrics_of("run") == metrics_of("calm")


@pytest.mark.slow
def test_pretrained_weights_are_needed_once_and_never_replaced_in_silence(eeg, hms_corpus):
    fit = (
        "fit",
        "--config=hms/resnet34d",
        "--model.backbone=test_resnet",
        "--model.image_size=[32, 32]",
    )
    fit += ("--data.source", hms_corpus, "--trainer.max_epochs=1", "--run_dir=run")
    assert "--model.pretrained false" in eeg(*fit, code=2).err and not Path("run").exists()
    weights = timm.create_model("test_resnet").state_dict()
    torch.save(weights, "model.pth")
    eeg(*fit, "--model.pretrained=model.pth", "--optimizer.lr=0")
    assert weights_of("run")["image.backbone.layer1.0.conv1.weight"].equal(
        weights["layer1.0.conv1.weight"]
    )
    Path("model.pth").unlink()
    eeg("fit", "--ckpt_path=run", "--trainer.max_epochs=2")


def test_data_and_experiment_must_go_together(eeg, corpus, hms_corpus):
    for config, source in (("quickstart", hms_corpus), ("hms/mlp", corpus)):
        assert (
            "go with each other"
            in eeg("fit", "--config", config, "--data.source", source, code=2).err
        )


@pytest.mark.slow
def test_the_real_row_goes_through_test(eeg, studies, real_data):
    eeg("test", "--ckpt_path", studies[1], "--data.source", real_data / "hms", "--run_dir=run")
    (seizure, *_), metrics = predictions_of("run")["class_probabilities"][0], metrics_of("run")
    assert metrics["test/kl"] == pytest.approx(-np.log(seizure))
    assert metrics["test/kl_many_votes"] is None


@pytest.mark.slow
def test_a_row_that_one_model_cannot_use_is_left_to_the_others(eeg, own_hms_corpus):
    for name, model in (("mlp", MLP), ("waves", (*TREES, "--model.reads=[x]"))):
        eeg("fit", *model, "--data.source", own_hms_corpus, "--run_dir", name)
    eeg("blend", "mlp", "waves", "--run_dir=blend")
    for file in (own_hms_corpus / "test_spectrograms").iterdir():
        kept = file.read_bytes()
        file.unlink()
    file.write_bytes(kept)
    blended, waves = (submission(eeg, run, own_hms_corpus) for run in ("blend", "waves"))
    assert np.isclose(blended, waves, atol=1e-12).all(axis=1).sum() >= 2


def test_the_borders_of_stages_cannot_move_on_resuming(eeg, hms_corpus):
    eeg("fit", *MLP, STAGES, "--data.source", hms_corpus, "--run_dir=run")
    assert "max_epochs was 3" in eeg("fit", "--ckpt_path=run", "--trainer.max_epochs=9", code=2).err
