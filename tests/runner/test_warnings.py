"""What a run must say beside its scores."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import entropy

from eeg_data.audit.confounds import find_confounds
from eeg_models import ElectrodeLabels, RecordingLabel, VoteDistribution
from eeg_runner.training.chance import chance_loss
from tests.helpers import TINY, about_of, patch, read_wandb, write_edf

CONFOUND = "the recording date alone predicts the label"


@pytest.fixture
def recorded_in_turn(tmp_path):
    """Noise, of which the abnormal files were recorded a year after the normal ones."""
    rows = ["path,label,patient"]
    for number in range(16):
        day = date(2013 + number % 2, 7, 1) + timedelta(number)
        file = write_edf(tmp_path / f"data/{number}.edf", seed=number)
        patch(file, 88, f"Startdate {day:%d-%b-%Y} X X X".upper().encode(), 80)
        patch(file, 168, f"{day:%d.%m.%y}".encode(), 8)
        rows.append(f"{number}.edf,{number % 2},p{number}")
    (tmp_path / "data/labels.csv").write_text("\n".join(rows))
    return tmp_path / "data"


def logged(folder):
    return read_wandb(next(Path(folder).glob("wandb/offline-run-*")))


@pytest.mark.slow
def test_a_confound_stands_beside_the_scores_everywhere(
    eeg, recorded_in_turn, trained, monkeypatch
):
    assert CONFOUND in eeg("inspect", recorded_in_turn).out
    monkeypatch.setenv("WANDB_MODE", "offline")
    options = (*TINY, "--trainer.max_epochs=1", "--data.source", recorded_in_turn)
    uses = {
        ("fit", *options, "--run_dir=run"): "run/report.html",
        # From a warm cache.
        ("crossval", *options, "--folds=2", "--run_dir=cv"): "cv/report.html",
        ("compare", "run", "cv", "--out=compared"): "compared/comparison.html",
        ("test", "--ckpt_path", trained, *options[-2:], "--run_dir=tested"): "tested/report.html",
    }
    for command, page in uses.items():
        printed, text = eeg(*command).out, Path(page).read_text()
        record = logged(Path(page).parent)
        assert CONFOUND in printed and CONFOUND in text and CONFOUND in record["run"].notes
        assert "warning" in record["run"].tags
        assert not any(day in printed + text for day in ("2013-07", "2014-07", ".07.1"))
    assert not any("alone predicts" in each for each in about_of(trained)["warnings"])


def test_the_depression_set_warns_of_its_channel_count(eeg, real_data):
    brief = ("--trainer.max_epochs=1", "--data.recipe.duration=12")
    printed = eeg("fit", *TINY, *brief, "--data.source", real_data / "depression").out
    assert "the channel count alone predicts the label (AUROC 0.8" in printed


def test_dates_tell_by_order_or_by_period_and_seldom_by_chance():
    rng, label = np.random.default_rng(0), np.arange(60) % 2
    table = pd.DataFrame({"patient": range(60), "label": label}).assign(
        duration=1, n_channels=1, sfreq=1, site=None, source="a"
    )

    def found(days):
        return bool(list(find_confounds(table.assign(day=735_000 + days))))

    assert found(rng.integers(400, size=60) + 300 * label)
    assert found(rng.integers(100, size=60) + np.where(label, 200, np.arange(60) % 4 * 200))
    assert np.mean([found(rng.integers(400, size=60)) for _ in range(100)]) <= 0.05


def test_chance_is_the_entropy_of_the_targets():
    labels = (torch.arange(1000) < 200).float()
    assert chance_loss(RecordingLabel(), labels, 2) == pytest.approx(entropy([1, 4]), abs=1e-4)
    weighted = RecordingLabel([1, 4])
    assert chance_loss(weighted, labels, 1) == pytest.approx(
        entropy([1, 1]) * 1.6, abs=1e-4
    )  # Each sample weighs 1.6 on average.
    votes = 3 * torch.eye(6)[torch.arange(600) % 3]
    assert chance_loss(VoteDistribution(), votes, 6) == pytest.approx(np.log(3), abs=1e-3)
    seconds = torch.arange(1000)[:, None] < torch.tensor([10, 500])
    expected = (entropy([1, 99]) + entropy([1, 1])) / 2
    assert chance_loss(ElectrodeLabels(), seconds, 2) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_training_that_stays_at_chance_says_so(eeg, corpus, monkeypatch):
    fit = ("fit", *TINY, "--data.source", corpus, "--data.batch_size=16", "--trainer.max_epochs=4")
    assert "never left chance" not in eeg(*fit, "--run_dir=learns").out
    monkeypatch.setenv("WANDB_MODE", "offline")
    assert "never left chance" in eeg(*fit, "--optimizer.lr=1e-9", "--run_dir=stuck").out
    assert "never left chance" in Path("stuck/report.html").read_text()
    assert "never left chance" in logged("stuck")["run"].notes
    assert eeg("compare", "learns", "stuck").out.count("never left chance") == 1
