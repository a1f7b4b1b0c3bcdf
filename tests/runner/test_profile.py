"""`eeg profile`, on a model and a loader whose times are planted."""

import re
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from eeg_data.datamodules.windows import Windows
from eeg_models import EEGNet
from eeg_runner.commands.profile import verdict
from eeg_runner.training import throughput
from eeg_runner.training.throughput import Loading
from tests.helpers import TINY

DELAY = 4
BATCH = 4


def delayed(monkeypatch, owner, name):
    """Each call of this method puts the profile's clock forward."""
    original, calls = getattr(owner, name), []

    def slow(*args):
        calls.append(name)
        return original(*args)

    clock = SimpleNamespace(perf_counter=lambda: time.perf_counter() + DELAY * len(calls))
    monkeypatch.setattr(throughput, "time", clock)
    monkeypatch.setattr(owner, name, slow)


def profiled(eeg, corpus, *more):
    options = ("--data.source", corpus, f"--data.batch_size={BATCH}", "--steps=2")
    return eeg("profile", *TINY, *options, *more).out


def rate(printed, row):
    return float(re.search(rf"{row} +([\d,]+) samples", printed)[1].replace(",", ""))


@pytest.mark.parametrize("slow", ["Loading", "Computing"])
def test_it_finds_what_was_slowed(eeg, corpus, monkeypatch, slow):
    where = {"Loading": (Windows, "__getitems__"), "Computing": (EEGNet, "training_logits")}
    delayed(monkeypatch, *where[slow])
    printed = profiled(eeg, corpus, "--forms=accelerated", "--data.window=2")
    rates = {"Loading": rate(printed, "0 workers"), "Computing": rate(printed, "accelerated")}
    assert rates.pop(slow) == BATCH / DELAY < rates.popitem()[1]
    assert f"{slow} is the limit" in printed
    assert not Path("runs").exists()


def test_it_gives_the_bytes_of_a_batch_as_the_trainer_gets_it(eeg, corpus):
    options = ("--data.window=2", "--data.recipe.channels=[C3, C4]", "--data.recipe.sfreq=100")
    printed = profiled(eeg, corpus, "--forms=plain", *options, "--data.batch_size=10")
    # 16 bits a sample, and for each window a label and three numbers that say where it is from.
    assert f"batches of {10 * (2 * 200 * 2 + 4 + 3 * 8) / 1000:.1f} kB" in printed


def test_it_takes_one_device_of_a_clusters_experiment(eeg, corpus):
    cluster = ("--trainer.devices=4", "--trainer.num_nodes=2", "--trainer.strategy=ddp")
    plateau = "--lr_scheduler=torch.optim.lr_scheduler.ReduceLROnPlateau"
    printed = profiled(eeg, corpus, *cluster, plateau, "--forms", "plain", "accelerated")
    assert rate(printed, "plain") > 0
    assert "With the accelerated model" in printed


@pytest.mark.parametrize(
    ("computed", "workers", "limit", "waiting", "advice"),
    [
        (10, 0, "Computing", 1, None),
        (1000, 0, "Computing", 50, 2),
        (3000, 0, "Loading", 75, 6),
        (800, 2, "Computing", 0, None),
        (1800, 2, "Loading", 50, 4),
    ],
)
def test_the_verdict(computed, workers, limit, waiting, advice):
    text = verdict(Loading(0, {0: 1000, 1: 500, 2: 900}), computed, workers)
    assert text.startswith(f"{limit} is the limit. The device waits for data {waiting}%")
    assert re.findall(r"num_workers (\d+)", text) == ([str(advice)] if advice else [])
