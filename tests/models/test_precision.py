"""No TF32 in whatever gives a score, and the user's settings back afterwards."""

from contextlib import suppress

import pytest
import torch
from lightning.pytorch import LightningDataModule, Trainer

from eeg_models import EEGNet
from eeg_models.precision import full_float32
from eeg_runner.inference.predictor import Predictor

BACKENDS = torch.backends
OPERATIONS = (BACKENDS.cuda.matmul, BACKENDS.cudnn.conv, BACKENDS.cudnn.rnn, BACKENDS.mkldnn.matmul)
FULL = ("ieee",) * 4


def settings():
    return tuple(operation.fp32_precision for operation in OPERATIONS)


def older_switches():
    found = {}
    with suppress(RuntimeError):
        found["matmul"] = torch.get_float32_matmul_precision()
    with suppress(RuntimeError):
        found["cudnn"] = BACKENDS.cudnn.allow_tf32
    return found


@pytest.fixture(autouse=True)
def tf32():
    """The settings of a user who has allowed TF32 everywhere."""
    before = settings()
    torch.set_float32_matmul_precision("high")
    yield settings()
    torch.set_float32_matmul_precision("highest")
    BACKENDS.cudnn.allow_tf32 = True
    for operation, value in zip(OPERATIONS, before, strict=True):
        operation.fp32_precision = value


@pytest.fixture
def seen(monkeypatch):
    """The settings under which EEGNet has computed, by whether it was training."""
    found, features = {True: set(), False: set()}, EEGNet.features

    def noting(model, x):
        found[model.training].add(settings())
        return features(model, x)

    monkeypatch.setattr(EEGNet, "features", noting)
    return found


@pytest.mark.parametrize("mixed", [False, True])
def test_the_settings_come_back_whichever_way_they_were_made(mixed):
    if mixed:
        BACKENDS.cudnn.rnn.fp32_precision = "ieee"
    before = settings(), older_switches()
    with pytest.raises(KeyError), full_float32():
        assert settings() == FULL and not BACKENDS.cuda.matmul.allow_tf32
        assert mixed or not BACKENDS.cudnn.allow_tf32
        raise KeyError
    assert (settings(), older_switches()) == before


class Noise(LightningDataModule):
    def __init__(self):
        super().__init__()
        self.seen = {True: set(), False: set()}

    def train_dataloader(self):
        numbers = {name: torch.arange(2) for name in ("index", "recording", "onset_ms")}
        batch = {"x": torch.randn(2, 2, 128), "target": torch.tensor([0.0, 1.0]), **numbers}
        return torch.utils.data.DataLoader([batch], batch_size=None)

    val_dataloader = test_dataloader = predict_dataloader = train_dataloader

    def on_after_batch_transfer(self, batch, index):
        self.seen[self.trainer.training].add(settings())
        return batch


def test_a_trainer_keeps_tf32_for_training_alone(seen, tf32, monkeypatch):
    model, data = EEGNet(2, 128), Noise()
    trainer = Trainer(max_epochs=2, accelerator="cpu", barebones=True)
    for run in (trainer.fit, trainer.validate, trainer.test, trainer.predict):
        run(model, datamodule=data)
        assert settings() == tf32
    assert seen == data.seen == {True: {tf32}, False: {FULL}}
    monkeypatch.setattr(EEGNet, "forward", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        trainer.test(model, datamodule=data)
    assert settings() == tf32


@pytest.mark.slow
@pytest.mark.parametrize("use", ["screen", "explain", "features"])
def test_a_trained_run_is_applied_without_tf32(eeg, trained, corpus, seen, tf32, use):
    if use == "screen":
        eeg("screen", trained, next(corpus.rglob("*.edf")))
    elif use == "explain":
        eeg("explain", trained, "--no_umap", "--recordings=2", "--out=explained")
    else:
        run = Predictor(trained)
        run.data.divide()
        run.members[0].features(run.data.recording_dataloader(0))
    assert seen[False] == {FULL} and settings() == tf32
