"""The runner's settings `accelerate` and `compile`, and callbacks that change the model."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from lightning.pytorch import Trainer

from eeg_data import DataWarning
from eeg_models import SeizureNet
from eeg_models.acceleration.accelerate import replacements
from eeg_runner import load_run
from eeg_runner.inference.predictor import Predictor
from eeg_runner.training.lightning_internals import replace_connectors, spawns_or_forks
from tests.helpers import TINY, about_of, predictions_of, weights_of
from tests.processes import run_process

# Adam would blow up the rounding in gradients that are zero.
STEADY = ("--optimizer=torch.optim.SGD", "--optimizer.lr=0.1")


def assert_same_predictions(first, second):
    expected = predictions_of(first)["probability"].tolist()
    assert predictions_of(second)["probability"].tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_it_is_on_by_default_and_one_setting_turns_it_off(eeg, corpus):
    fit = ("fit", *TINY, *STEADY, f"--data.source={corpus}")
    assert "Faster equivalents" in eeg(*fit, "--run_dir=fast").out
    assert "Faster equivalents" not in eeg(*fit, "--accelerate=false", "--run_dir=plain").out
    assert "encoder.first.temporal + " in about_of("fast")["accelerated"][0]
    assert "accelerated" not in about_of("plain")
    assert_same_predictions("fast", "plain")
    assert replacements(Predictor(Path("fast")).members[0].model)
    assert not replacements(Predictor(Path("plain")).members[0].model)


@pytest.mark.slow
@pytest.mark.parametrize("command", [("explain", "--no_umap", "--out=out"), ("export",)])
def test_explanations_and_exports_use_the_plain_form(eeg, trained, command, monkeypatch):
    monkeypatch.setattr("eeg_runner.inference.predictor.accelerate", lambda *_, **__: 1 / 0)
    eeg(command[0], trained, *command[1:])


CALLBACKS = {
    "ModelPruning": "{pruning_fn: l1_unstructured, amount: 0.3, parameter_names: [weight]}",
    "StochasticWeightAveraging": "{swa_lrs: 0.05, swa_epoch_start: 1, device: cpu}",
    "WeightAveraging": "{use_buffers: true}",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLBACKS)
def test_callbacks_that_change_the_model_do_as_on_the_plain_one(eeg, corpus, name):
    callback = f"--trainer.callbacks={{class_path: {name}, init_args: {CALLBACKS[name]}}}"
    fit = ("fit", *TINY, *STEADY, f"--data.source={corpus}", "--checkpoint.monitor=null")
    fit += ("--trainer.max_epochs=3",)
    eeg(*fit, callback, "--run_dir=fast")
    eeg(*fit, callback, "--accelerate=false", "--run_dir=plain")
    eeg(*fit, "--run_dir=without")
    assert_same_predictions("fast", "plain")
    weight, unchanged = (weights_of(run, "best")["head.weight"] for run in ("fast", "without"))
    assert not torch.allclose(weight, unchanged, atol=1e-4)
    assert (weight == 0).any() == (name == "ModelPruning")
    row = predictions_of("fast").iloc[0]
    assert load_run("fast").score(row["path"]).probability == pytest.approx(
        row["probability"], abs=1e-4
    )


@pytest.mark.slow
def test_a_compiled_training_under_ddp_is_the_plain_one_and_loads_without(eeg, corpus):
    # Compiled dropout draws other numbers.
    fit = ("fit", *TINY, *STEADY, f"--data.source={corpus}", "--model.drop_prob=0")
    fit += ("--trainer.devices=2", "--trainer.strategy=ddp", "--trainer.max_epochs=1")
    cache = Path("inductor").absolute()
    assert run_process(*fit, "--compile", "--run_dir=compiled", TORCHINDUCTOR_CACHE_DIR=cache) == 0
    assert any(cache.rglob("*.so"))
    assert run_process(*fit, "--run_dir=eager") == 0
    torch.testing.assert_close(weights_of("compiled"), weights_of("eager"), atol=1e-4, rtol=1e-3)
    eeg("test", "compiled", "--run_dir=tested")
    assert_same_predictions("compiled", "tested")


def test_the_detector_takes_two_channels_for_two_channels_and_not_for_the_classes(eeg, corpus):
    two = ("--model=SeizureNet", "--data.recipe.channels=[C3, C4]", "--trainer.max_epochs=1")
    eeg("fit", *TINY, *two, f"--data.source={corpus}", "--run_dir=run")
    model = Predictor(Path("run")).members[0].model
    x = 30 * torch.randn(3, 2, 600)
    assert not model.by_channel
    torch.testing.assert_close(model(x.flip(1)), model(x))

    # An earlier release trained such a run with a logit for each channel, and it stays so.
    checkpoint = torch.load("run/checkpoints/best.ckpt", weights_only=True)
    earlier = SeizureNet(2, 600, 2, 100, by_channel=True).eval()
    torch.save(checkpoint | {"state_dict": earlier.state_dict()}, "earlier.ckpt")
    torch.testing.assert_close(Predictor(Path("earlier.ckpt")).members[0].model(x), earlier(x))


@pytest.mark.filterwarnings("error::eeg_data.DataWarning")
def test_lightnings_internals_are_still_where_they_are_looked_for():
    trainer = Trainer(accelerator="cpu", barebones=True)
    replace_connectors(trainer)
    assert trainer._checkpoint_connector._hpc_resume_path is None and not spawns_or_forks(trainer)
    assert spawns_or_forks(Trainer(accelerator="cpu", devices=2, strategy="ddp_spawn"))
    with pytest.warns(DataWarning, match="its own signal handlers"):
        replace_connectors(SimpleNamespace())


def test_only_our_own_command_tunes_the_allocator(monkeypatch):
    from eeg_runner import main

    calls = []
    monkeypatch.setattr(main, "keep_freed_memory", lambda: calls.append("tuned"))
    main.main(["--version"])
    assert not calls
    monkeypatch.setattr(sys, "argv", ["eeg", "--version"])
    main.main()
    assert calls == ["tuned"]
