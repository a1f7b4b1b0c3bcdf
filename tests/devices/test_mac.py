"""Whole commands on a device that has the limits of Apple's GPUs, and values to compare."""

from pathlib import Path

import pandas as pd
import pytest
import torch

from tests.devices import stand_in_mac
from tests.devices.experiments import EXPERIMENTS, small_experiment
from tests.helpers import predictions_of, weights_of
from tests.processes import run_process

pytestmark = pytest.mark.skipif(torch.backends.mps.is_available(), reason="this is a real Mac")
# One for each way in which `explain` treats a model.
EXPLAINED = [
    "electrodes/svm",
    "hms/catboost",
    "hms/tinyvit_eegnet",
    "mil/attention_n",
    "quickstart",
]


def on_mac(*args):
    assert run_process(*args, prepare=stand_in_mac.install) == 0


@pytest.mark.slow
def test_the_demo_learns_the_same_weights_as_on_a_cpu(eeg, corpus):
    # Each device draws its own dropout.
    demo = ["--config=quickstart", "--data.source", corpus, "--model.drop_prob=0"]
    # Adam would blow up the rounding in gradients that are zero.
    demo += ["--trainer.max_epochs=2", "--optimizer=torch.optim.SGD", "--optimizer.lr=0.1"]
    on_mac("fit", *demo, "--run_dir=mac")
    assert "Computing on mac:0" in Path("stderr.txt").read_text()
    eeg("fit", *demo, "--trainer.accelerator=cpu", "--run_dir=cpu")
    torch.testing.assert_close(weights_of("mac"), weights_of("cpu"), atol=1e-4, rtol=1e-3)
    on_cpu = predictions_of("cpu")["probability"].tolist()
    assert predictions_of("mac")["probability"].tolist() == pytest.approx(on_cpu, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_trains_and_is_scored_and_explained(eeg, request, name):
    on_mac(
        "fit", *small_experiment(name, request), "--trainer.limit_train_batches=2", "--run_dir=run"
    )
    assert "Computing on mac:0" in Path("stderr.txt").read_text()
    assert predictions_of("run")["probability"].between(0, 1).all()
    if name not in EXPLAINED:
        return
    options = ("run", "--no_umap", "--recordings=2")
    on_mac("explain", *options, "--device=mac", "--out=mac")
    eeg("explain", *options, "--out=cpu")
    files = sorted(file.name for file in Path("cpu").iterdir())
    assert sorted(file.name for file in Path("mac").iterdir()) == files
    for table in Path("cpu").glob("*.csv"):
        found = pd.read_csv(Path("mac", table.name))
        pd.testing.assert_frame_equal(found, pd.read_csv(table), rtol=1e-2, atol=1e-6)


@pytest.mark.slow
def test_every_layer_and_model_agrees_with_the_cpu(eeg):
    on_mac("check", "--device=mac")
