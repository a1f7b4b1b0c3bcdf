"""`accelerate` on a user's own layers: what it replaces, and what it leaves as written."""

import argparse
import copy
import pickle

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.autograd import forward_ad
from torch.nn.utils import parametrizations

from eeg_models import EEGNet, accelerate, torch_internals
from eeg_models.acceleration import dropout
from eeg_models.acceleration.accelerate import replacements
from tests.models.test_kernels import assert_like_float64, operations_in, unsettled

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")


def own_eegnet():
    """As tutorials write it, on images."""
    return nn.Sequential(
        nn.Unflatten(1, (1, 4)),
        nn.Conv2d(1, 4, (1, 32), padding="same"),
        nn.BatchNorm2d(4),
        nn.Conv2d(4, 8, (4, 1), groups=4, bias=False),
        nn.Sequential(nn.BatchNorm2d(8), nn.ELU(), nn.AvgPool2d((1, 4))),
        nn.Conv2d(8, 8, (1, 16), padding="same", groups=8),
    )


class ByAttributes(nn.Module):
    def __init__(self):
        super().__init__()
        self.temporal = nn.Conv2d(1, 3, (1, 9))
        self.later = nn.Conv1d(12, 5, 7, stride=2)

    def forward(self, x):
        return self.later(self.temporal(x[:, None]).flatten(1, 2).tanh())


def test_a_users_own_model_gains_and_is_told_what_was_replaced(capsys):
    model, x = unsettled(own_eegnet()), torch.randn(3, 4, 200)
    assert accelerate(model) is model
    assert capsys.readouterr().out.splitlines() == [
        "1 + 2 + 3: folded into one convolution",
        "4.0 + 4.1 + 4.2: fused into one pass on a CPU",
        "5: a faster convolution on a CPU",
    ]
    expected = {"Convolution": 1, "DepthwiseConvolution": 2, "NormalisedPool": 1}
    assert operations_in(model(x)) == expected
    assert_like_float64(unsettled(own_eegnet()), x, 1e-4)

    assert operations_in(accelerate(ByAttributes())(x))["Convolution"] == 2
    assert_like_float64(ByAttributes(), x, 1e-4)
    accelerate(nn.Sequential(nn.Conv2d(3, 3, 3), nn.ReLU()))
    assert capsys.readouterr().out.endswith("No layer has a faster equivalent.\n")


class Doubling(nn.Conv1d):
    def forward(self, x):
        return 2 * super().forward(x)


def with_own_forward():
    layer = nn.Conv1d(4, 4, 5)
    layer.forward = torch.tanh
    return layer


@pytest.mark.parametrize(
    "make",
    [
        lambda: [Doubling(4, 4, 5)],
        lambda: [with_own_forward()],
        lambda: [nn.Conv1d(4, 4, 5, padding=2, padding_mode="reflect")],
        lambda: [nn.Conv1d(4, 4, 5, groups=2)],
        lambda: [parametrizations.spectral_norm(nn.Conv1d(4, 4, 5))],
        lambda: [nn.ELU(0.5), nn.AvgPool1d(4)],
        lambda: [nn.GELU("tanh"), nn.AvgPool1d(4)],
        lambda: [nn.ELU(), nn.AvgPool1d(4, padding=1)],
        lambda: [nn.ELU(), nn.AvgPool1d(7, ceil_mode=True)],
        lambda: [nn.ELU(), nn.MaxPool1d(3, dilation=2)],
        lambda: [nn.ELU(), nn.MaxPool1d(4)],
        lambda: [nn.GELU(), nn.MaxPool1d(3)],
        lambda: [nn.ELU(), nn.AvgPool2d(2)],
    ],
)
def test_what_is_not_recognised_runs_as_written(make):
    model, x = nn.Sequential(*make()).eval(), torch.randn(2, 4, 100, requires_grad=True)
    expected = model(x)
    assert not replacements(accelerate(model, verbose=False))
    assert model(x).equal(expected)


@given(
    st.sampled_from([1, 2, 9, 16, 40, 70]),
    st.sampled_from([0, 1, 8, "same", "valid"]),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([1, 3]),
    st.sampled_from([1, 2]),
    st.integers(141, 300),
    st.sampled_from(["auto", "fft", "direct"]),
)
def test_any_conv1d_gives_the_same(taps, padding, groups, stride, dilation, length, method):
    stride = 1 if padding == "same" else stride
    model = nn.Sequential(nn.Conv1d(4, 4, taps, stride, padding, dilation, groups))
    model.hparams = {"conv_method": method}
    assert_like_float64(model, torch.randn(3, 4, length, requires_grad=True), 1e-4)


def test_conv_method_chooses_how():
    def kernels(method):
        model = accelerate(EEGNet(3, 300, conv_method=method), verbose=False)
        return operations_in(model(torch.randn(2, 3, 300)))

    assert kernels("auto")["DepthwiseConvolution"] == 2
    assert "DepthwiseConvolution" not in kernels("fft") | kernels("direct")


def test_copies_and_a_second_call_change_nothing():
    model, x = accelerate(own_eegnet(), verbose=False).eval(), torch.randn(2, 4, 200)
    for other in (copy.deepcopy(model), pickle.loads(pickle.dumps(model)), accelerate(model)):
        assert other(x).equal(model(x)) and len(replacements(other)) == 3
    torch.testing.assert_close(model[3:](model[:3](x)), model(x))


def test_torchs_internals_are_still_where_they_are_looked_for(monkeypatch):
    """If this fails, results stay right, but layers run as written."""
    layer = nn.Conv1d(1, 1, 3)
    assert not torch_internals.is_customised(layer) and not torch_internals.has_global_hooks()
    assert torch_internals.has_weight_norm_alone(parametrizations.weight_norm(layer))
    assert not torch_internals.is_in_func_transform()
    assert torch.vmap(lambda x: x + torch_internals.is_in_func_transform())(torch.zeros(1))

    monkeypatch.setattr(torch_internals, "_HOOKS", ("_renamed",))
    assert torch_internals.is_customised(layer) and torch_internals.has_global_hooks()


@given(st.integers(0, 700), st.integers(4096, 5500), st.floats(0.01, 0.99), st.integers(0, 2**63))
def test_dropout_draws_torchs_own_mask_and_leaves_the_generator_as_torch_does(skip, size, p, seed):
    x, results = torch.randn(size, requires_grad=True), []
    for layer in (nn.Dropout(p), accelerate(nn.Sequential(nn.Dropout(p)), verbose=False)):
        torch.manual_seed(seed)
        torch.rand(skip)
        out = layer(x)
        results.append([out, *torch.autograd.grad(out.sum(), x), torch.get_rng_state()])
    torch.testing.assert_close(*results, rtol=0, atol=0)


def test_dropout_is_left_to_a_torch_that_draws_otherwise(monkeypatch):
    layer, x = accelerate(nn.Sequential(nn.Dropout()), verbose=False), torch.ones(5000)
    monkeypatch.setattr(dropout, "_bernoulli", lambda count, *_: torch.zeros(count))
    assert not dropout.draws_as_torch.__wrapped__()
    monkeypatch.setattr(dropout, "draws_as_torch", lambda: True)
    assert not layer(x).any()
    monkeypatch.setattr(dropout, "draws_as_torch", lambda: False)
    assert layer(x).any()


def test_torch_still_draws_dropout_as_the_kernel_does():
    """If this fails, results stay right, but dropout is slower."""
    generator = torch.Generator().manual_seed(0)
    torch.empty(1000).bernoulli_(0.5, generator=generator)
    used = generator.get_state()
    torch.rand(2000, generator=generator.manual_seed(0))
    if not generator.get_state().equal(used):
        pytest.skip("this build seeds MKL's generator for dropout, which is fast already")
    assert dropout.draws_as_torch()


def edited(layer, **settings):
    for name, value in settings.items():
        setattr(layer, name, value)
    return layer


def image_network():
    return nn.Sequential(nn.Conv2d(3, 4, (1, 5)), nn.Dropout())


UNUSUAL = {
    "channels last": lambda: (image_network(), torch.randn(8, 5, 100, 3).permute(0, 3, 1, 2)),
    "weights last": lambda: (
        own_eegnet().to(memory_format=torch.channels_last),
        torch.randn(3, 4, 200),
    ),
    "one padding": lambda: (nn.Conv2d(3, 4, (1, 5), padding=(2,)), torch.randn(2, 3, 5, 100)),
    "int stride": lambda: (edited(nn.Conv1d(3, 4, 5), stride=2), torch.randn(2, 3, 100)),
    "other weight": lambda: (
        edited(nn.Conv2d(3, 4, (1, 5)), weight=nn.Parameter(torch.randn(4, 3, 3, 5))),
        torch.randn(2, 3, 5, 100),
    ),
    "complex": lambda: (nn.Conv1d(3, 4, 65, dtype=torch.cfloat), torch.randn(2, 3, 200) + 1j),
    "namespace": lambda: (
        edited(nn.Conv1d(3, 4, 5), hparams=argparse.Namespace()),
        torch.randn(2, 3, 50),
    ),
    "empty place": lambda: (
        edited(ByAttributes(), unused=nn.Sequential(None)),
        torch.randn(2, 4, 50),
    ),
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_unusual_layers_and_inputs_give_the_same_values_in_the_same_layout(case):
    plain, x = UNUSUAL[case]()
    results = []
    for model in (accelerate(copy.deepcopy(plain), verbose=False), plain):
        torch.manual_seed(0)
        results.append(model(x))
    torch.testing.assert_close(*results, check_stride=True, rtol=1e-4, atol=1e-4)


def test_autocast_forward_gradients_and_fx_work_as_on_the_plain_model():
    x = torch.randn(2, 3, 200)
    with torch.autocast("cpu"):
        assert accelerate(nn.Conv1d(3, 4, 65), verbose=False)(x).dtype == torch.bfloat16
    layer = nn.Conv1d(3, 4, 5, bias=False)
    with forward_ad.dual_level():
        out = accelerate(layer, verbose=False)(forward_ad.make_dual(x, x))
        torch.testing.assert_close(*forward_ad.unpack_dual(out))
    model = edited(ByAttributes(), later=nn.Dropout())
    traced = torch.fx.symbolic_trace(accelerate(model, verbose=False)).eval()
    torch.testing.assert_close(traced(x), model.eval()(x))
