"""What goes out for other tools, and what comes in from them."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

import eeg_data
import eeg_runner
from eeg_runner.inference.predictor import Predictor
from tests.helpers import TINY, predictions_of

AS_RECORDED = {"recipe": {"reference": None, "highpass": None, "lowpass": None}}


def test_features_equal_scipys_and_find_the_planted_peak(planted):
    table = eeg_runner.features(planted, data=AS_RECORDED)
    assert len(table) == 40 and {"patient", "score", "coherence_8-13Hz_O2_O1"} <= set(table)
    row = table.iloc[table["score"].argmin()]
    x = mne.io.read_raw(row["path"], verbose="error").get_data("O1")[0] * 1e6
    frames = np.lib.stride_tricks.sliding_window_view(x, 400)[::200]
    hz, density = welch(frames, 100, nperseg=400)
    alpha = np.median(density[:, (hz >= 8) & (hz < 13)].sum(1)) / 4
    assert row["power_alpha_O1"] == pytest.approx(alpha, rel=0.01)
    assert (table["peak_frequency_O1"] == 10).all()
    assert table.filter(regex="^relative_power_.*_C3").sum(axis=1).to_numpy() == pytest.approx(1)
    assert table["score"].corr(table["power_alpha"], "spearman") > 0.98


def test_the_command_writes_windows_and_overwrites_nothing(eeg, planted):
    command = ("features", planted, "--by=window", "--kinds", "power", "--out=new/a.csv")
    eeg(*command, "--data.label_column=third", "--data.recipe.frame=8")
    table = pd.read_csv("new/a.csv")
    assert table["onset"].tolist() == [0, 8, 16] * 40 and "middle" in set(table["label"])
    assert "exists" in eeg(*command, code=2).err
    assert "no effect" in eeg("features", planted, "--out=b.csv", "--optimizer.lr=1", code=2).err


def test_a_table_needs_no_labels_unless_their_column_is_named(planted_data):
    rows = pd.read_csv(planted_data["source"] / "labels.csv")[:2].drop(columns="label")
    rows.assign(path=f"{planted_data['source']}/" + rows["path"]).to_csv("a.csv", index=False)
    assert eeg_runner.features("a.csv", kinds="power")["score"].equals(rows["score"])
    with pytest.raises(ValueError, match="no header row"):
        eeg_runner.features("a.csv", data={"target": "scores"})


def test_labels_that_are_measurements_are_kept_as_numbers(planted_data):
    rows = pd.read_csv(planted_data["source"] / "labels.csv")[:6]
    rows = rows.assign(path=f"{planted_data['source']}/" + rows["path"], label=rows["score"])
    assert eeg_runner.features(rows, kinds="power")["label"].equals(rows["score"])


def test_arrays_without_labels_have_features_and_scores(trained):
    x = np.random.default_rng(0).normal(0, 20, (2, 19, 1500))
    source = eeg_data.from_arrays(x, sfreq=100, ch_names=eeg_data.Recipe(19).names, unit="uV")
    assert len(eeg_runner.features(source, kinds="power")) == 2
    screener = eeg_runner.load_run(trained)
    raw = mne.io.RawArray(x[1] / 1e6, mne.create_info(eeg_data.Recipe(19).names, 100, "eeg"))
    _, second = screener.score(source)
    assert second.probability == pytest.approx(screener.score(raw).probability, abs=1e-4)


@pytest.mark.slow
def test_each_embedding_comes_from_the_fold_that_tested_it(eeg, planted):
    data = ("--data.source", planted, "--data.recipe.channels=[C3, C4, O1, O2]")
    eeg("crossval", *TINY, *data, "--folds=2", "--run_dir=run")
    assert "space of its own" in eeg("features", planted, "--run=run", "--out=a.parquet").err
    table, tested = pd.read_parquet("a.parquet"), predictions_of("run")
    assert table["training"].tolist() == [f"fold-{fold}" for fold in tested["fold"]]

    with pytest.warns(match="Left out 20 recordings"):
        windows = eeg_runner.embeddings("run/fold-1", by="window")
    values = torch.tensor(windows.filter(like="embedding_").to_numpy())
    head = Predictor(Path("run/fold-1")).members[0].model.head
    expected = np.concatenate(list(predictions_of("run/fold-1")["window_probabilities"]))
    assert head(values).softmax(1)[:, 1].detach().numpy() == pytest.approx(expected, abs=1e-4)


@pytest.fixture
def rival(trained):
    ours = predictions_of(trained)
    chances = np.random.default_rng(0).uniform(size=len(ours)).round(3)
    return ours[["recording", "label"]].assign(probability=chances)


@pytest.mark.parametrize(
    "spelling",
    [str, lambda name: Path(name).stem, lambda name: "D:\\copy\\" + name.replace("/", "\\")],
)
def test_a_rivals_table_is_scored_on_our_labels(eeg, trained, rival, spelling):
    theirs = rival.assign(recording=rival["recording"].map(spelling)).drop(columns="label")
    theirs[::-1].to_csv("rival.csv", index=False)
    assert "made elsewhere" in eeg("compare", "rival.csv", trained, "--out=out").out
    found = pd.read_csv("out/comparison.csv").set_index("run")["test/auroc"]
    assert found["rival"] == pytest.approx(roc_auc_score(rival["label"], rival["probability"]))


def test_a_rivals_tiny_probability_is_read_and_its_reversed_labels_noticed(eeg, trained, rival):
    rival.loc[0, "probability"] = 1e-120
    rival.to_csv("rival.csv", index=False)
    assert "labels differ" not in eeg("compare", trained, "rival.csv", "--out=a").err
    rival.assign(label=1 - rival["label"]).to_csv("rival.csv", index=False)
    assert "labels differ" in eeg("compare", trained, "rival.csv", "--out=b").err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[1:], "it lacks {first}"),
        (lambda rows: rows.replace(rows["recording"][0], "x.edf"), "not tested on x.edf"),
        (lambda rows: pd.concat([rows, rows[:1]]), "{first} is listed twice"),
        (lambda rows: rows.assign(probability=40), "row 2: probabilities lie between 0 and 1"),
        (lambda rows: rows.assign(probability=None), "row 2: the probability is ''"),
        (lambda rows: rows.assign(threshold=50), "row 2: the threshold is 50"),
        (lambda rows: rows.drop(columns="recording"), "needs a column `recording`"),
    ],
)
def test_a_table_of_other_recordings_or_values_is_refused(eeg, trained, rival, change, message):
    change(rival).to_csv("rival.csv", index=False)
    error = eeg("compare", trained, "rival.csv", code=2).err
    assert message.format(first=rival["recording"][0]) in error
