from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, recall_score

from eeg_metrics.outputs import Outputs
from eeg_models import VoteDistribution
from eeg_models.tasks.decisions import Decision
from tests.helpers import TINY, about_of, label_table, metrics_of, predictions_of


@pytest.mark.slow
def test_temperature_and_threshold_come_from_validation_and_go_with_the_model(eeg, tmp_path):
    eeg("simulate", "corpus", "--patients=32", "--duration=12")
    table = pd.read_csv(label_table(tmp_path / "corpus", tmp_path / "labels.csv"))
    number = table.groupby("label")["patient"].transform(lambda names: pd.factorize(names)[0])
    table["split"] = np.select([number < 6, number < 10], ["val", "test"], "train")
    table.to_csv("labels.csv", index=False)
    decision = ("--decision.threshold=sensitivity", "--decision.sensitivity=0.8")
    eeg("fit", *TINY, *decision, "--data.source=labels.csv", "--run_dir=run")
    about, val, test = (
        about_of("run"),
        predictions_of("run", "val"),
        predictions_of("run"),
    )
    raw = test["window_probabilities"].map(np.mean)
    assert about["temperature"] != 1
    np.testing.assert_allclose(test["probability"], expit(logit(raw) / about["temperature"]))
    assert recall_score(val["label"], val["probability"] >= about["threshold"]) >= 0.8
    called, scores = test["probability"] >= about["threshold"], metrics_of("run")
    assert scores["test/accuracy"] == pytest.approx((called == test["label"]).mean())
    assert scores["test/brier"] == pytest.approx(
        brier_score_loss(test["label"], test["probability"])
    )
    assert 'alt="reliability"' in Path("run/report.html").read_text()

    eeg("screen", "run/checkpoints/best.ckpt", *test["path"][:3])
    screened = pd.read_csv("screened/screening.csv")
    np.testing.assert_allclose(screened["probability"], test["probability"][:3], atol=1e-5)
    assert screened["threshold"][0] == pytest.approx(about["threshold"])
    assert (screened["decision"] == "abnormal").equals(called[:3])
    eeg("test", "--ckpt_path=run", "--run_dir=again")
    assert metrics_of("again")["test/f2"] == scores["test/f2"]

    # With the test labels turned round, nothing that was fitted moves.
    table.loc[table["split"] == "test", "label"] = table["label"].map(
        {"normal": "1", "abnormal": "0"}
    )
    table.to_csv("labels.csv", index=False)
    eeg("fit", *TINY, *decision, "--data.source=labels.csv", "--run_dir=turned")
    assert predictions_of("turned")[["probability", "threshold"]].equals(
        test[["probability", "threshold"]]
    )


def test_votes_are_calibrated_on_the_rows_that_choose_the_epoch():
    """One long EEG needs a temperature of 4, other few-vote rows 2, and many-vote rows none."""
    rng = np.random.default_rng(0)
    needed = torch.tensor([4.0] * 3000 + [2.0] * 300 + [1.0] * 300)
    logits = torch.tensor(rng.normal(0, 2, (3600, 6)))
    votes = (logits / needed[:, None]).softmax(1) * torch.where(needed == 1, 15, 3)[:, None]
    rows, task = torch.arange(3600), VoteDistribution()
    eeg = rows.clamp(min=2999).numpy().astype(str)
    table = task.tabulate(Outputs(rows, rows, logits, votes)).assign(session=eeg, patient=eeg)

    def temperature(monitor, table=table):
        task.forget_decisions()
        task.fit_decision(Decision(), table, monitor)
        return task.temperature

    assert temperature("val/kl_many_votes") == pytest.approx(1, abs=0.06)
    assert temperature("val/kl_by_eeg_many_votes") == pytest.approx(1, abs=0.06)
    assert 1.2 < temperature("val/kl_by_eeg") < 1.7
    assert temperature("val/loss") == temperature("val/kl") == temperature(None) > 2.5
    assert temperature("val/kl_many_votes", table[:3309]) == 1  # Nine patients have many votes.
    assert temperature("val/kl_many_votes", table[:3300]) == 1


def test_too_few_patients_are_not_calibrated_on(eeg, trained, corpus):
    assert (
        "an option of `fit`"
        in eeg("test", "--ckpt_path", trained, "--decision.threshold=0.2", code=2).err
    )
    assert "Not calibrated" in (trained / "report.html").read_text()
    options = ("--data.source", corpus, "--decision.threshold=f2", "--data.split.val=0")
    assert "fitted on validation data" in eeg("fit", *TINY, *options, code=2).err
