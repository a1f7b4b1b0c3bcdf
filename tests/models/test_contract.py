"""What every architecture must do. The list is found, so that a new one cannot be left out."""

import pkgutil
from importlib import import_module

import pytest
import torch
from lightning.pytorch import Trainer

import eeg_models
import eeg_models.architectures
from eeg_models import EEGModel, ModelError

ARCHITECTURES = [
    kind
    for module in pkgutil.iter_modules(
        eeg_models.architectures.__path__, "eeg_models.architectures."
    )
    for kind in vars(import_module(module.name)).values()
    if isinstance(kind, type) and issubclass(kind, EEGModel) and kind.__module__ == module.name
]
PUBLISHED_COUNTS = {"MultiBKNet": 1_038_683, "EEGNet": 7_426}
every = pytest.mark.parametrize("kind", ARCHITECTURES, ids=lambda kind: kind.__name__)


def count(model):
    return sum(weight.numel() for weight in model.parameters())


@every
def test_exported_with_the_published_count(kind):
    assert kind.__name__ in eeg_models.__all__
    assert (
        count(kind(n_chans=21, n_times=6000, n_outputs=2, sfreq=100))
        == PUBLISHED_COUNTS[kind.__name__]
    )


@pytest.mark.parametrize(("kernel", "expected"), [(3, 1_057_632), (200, 1_064_527)])
def test_multi_bk_nets_single_kernel_counts(kernel, expected):
    assert count(eeg_models.MultiBKNet(kernel_lengths=[kernel])) == expected


@every
@pytest.mark.parametrize(
    ("n_chans", "n_times", "n_outputs", "sfreq"), [(19, 5001, 1, 100), (4, 7680, 6, 256)]
)
def test_shapes(kind, n_chans, n_times, n_outputs, sfreq):
    model, x = kind(n_chans, n_times, n_outputs, sfreq), torch.randn(3, n_chans, n_times)
    assert model(x).shape == (3, n_outputs)
    assert model.features(x).ndim == 2


@every
def test_the_shortest_window_is_named_and_works(kind):
    with pytest.raises(ModelError, match="too short") as refusal:
        kind(n_chans=2, n_times=3)
    least = int(str(refusal.value).split("needs ")[1].split()[0])
    assert kind(n_chans=2, n_times=least)(torch.randn(2, 2, least)).shape == (2, 2)


@every
def test_overfits_a_batch_and_survives_a_checkpoint(kind, tmp_path):
    torch.manual_seed(0)
    model = kind(n_chans=3, n_times=5000, drop_prob=0.0)
    batch = {"x": 20 * torch.randn(4, 3, 5000), "target": torch.tensor([0.0, 1, 0, 1])}
    trainer = Trainer(max_epochs=25, accelerator="cpu", barebones=True)
    trainer.fit(model, torch.utils.data.DataLoader([batch], batch_size=None))
    assert model.task.loss(model(batch["x"]), batch["target"]) < 0.1
    trainer.save_checkpoint(tmp_path / "a.ckpt", weights_only=False)
    loaded = kind.load_from_checkpoint(tmp_path / "a.ckpt", weights_only=True)
    torch.testing.assert_close(loaded.eval()(batch["x"]), model.eval()(batch["x"]))
