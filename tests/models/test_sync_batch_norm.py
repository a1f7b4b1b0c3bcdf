"""Synchronising a model's BatchNorms, and undoing that, must leave its function as it is."""

import copy
import pickle

import pytest
import timm
import torch
import torch.distributed as dist
from lightning.pytorch import Trainer
from timm.layers import BatchNormAct2d, SplitBatchNorm2d
from timm.layers.norm_act import convert_sync_batchnorm as timm_sync
from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.testing import assert_close

from eeg_models import EEGNet, ModelError, accelerate
from eeg_models.acceleration.accelerate import replacements
from eeg_models.layers.sync_batch_norm import SyncBatchNorms, altered_by_plain_sync
from tests.models.test_contract import every, random_inputs, small

# Whether torch's own conversion changes each.
BACKBONES = {
    "efficientnet_b0": True,
    "mobilenetv3_small_050": True,
    "regnety_002": True,
    "test_byobnet": True,
    "mobilevit_xxs": True,
    "test_resnet": False,
    "ghostnet_050": True,
    "tiny_vit_5m_224": False,
    "test_convnext": False,
}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def norms(model):
    return [layer for layer in model.modules() if isinstance(layer, _BatchNorm)]


def unsettled(model):
    """Fresh norms are nearly the identity, or switch their block off, and so would hide a fault."""
    for norm in norms(model):
        for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
            if values is not None:
                nn.init.uniform_(values, 0.5, 1.5)
    return model


def behaviour(model, inputs):
    """The output, gradients and state of a copy in its present mode, in training and in eval."""
    model, found = copy.deepcopy(model), []
    for set_mode in (lambda: None, model.train, model.eval):
        set_mode()
        model.zero_grad()
        torch.manual_seed(1)
        out = model(*inputs)
        if out.requires_grad:
            out.sin().sum().backward()
        gradients = {name: weight.grad for name, weight in model.named_parameters()}
        found.append([out.detach(), gradients, copy.deepcopy(model.state_dict())])
    return found


def structure(model):
    modes = [(name, id(layer), layer.training) for name, layer in model.named_modules()]
    weights = [(id(weight), weight.requires_grad) for weight in model.parameters()]
    return modes, weights, list(model.state_dict())


def check_unchanged(model, *inputs):
    expected, built = behaviour(unsettled(model), inputs), structure(model)
    classes = [type(layer) for layer in model.modules()]
    for step in ("apply", "revert", "revert", "apply"):
        assert getattr(SyncBatchNorms(), step)(model) is model
    SyncBatchNorms().apply(model)
    assert all(isinstance(norm, nn.SyncBatchNorm) for norm in norms(model))
    assert structure(model) == built
    assert_close(behaviour(model, inputs), expected, rtol=0, atol=0)

    SyncBatchNorms().revert(model)
    assert [type(layer) for layer in model.modules()] == classes
    assert structure(model) == built
    assert_close(behaviour(model, inputs), expected, rtol=0, atol=0)


def check_verdict(model, *inputs):
    """`altered_by_plain_sync` must say what torch's conversion really does."""
    plain = nn.SyncBatchNorm.convert_sync_batchnorm(copy.deepcopy(model))
    outputs = []
    for each in (copy.deepcopy(model), plain):
        torch.manual_seed(1)
        outputs.append(each.train()(*inputs))
    assert altered_by_plain_sync(model) == (not torch.equal(*outputs))
    assert list(plain.state_dict()) == list(model.state_dict())


@pytest.mark.slow
@every
def test_every_architecture(kind):
    model = small(kind, 19, 5001, 1, 100)
    inputs = random_inputs(model, 3).values()
    check_unchanged(model, *inputs)
    check_verdict(model, *inputs)


@pytest.mark.slow
@pytest.mark.parametrize("name", BACKBONES)
def test_timm_families(name):
    model, x = timm.create_model(name, num_classes=3), torch.randn(2, 3, 64, 64)
    check_unchanged(model, x)
    check_verdict(model, x)
    assert altered_by_plain_sync(model) == BACKBONES[name]


def test_braindecodes_own_subclass():
    model = pytest.importorskip("braindecode.models.tidnet")._BatchNormZG(3)
    check_unchanged(model, torch.randn(4, 3, 5, 5))
    assert not altered_by_plain_sync(model)


class StartsAtZero(nn.BatchNorm2d):
    def reset_parameters(self):
        nn.init.zeros_(self.weight)


class Gated(BatchNormAct2d):
    def __init__(self, maps):
        super().__init__(maps, act_layer=nn.PReLU, inplace=False)


class Doubled(nn.BatchNorm2d):
    def forward(self, x):
        return 2 * super().forward(x)


class DoubledAct(BatchNormAct2d):
    def forward(self, x):
        return 2 * super().forward(x)


def hooked():
    norm = nn.BatchNorm2d(3)
    norm.register_forward_hook(lambda layer, inputs, out: out.tanh())
    return norm


def patched():
    norm = nn.BatchNorm2d(3)
    norm.forward = torch.tanh
    return norm


KEPT = {
    "frozen": lambda: nn.BatchNorm2d(3).requires_grad_(False).eval(),
    "bare": lambda: nn.BatchNorm2d(3, affine=False, track_running_stats=False),
    "cumulative": lambda: nn.BatchNorm2d(3, momentum=None),
    "subclass": lambda: StartsAtZero(3),
    "hooked": hooked,
    "activation": lambda: BatchNormAct2d(3, act_layer=nn.Tanh),
    "no activation": lambda: BatchNormAct2d(3, apply_act=False),
    "drop": lambda: BatchNormAct2d(3, apply_act=False, drop_layer=nn.Dropout),
    "activation with weights": lambda: Gated(3),
    "torch's synchronised": lambda: nn.SyncBatchNorm(3),
    "timm's synchronised": lambda: timm_sync(BatchNormAct2d(3, act_layer=nn.Tanh)),
}


@pytest.mark.parametrize("name", KEPT)
def test_each_kind_of_norm(name):
    model, x = nn.Sequential(nn.Conv2d(3, 3, 1), KEPT[name]()), torch.randn(4, 3, 5, 5)
    check_unchanged(model, x)
    check_verdict(model, x)


@pytest.mark.parametrize("name", KEPT)
def test_each_kind_goes_through_torchs_exchange_between_ranks(name, monkeypatch):
    norm = SyncBatchNorms().apply(KEPT[name]()).train()
    monkeypatch.setattr(dist, "is_initialized", lambda: True)
    # torch's exchange needs a GPU, so its refusal shows that it was reached.
    with pytest.raises(ValueError, match="SyncBatchNorm expected input tensor to be on GPU"):
        norm(torch.randn(4, 3, 5, 5))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Doubled(3),
        lambda: DoubledAct(3),
        lambda: SplitBatchNorm2d(3),
        patched,
        nn.LazyBatchNorm2d,
    ],
)
def test_an_unknown_norm_is_refused_and_nothing_is_changed(make):
    model = nn.Sequential(nn.BatchNorm2d(3), make())
    with pytest.raises(ModelError, match=r"BatchNorm 1 \(.*sync_batchnorm=false"):
        SyncBatchNorms().apply(model)
    assert not any(isinstance(norm, nn.SyncBatchNorm) for norm in norms(model))
    assert altered_by_plain_sync(model)


def test_a_synchronised_model_can_be_pickled():
    model, x = unsettled(nn.Sequential(Gated(3), nn.BatchNorm2d(3))), torch.randn(4, 3, 5, 5)
    again = pickle.loads(pickle.dumps(SyncBatchNorms().apply(model)))
    assert all(isinstance(norm, nn.SyncBatchNorm) for norm in again)
    assert_close(again(x), model(x))
    assert [type(norm) for norm in SyncBatchNorms().revert(again)] == [Gated, nn.BatchNorm2d]


@pytest.mark.parametrize("flag", [False, True])
def test_a_trainer_takes_the_plugin(flag):
    plugin = SyncBatchNorms()
    trainer = Trainer(accelerator="cpu", strategy="ddp", sync_batchnorm=flag, plugins=[plugin])
    assert trainer.strategy._layer_sync is plugin


def test_no_synchronised_norm_is_fused():
    """A fused one would take this rank's statistics alone."""
    model = accelerate(EEGNet(3, 128), verbose=False)
    before = replacements(model)
    SyncBatchNorms().apply(model)
    norms = [name for name, each in model.named_modules() if isinstance(each, nn.SyncBatchNorm)]
    fused = {name for line in replacements(model) for name in line.partition(":")[0].split(" + ")}
    assert len(norms) == 3 and not fused & set(norms)
    assert replacements(SyncBatchNorms().revert(model)) == before
