"""What every architecture must do. The list is found, so that a new one cannot be left out."""

import inspect
import pkgutil
from importlib import import_module

import pytest
import torch
from lightning.pytorch import Callback, Trainer

import eeg_models
import eeg_models.architectures
from eeg_models import EEGModel, ModelError
from eeg_models.bags import BagModel
from tests.helpers import ROOT

ARCHITECTURES = [
    kind
    for module in pkgutil.iter_modules(
        eeg_models.architectures.__path__, "eeg_models.architectures."
    )
    for kind in vars(import_module(module.name)).values()
    if isinstance(kind, type) and issubclass(kind, EEGModel) and kind.__module__ == module.name
]
PUBLISHED_COUNTS = {
    "MultiBKNet": 1_038_683,
    "EEGNet": 7_426,
    "Deep4Net": 303_452,
    "ShallowNet": 66_242,
    "TCN": 456_502,
    "ChronoNet": 137_233,
}
every = pytest.mark.parametrize("kind", ARCHITECTURES, ids=lambda kind: kind.__name__)
SMALL = {
    "TCN": {"n_filters": 8, "n_blocks": 2},
    "ChronoNet": {"width": 8},
    "ViT": {"n_layers": 1},
    "PaSST": {"n_layers": 1},
    "ScalpNet": {"widths": [8], "hidden": 16},
    "TransNet": {"n_layers": 1, "mlp_width": 16},
}
SPECTROGRAMS = {"spec_lr": (4, 100, 300), "spec_hr": (4, 40, 625)}


def small(kind, *shape, **options):
    takes = inspect.signature(kind).parameters
    options |= SMALL.get(kind.__name__, {})
    options = {name: value for name, value in options.items() if name in takes}
    if "backbone" in takes:
        options |= {"backbone": "test_resnet", "pretrained": False, "image_size": (32, 64)}
    return kind(*shape, **options)


def random_inputs(model, size):
    window = (model.n_chans, model.n_times)
    shapes = SPECTROGRAMS | {"x": window, "frames": window, "bag": (3, *window)}
    return {
        name: torch.arange(3).expand(size, 3) < 2
        if name == "mask"
        else torch.randn(size, *shapes[name]) * (1 if name in SPECTROGRAMS else 20)
        for name in model.inputs
    }


def count(model):
    return sum(weight.numel() for weight in model.parameters())


@every
def test_exported_and_documented(kind):
    assert kind.__name__ in eeg_models.__all__
    assert f"`{kind.__name__}`" in (ROOT / "docs/models.md").read_text()


@pytest.mark.parametrize("name", PUBLISHED_COUNTS)
def test_published_counts(name):
    model = getattr(eeg_models, name)(n_chans=21, n_times=6000, n_outputs=2, sfreq=100)
    assert count(model) == PUBLISHED_COUNTS[name]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        *(
            ("Deep4Net", {"n_filters": n}, c)
            for n, c in ((35, 579_182), (47, 1_026_482), (48, 1_069_490))
        ),
        *(
            ("MultiBKNet", {"kernel_lengths": [k]}, c)
            for k, c in ((3, 1_057_632), (13, 1_057_982), (200, 1_064_527))
        ),
    ],
)
def test_published_counts_of_the_ablations(name, options, expected):
    assert count(getattr(eeg_models, name)(**options)) == expected


@every
@pytest.mark.parametrize(
    ("n_chans", "n_times", "n_outputs", "sfreq"), [(19, 5001, 1, 100), (4, 7680, 6, 256)]
)
def test_shapes(kind, n_chans, n_times, n_outputs, sfreq):
    model = small(kind, n_chans, n_times, n_outputs, sfreq)
    inputs = random_inputs(model, 3).values()
    assert model(*inputs).shape == (3, n_outputs)
    assert model.features(*inputs).ndim == 2


@pytest.mark.parametrize(
    "kind", [kind for kind in ARCHITECTURES if set(small(kind).inputs) - set(SPECTROGRAMS)]
)
def test_the_shortest_window_is_named_and_works(kind):
    with pytest.raises(ModelError, match="too short") as refusal:
        small(kind, 2, 3, 2)
    if kind is eeg_models.Braindecode:
        return  # Its models do not say how much they need.
    model = small(kind, 2, int(str(refusal.value).split("needs ")[1].split()[0]), 2)
    assert model.logits(random_inputs(model, 2)).shape == (2, 2)


class StopOnceLearnt(Callback):
    def on_train_batch_end(self, trainer, model, outputs, batch, index):
        if outputs["loss"] < 0.1:  # That was before the step.
            trainer.should_stop = bool(model.task.loss(model.logits(batch), batch["target"]) < 0.1)


@every
def test_overfits_a_batch_and_survives_a_checkpoint(kind, tmp_path):
    torch.manual_seed(0)
    length, rate = {"TCN": (100, 0.01), "ChronoNet": (80, 0.01)}.get(kind.__name__, (5000, 0.001))
    if kind is eeg_models.SeizureNet:
        length, rate = 512, 0.01
    if issubclass(kind, BagModel):
        length, rate = 128, 0.01
    model = small(kind, 3, length, 2, drop_prob=0.0)
    model.configure(optimizer=lambda weights: torch.optim.Adam(weights, rate))
    batch = random_inputs(model, 4) | {"target": torch.tensor([0.0, 1, 0, 1])}
    trainer = Trainer(max_epochs=100, accelerator="cpu", barebones=True, callbacks=StopOnceLearnt())
    trainer.fit(model, torch.utils.data.DataLoader([batch], batch_size=None))
    assert model.task.loss(model.logits(batch), batch["target"]) < 0.1
    trainer.save_checkpoint(tmp_path / "a.ckpt", weights_only=False)
    loaded = kind.load_from_checkpoint(tmp_path / "a.ckpt", weights_only=True)
    torch.testing.assert_close(loaded.eval().logits(batch), model.eval().logits(batch))
