"""Predicting a number, on a planted quantity and on one that the signal knows nothing of."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, r2_score

import eeg_runner
from tests.helpers import metrics_of, predictions_of

CHANNELS = "--data.recipe.channels=[C3, C4, O1, O2]"
NETWORKS = {
    "windows": ("quickstart", {"trainer.max_epochs": 12, "data.batch_size": 16}),
    **{
        name: (
            f"mil/{name}",
            {
                "trainer.max_epochs": 25,
                "model.batch_norm_momentum": 0.3,
                "optimizer": "torch.optim.AdamW",
                "optimizer.lr": 0.003,
                "data.min_frames": 2,
                "data.batch_size": 8,
                "data.split.protocol": "holdout",
            },
        )
        for name in ("minet_n", "attention_n")
    },
}


def test_ridge_learns_the_planted_number_and_reports_it(eeg, planted):
    options = ("--config=auto/tangent", "--data.source", planted, CHANNELS, "--folds=2")
    printed = eeg("crossval", *options, "--data.target=score", "--run_dir=run").out
    metrics, table = metrics_of("run"), predictions_of("run")
    assert metrics["test/r2"] == pytest.approx(r2_score(table["label"], table["prediction"]))
    assert metrics["test/r2_low"] > 0.5 and metrics["test/mae"] < metrics["test/baseline_mae"] / 2
    assert "MAE of the training mean" in printed and "Per window" not in printed
    for fold, rows in table.groupby("fold"):  # The scale is fitted on the other patients alone.
        others = table["label"][table["fold"] != fold]
        assert rows["training_mean"].to_numpy() == pytest.approx(others.mean())
    page = Path("run/report.html").read_text()
    assert 'alt="predicted"' in page and 'alt="errors"' in page and "TangentRidge" in page

    assert "score 1" in eeg("screen", "run/fold-0", planted / table["recording"][0]).out
    screened = pd.read_csv("screened/screening.csv")
    result = eeg_runner.load_run(f"run/fold-{table['fold'][0]}").score(table["path"][0])
    assert result.prediction == pytest.approx(table["prediction"][0], abs=0.01)
    assert 90 < screened["prediction"][0] < 210 and np.isnan(result.probability)


@pytest.mark.slow
def test_auto_finds_the_planted_number_and_no_other(planted_data):
    options = {"members": ["tangent", "spectra"], "permutations": 19, "folds": 3}
    source = planted_data["source"]
    run = eeg_runner.auto(source, data={"target": "score"}, **options)
    assert run.metrics["test/r2"] > 0.8 and run.metrics["shuffled/tangent/p"] == 0.05
    assert max(run.metrics[key] for key in ("shuffled/spectra/r2_mean", "headers/all/r2")) < 0.05
    assert "Per window" not in Path(run, "report.html").read_text()
    shuffled = eeg_runner.auto(source, data={"target": "other"}, **options).metrics
    assert shuffled["test/r2"] < 0.05 and shuffled["shuffled/tangent/p"] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS)
def test_a_network_learns_it_and_every_command_takes_the_run(eeg, planted_data, kind):
    config, settings = NETWORKS[kind]
    run = eeg_runner.fit(config, data=planted_data | {"target": "score"}, **settings)
    table = predictions_of(run)
    assert run.metrics["test/r2"] > 0.5
    assert run.metrics["test/mae"] == pytest.approx(
        mean_absolute_error(table["label"], table["prediction"]), abs=1e-4
    )
    result = eeg_runner.load_run(run).score(table["path"][0])
    assert result.prediction == pytest.approx(table["prediction"][0], abs=0.05)
    assert 50 < result.windows["prediction"].mean() < 250
    if kind == "minet_n":
        return
    eeg("screen", run, table["path"][0])
    assert "estimates score at" in next(Path("screened/reports").glob("*.html")).read_text()
    eeg("explain", run, "--no_umap", "--recordings=2")
    if kind == "windows":
        eeg("test", run, "--run_dir=again")
        assert metrics_of("again")["test/mae"] == pytest.approx(run.metrics["test/mae"])
        eeg("pack", run, "--out=model.eegpack")
        packed = eeg_runner.load_run("model.eegpack").score(table["path"][0])
        assert packed.prediction == pytest.approx(result.prediction)
        eeg("export", run, "--out=onnx")
        (model,) = json.loads(Path("onnx/recipe.json").read_text())["models"]
        assert model["mean"] == table["training_mean"][0]


@pytest.mark.slow
def test_runs_are_blended_and_compared_only_on_one_number(eeg, planted):
    options = ("--data.source", planted, CHANNELS, "--data.split.val=0.3")
    for member, target in (("tangent", "score"), ("spectra", "score"), ("tangent", "other")):
        own = (f"--config=auto/{member}", f"--data.target={target}", f"--run_dir={member}_{target}")
        eeg("fit", *own, *options)
    eeg("blend", "tangent_score", "spectra_score", "--run_dir=blend")
    assert metrics_of("blend")["test/r2"] > 0.8
    assert "Differences in MAE" in eeg("compare", "blend", "spectra_score").out
    assert "different numbers" in eeg("compare", "blend", "tangent_other", code=2).err
    assert "two classes" in eeg("stack", "tangent_score", code=2).err


@pytest.mark.slow
def test_a_missing_value_is_left_out_with_a_note_and_predicted(eeg, planted):
    table = pd.read_csv(planted / "labels.csv").assign(
        path=lambda rows: str(planted) + "/" + rows["path"]
    )
    table.loc[[3, 7], "score"] = np.nan
    table.to_csv("some.csv", index=False)
    fit = ("fit", "--config=auto/tangent", "--data.source=some.csv", CHANNELS, "--run_dir=run")
    assert "no value of score" in eeg(*fit, "--data.target=score").err
    assert len(pd.read_csv("run/skipped.csv")) == 2 and len(pd.read_csv("run/splits.csv")) == 38
    eeg("predict", "run", "--run_dir=all")
    assert predictions_of("all", "predict")["prediction"].notna().sum() == 40

    table.loc[[3, 7]].drop(columns="score").to_csv("new.csv", index=False)
    eeg("predict", "run", "--data.source=new.csv", "--run_dir=new")
    assert len(predictions_of("new", "predict")) == 2
    tested = eeg("test", "run", "--data.source=new.csv", "--data.target=other", "--run_dir=other")
    assert "learnt to predict score, which is taken here for other" in tested.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--config=mil/rg"], "RiemannianSVC is no regressor"),
        (["--config=electrodes/meegnet"], "--data.target is for recordings with one label"),
        (["--config=quickstart", "--task.class_weights=[1, 2]"], "takes --task Regression"),
        (["--config=quickstart", "--decision.threshold=f2", CHANNELS], "A number has no threshold"),
    ],
)
def test_what_does_not_fit_a_number_is_refused(eeg, planted, options, message):
    assert (
        message in eeg("fit", *options, "--data.source", planted, "--data.target=score", code=2).err
    )


def test_inspect_takes_what_auto_takes(eeg, planted):
    assert "[high, low, middle]" in eeg("inspect", planted, "--data.label_column=third").out
    assert "score 100 to 200" in eeg("inspect", planted, "--data.target=score").out
    for command in ("inspect", "auto"):
        assert "--data.target" in eeg(command, planted, "--data.label_column=score", code=2).err
