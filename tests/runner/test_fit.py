import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from sklearn.metrics import roc_auc_score

from eeg_runner.settings.changes import flatten
from eeg_runner.settings.yaml_files import shipped
from tests.helpers import TINY, label_table, metrics_of, parsed, predictions_of, read_wandb


def test_the_run_folder_is_whole_and_its_scores_follow_from_its_predictions(trained):
    table, metrics = predictions_of(trained), metrics_of(trained)
    splits = pd.read_csv(trained / "splits.csv")
    assert set(table["path"]) == set(splits["path"][splits["split"] == "test"])
    assert splits.groupby("patient")["split"].nunique().max() == 1
    assert metrics["test/auroc"] == pytest.approx(
        roc_auc_score(table["label"], table["probability"])
    )
    windows = table.explode("window_probabilities")
    assert metrics["test/window_auroc"] == pytest.approx(
        roc_auc_score(windows["label"], windows["window_probabilities"])
    )
    assert metrics["test/f2_low"] <= metrics["test/f2"] <= metrics["test/f2_high"]
    assert json.loads((trained / "run.json").read_text())["versions"]["torch"] in torch.__version__
    page = (trained / "report.html").read_text()
    assert page.count("data:image/png") == 5 and "simulated" in page and "://" not in page


def test_best_is_what_was_scored_and_last_is_the_latest(eeg, corpus):
    # Both ways, so that one of them is not the last epoch.
    for mode in ("min", "max"):
        options = ("--trainer.max_epochs=3", f"--checkpoint.mode={mode}", f"--run_dir={mode}")
        eeg("fit", *TINY, "--data.source", corpus, *options)
        losses = pd.read_csv(f"{mode}/history.csv")["val/loss"]
        best, last = (
            torch.load(f"{mode}/checkpoints/{n}.ckpt", weights_only=True) for n in ("best", "last")
        )
        assert losses[best["epoch"]] == losses.agg(mode) and last["epoch"] == 2
        assert metrics_of(mode)["val/loss"] == pytest.approx(losses.agg(mode))
    assert losses.is_unique


def test_its_config_reruns_a_run_which_is_never_overwritten(eeg, trained):
    eeg("fit", "--config", trained / "config.yaml", "--run_dir", "again")
    assert metrics_of("again") == metrics_of(trained)
    assert (
        "never overwritten"
        in eeg("fit", "--config", trained / "config.yaml", "--run_dir", "again", code=2).err
    )


def test_skipped_files_are_listed_and_their_names_stay_text(eeg, corpus, tmp_path):
    table = label_table(corpus, tmp_path / "labels.csv")
    table.write_text(table.read_text() + "=<script>.edf,normal,x\n")
    printed = eeg("fit", *TINY, "--data.source", tmp_path / "labels.csv", "--run_dir", "run")
    assert "=<script>.edf: no such file" in printed.err
    assert pd.read_csv("run/skipped.csv").values[0, [0, 2]].tolist() == [
        "'=<script>.edf",
        "no such file",
    ]
    assert "&lt;script&gt;" in Path("run/report.html").read_text()


def test_an_undefined_score_is_null(eeg, own_corpus):
    shutil.rmtree(own_corpus / "edf/eval/abnormal")
    printed = eeg(
        "fit", *TINY, "--data.source", own_corpus, "--run_dir", "run", "--data.split.val", 0
    )
    metrics = metrics_of("run")
    assert metrics["test/auroc"] is metrics["test/sensitivity"] is None
    assert metrics["test/specificity"] is not None and "undefined" in printed.out


def test_a_leak_stops_the_run_before_it_starts(eeg, own_corpus):
    original = next(own_corpus.glob("edf/train/normal/*/*.edf"))
    shutil.copy(original, own_corpus / "edf/eval/normal/01_tcp_ar/other_s001_t000.edf")
    assert (
        "one signal is in"
        in eeg("fit", *TINY, "--data.source", own_corpus, "--run_dir", "run", code=2).err
    )
    assert not Path("run").exists()


def test_wandb_is_offline_without_a_login_and_gets_no_path_or_patient(
    eeg, corpus, monkeypatch, tmp_path
):
    monkeypatch.delenv("WANDB_MODE")
    eeg("fit", *TINY, "--data.source", corpus, "--run_dir", "run")
    logged = read_wandb(next(Path("run/wandb").glob("offline-run-*")))
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    config["data"]["init_args"]["source"] = logged["config"]["data"]["init_args"]["source"]
    assert {key: logged["config"][key] for key in config} == config
    assert sum("val/auroc" in row for row in logged["history"]) == 2
    assert any(key.startswith("plots/roc") for key in logged["history"][-1])
    assert metrics_of("run").items() <= logged["summary"].items()
    assert (logged["run"].job_type, list(logged["run"].tags)) == (
        "fit",
        ["EEGNet", "recording_label", "holdout", "simulated"],
    )
    for secret in (str(corpus), ".edf", *pd.read_csv("run/splits.csv")["patient"]):
        assert secret.encode() not in logged["bytes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--data.source", "nowhere"], "nowhere: no such file"),
        (["--config", "quikstart"], "Did you mean 'quickstart'"),
        (["--data.windw", "3"], "Did you mean 'window'"),
        (["--trainer.max_epoch", "3"], "max_epochs"),
        (["--data.recipe.chanels", "19"], "Did you mean 'channels'"),
        (["--data.window", "long"], "window"),
        (["--data.window", "0.3"], "too short for EEGNet"),
        (["--data.window", "99"], "a window needs 99 s"),
        (["--data.recipe.sfreq", "-5"], "recipe.sfreq is -5"),
        (["--model", "NoSuchNet"], "NoSuchNet"),
        (["--model.drop_prob", "3"], "between 0 and 1"),
        (["--optimizer.lr", "-1"], "learning rate"),
        (["--optimizer.lr", "1e30"], "diverged"),
        (["--checkpoint.monitor", "val/aurc"], "Did you mean 'auroc'"),
        (["--trainer.accelerator", "cuda"], "CUDA"),
        (["--trainer.precision", "bf16-true"], "bf16-mixed"),
        (["--seed_everything", "-1"], "seed_everything"),
        (["--trainer.limit_train_batches", "0.01"], "limit_train_batches"),
        (["--trainer.val_check_interval", "100"], "val_check_interval"),
        (["--trainer.callbacks+=EarlyStopping", "--trainer.callbacks.monitor=nil"], "`nil`"),
        (["--model", "SpectrogramMLP"], "Start from an experiment with this model"),
        (["--task", "VoteDistribution"], "does not fit"),
        (["--ckpt_path", "nothing.ckpt"], "nothing.ckpt"),
    ],
)
def test_mistakes_get_a_few_lines(eeg, corpus, options, message):
    printed = eeg("fit", *TINY, "--data.source", corpus, *options, code=2).err
    error = printed[printed.index("error: ") :]
    assert message in error
    assert len(error.splitlines()) <= 6 and len(error) < 900


def test_yaml_as_windows_saves_it_and_yaml_with_mistakes(eeg, capsys):
    def printed(content):
        Path("a.yaml").write_bytes(content)
        with pytest.raises(SystemExit):
            eeg("fit", "--config", "a.yaml", "--print_config")
        return yaml.safe_load(capsys.readouterr().out)

    text = shipped()["quickstart"].read_text().replace("0.003", "3e-3")
    clean = printed(text.encode())
    assert clean["optimizer"]["init_args"]["lr"] == 0.003
    assert (
        printed(text.replace("\n", "\r\n").encode("utf-8-sig"))
        == printed(text.encode("utf-16"))
        == clean
    )
    for content, message in (
        (text + "trainer: {}\n", "trainer is repeated"),
        (text.replace("stride", "strde"), "Did you mean 'stride'"),
        ("model:\n\tx", "a.yaml, line 2"),
    ):
        Path("a.yaml").write_text(content)
        assert message in eeg("fit", "--config", "a.yaml", code=2).err


def test_other_optimisers_schedules_and_weights(eeg, corpus):
    options = (
        "--optimizer",
        "SGD",
        "--optimizer.lr",
        0.01,
        "--lr_scheduler",
        "ExponentialLR",
        "--lr_scheduler.gamma",
        0.5,
    )
    eeg(
        "fit",
        *TINY,
        "--data.source",
        corpus,
        "--run_dir",
        "run",
        *options,
        "--task.class_weights",
        "[1, 50]",
    )
    assert "weight_decay: 0.01" not in Path("run/config.yaml").read_text()
    assert pd.read_csv("run/history.csv")["train/lr"].tolist() == [0.01, 0.005]
    assert np.all(predictions_of("run")["probability"] > 0.5)


def test_prepare_fills_the_cache(eeg, corpus, tmp_path):
    eeg("prepare", "--config", "quickstart", "--data.source", corpus, "--data.cache_dir", "cache")
    assert len(list(tmp_path.glob("cache/**/*.bin"))) == len(list(corpus.rglob("*.edf")))


def test_scores_on_part_of_the_test_set_say_so(eeg, corpus):
    limit = ("--data.source", corpus, "--data.batch_size=4", "--trainer.limit_test_batches=2")
    assert "windows out of these scores" in eeg("fit", *TINY, *limit).out
    assert "whole test sets" in eeg("crossval", *TINY, *limit, code=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", ["recipe.duration", "recipe.reference", "recipe.unit", "split.train_size", "stride"]
)
def test_null_on_the_command_line_switches_one_setting_off(key):
    given = ["--config=quickstart", "--data.recipe.unit=mV", "--data.split.train_size=9"]
    expected = dict(flatten(parsed(*given).settings)) | {f"data.{key}": None}
    for words in ([f"--data.{key}", "null"], [f"--data.init_args.{key}=null"]):
        assert dict(flatten(parsed(*given, *words).settings)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data: {init_args: {window: }}", "data.window is null"),
        ("data: {init_args: {batch_size: }}", "data.batch_size is null"),
        ("data: {init_args: {recipe: {start: }}}", "data.recipe.start is null"),
        ("data: {init_args: {simulate: {seed: }}}", "data.simulate.seed is null"),
        ("optimizer: {init_args: {lr: }}", "optimizer.lr is null"),
        ("decision: {threshold: }", "decision.threshold is null"),
        ("data: {init_args: {recipe: {durration: 3}}}", "Did you mean 'duration'"),
        ("data: {init_args: {split: {sed: 3}}}", "Did you mean 'seed'"),
        ("data: {init_args: {simulate: {patient: 9}}}", "Did you mean 'patients'"),
        ("wandb: {projekt: a}", "Did you mean 'project'"),
        ("trainer: {max_epoch: 1}", "Did you mean 'max_epochs'"),
    ],
)
def test_an_empty_or_misspelt_setting_is_named_at_any_depth(eeg, text, message):
    Path("more.yaml").write_text(text)
    assert message in eeg("fit", "--config=quickstart", "--config=more.yaml", code=2).err
