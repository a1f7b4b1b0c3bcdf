import copy
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.testing import assert_close

from eeg_models import TCN, Deep4Net, EEGNet, MEEGNet, MultiBKNet, ShallowNet
from eeg_models.kernels import threads
from eeg_models.layers.channel_encoders import WaveformEncoder
from eeg_models.layers.convolution import convolve, is_compiled
from eeg_models.layers.eegnet_encoder import EEGNetFirstBlock
from eeg_models.layers.normalised_pool import PoolingSequence
from eeg_models.layers.quick import Dropout, MaxOfThree, MeanPool
from eeg_models.layers.rhythm_features import RhythmFeatures
from eeg_models.layers.shortcuts import without_kernels, without_shortcuts
from tests.helpers import ROOT
from tests.oracles import LayeredWaveforms, layered_first_block


@pytest.fixture(autouse=True)
def three_threads(one_thread, monkeypatch):
    """So that even small work is divided, and unevenly."""
    monkeypatch.setattr(threads, "_LEAST_WORK", 1)
    torch.set_num_threads(3)


def is_from_a_kernel(out):
    steps = [out.grad_fn, *(step for step, _ in out.grad_fn.next_functions)]
    return any(hasattr(step, "operation") for step in steps)


def whole_numbers(*shape):
    """Their sums are exact in float32, in whichever order."""
    return torch.randint(-3, 4, shape).float().requires_grad_()


def assert_exactly_conv1d(x, weight, padding, stride=1, dilation=1):
    inputs = (x, weight, whole_numbers(len(weight)))
    ours = convolve(x, weight, padding, "auto", stride, dilation, inputs[2])
    groups = x.shape[1] // weight.shape[1]
    theirs = F.conv1d(F.pad(x, padding), *inputs[1:], stride, 0, dilation, groups)
    assert is_from_a_kernel(ours) and ours.equal(theirs)
    probe = whole_numbers(*ours.shape).detach()
    gradients = [torch.autograd.grad(out, inputs, probe) for out in (ours, theirs)]
    assert_close(*gradients, rtol=0, atol=0)


sizes = st.integers(1, 11)
lengths = st.integers(4, 150) | st.integers(1000, 1100)
shares = st.tuples(st.floats(0, 1), st.floats(0, 1))


@given(sizes, sizes, sizes, st.integers(1, 32), st.integers(1, 5), lengths, shares)
def test_a_convolution_is_conv1d(batch, channels, maps, kernel, dilation, more, shares):
    reach = dilation * (kernel - 1)
    padding = tuple(round(share * reach) for share in shares)
    x, weight = (
        whole_numbers(batch, channels, 2 * reach + more),
        whole_numbers(maps, channels, kernel),
    )
    assert_exactly_conv1d(x, weight, padding, dilation=dilation)


@given(sizes, sizes, st.integers(1, 32), st.integers(2, 5), lengths)
def test_a_strided_convolution_is_conv1d(channels, maps, kernel, stride, more):
    x, weight = whole_numbers(3, channels, 2 * kernel + more), whole_numbers(maps, channels, kernel)
    assert_exactly_conv1d(x, weight, (0, 0), stride)


@given(sizes, st.integers(2, 5), st.integers(1, 256), lengths, shares)
def test_a_depthwise_convolution_is_conv1d(batch, channels, kernel, more, shares):
    padding = tuple(round(share * (kernel - 1)) for share in shares)
    x, weight = (
        whole_numbers(batch, channels, 2 * kernel + more),
        whole_numbers(channels, 1, kernel),
    )
    assert_exactly_conv1d(x, weight, padding)


def test_what_the_kernels_would_read_beyond_is_left_to_torch():
    x = torch.randn(2, 3, 50)
    assert is_compiled(x, torch.randn(4, 3, 5), (4, 4))
    assert not is_compiled(x, torch.randn(4, 3, 5), (5, 0))
    assert not is_compiled(x[..., :4], torch.randn(4, 3, 5), (0, 0))
    assert not is_compiled(x, torch.randn(4, 2, 5), (0, 0))
    assert not is_compiled(x, torch.randn(4, 1, 5), (0, 0))
    assert not is_compiled(x.double(), torch.randn(4, 3, 5).double(), (0, 0))
    for model in (EEGNet(4, 600), Deep4Net(4, 1200)):
        with pytest.raises(RuntimeError):
            model(torch.randn(2, 5, model.n_times))


def unsettled(module):
    """With gains of both signs, and away from the initial zeros and ones."""
    torch.manual_seed(0)
    for weight in module.parameters():
        weight.data += torch.randn_like(weight) * (1 if weight.ndim == 1 else 0.01)
    return module


def step(module, forward, x):
    out = forward(x)
    probe = torch.linspace(-1, 200, out.numel(), dtype=torch.float64).view_as(out).sin()
    leaves = [each for each in (x, *module.parameters()) if each.requires_grad]
    gradients = torch.autograd.grad(out, leaves, probe.to(out.dtype))
    return out, gradients, list(module.buffers())


def assert_like_float64(module, plain, x, tolerance):
    """Two steps of training and one of evaluation, beside `plain` on a copy in float64."""
    twin = copy.deepcopy(module).double()
    for training in (True, True, False):
        out, gradients, buffers = step(module.train(training), module, x)
        wide = x.detach().double().requires_grad_(x.requires_grad)
        with without_shortcuts():
            expected = step(twin.train(training), lambda x: plain(twin, x), wide)
        for ours, theirs in zip([out, *buffers], [expected[0], *expected[2]], strict=True):
            assert (ours - theirs).abs().max() <= tolerance * theirs.abs().max()
        # Some gradients are zero but for rounding, as that of a bias before a norm.
        least = 0.01 * max(each.abs().max() for each in expected[1])
        for ours, theirs in zip(gradients, expected[1], strict=True):
            assert (ours - theirs).abs().max() <= tolerance * max(theirs.abs().max(), least)


@pytest.mark.parametrize("norm", [nn.BatchNorm1d, lambda maps: nn.GroupNorm(2, maps)])
@pytest.mark.parametrize(
    "layers",
    [
        (nn.ELU(), MeanPool(4)),
        (nn.ELU(), MeanPool(2, 5)),
        (nn.GELU(), MeanPool(50, 15)),
        (MaxOfThree(3), nn.ELU()),
        (MaxOfThree(1), nn.ELU()),
    ],
)
def test_a_joined_pool_is_its_three_layers_even_among_equal_values(norm, layers):
    module = unsettled(PoolingSequence(norm(6), *layers))
    x = (torch.randint(5, (4, 6, 203)) + 9.0).requires_grad_()
    assert is_from_a_kernel(copy.deepcopy(module)(x))
    assert_like_float64(module, nn.Sequential.forward, x, 2e-5)


@pytest.mark.parametrize("activation", [nn.ELU(), nn.GELU()])
def test_the_activations_hold_over_all_sizes_and_keep_nan(activation):
    module = PoolingSequence(nn.BatchNorm1d(1, eps=1e-30), activation, MeanPool(1)).eval()
    sizes = torch.cat([torch.linspace(0, 12, 5000), torch.logspace(-20, 18, 500)])
    x = torch.cat([sizes, -sizes, torch.tensor([torch.nan])])[None, None].requires_grad_()
    ours, theirs = module(x), activation(x.double())
    assert_close(ours.double(), theirs, rtol=3e-7, atol=3e-7, equal_nan=True)
    slopes = [torch.autograd.grad(out.sum(), x)[0][..., :-1] for out in (ours, theirs)]
    assert_close(*slopes, rtol=0, atol=5e-7)


def test_a_maximum_keeps_nan_in_each_place():
    module = PoolingSequence(nn.BatchNorm1d(1), MaxOfThree(3), nn.ELU()).eval()
    x = torch.eye(3).masked_fill(torch.eye(3).bool(), torch.nan).view(1, 1, 9)
    assert module(x).isnan().all()


@pytest.mark.parametrize(
    ("kernel", "length"), [(64, 600), (64, 64), (125, 333), (250, 500), (10, 50), (3, 9), (1, 9)]
)
def test_eegnets_first_block_is_its_layers(kernel, length):
    block = unsettled(EEGNetFirstBlock(5, 4, 2, kernel, 0.1, "auto"))
    block.spatial.weight.data[0] *= 9
    x = torch.randn(3, 5, length).cumsum(-1) + 5
    assert is_from_a_kernel(copy.deepcopy(block)(x))
    assert_like_float64(block, layered_first_block, x, 1e-4)


def test_eegnets_first_block_holds_where_a_filter_removes_nearly_all_power():
    block = unsettled(EEGNetFirstBlock(21, 8, 2, 64, 0.1, "auto"))
    block.temporal.weight.data -= block.temporal.weight.data.mean(-1, keepdim=True)
    assert_like_float64(block, layered_first_block, torch.randn(2, 21, 6000).cumsum(-1) + 500, 1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: EEGNet(5, 600, drop_prob=0),
        lambda: MEEGNet(drop_prob=0),
        lambda: Deep4Net(5, 1200, drop_prob=0, n_filters=3),
        lambda: Deep4Net(5, 1200, drop_prob=0, n_filters=3, stride_before_pool=False),
        lambda: MultiBKNet(3, drop_prob=0, n_filters=10),
        lambda: ShallowNet(3, 600, drop_prob=0),
        lambda: TCN(3, 1200, drop_prob=0, n_filters=4),
    ],
)
def test_a_network_is_its_plain_form(make):
    torch.manual_seed(0)
    model = make()
    x = 20 * torch.randn(3, model.n_chans, model.n_times)
    assert_like_float64(model, lambda twin, x: twin(x), x, 1e-3)


@pytest.mark.parametrize(("n_times", "sfreq"), [(512, 128), (301, 100), (1000, 250), (333, 40)])
def test_the_rhythm_features_are_their_formulas(n_times, sfreq):
    torch.manual_seed(0)
    layer = RhythmFeatures(n_times, sfreq)
    x = torch.randn(3, 5, n_times).cumsum(-1) * torch.logspace(-2, 2, 5)[:, None]
    x[0] += 30 * torch.sin(torch.arange(n_times) * 20 / sfreq)
    x[1, 1] = 0
    x[2, 2, 7] = torch.nan
    ours, theirs = layer(x), layer.double()(x.double()).float()
    assert ours[2, 2].isnan().any()
    ours[2, 2] = theirs[2, 2] = 0
    assert_close(ours, theirs, rtol=0, atol=2e-3)


@pytest.mark.parametrize("shape", [(2, 3, 512), (8, 16, 512), (11, 19, 333)])
def test_the_detectors_convolutions_are_plain_layers(shape):
    encoder, x = unsettled(WaveformEncoder(128)), 40 * torch.randn(shape)
    used = torch.rand(shape[:2]) < 0.8
    plain = LayeredWaveforms(encoder).double()
    for training in (True, True, False):
        ours = step(encoder.train(training), lambda x: encoder(x, used), x)
        theirs = step(plain.train(training), lambda x: plain(x, used), x.double())
        for own, other in zip(
            [ours[0], *ours[1], *ours[2]], [theirs[0], *theirs[1], *theirs[2]], strict=True
        ):
            assert (own.flatten() - other.flatten()).double().norm() <= 1e-3 * other.double().norm()
    assert encoder._is_compiled(x[0])
    out = encoder.train()(x, used).sum()
    once = torch.autograd.grad(out, encoder.first.weight, retain_graph=True)
    twice = torch.autograd.grad(out, encoder.first.weight, create_graph=True)
    assert (once[0] - twice[0]).norm() < 1e-2 * once[0].norm()


@pytest.mark.parametrize("length", [512, 400])
def test_overlapping_windows_share_their_maps_and_others_do_not(length):
    encoder = unsettled(WaveformEncoder(128)).eval()
    x = (40 * torch.randn(3, 1500)).unfold(1, length, 128).transpose(0, 1).clone()
    used = torch.ones(x.shape[:2], dtype=torch.bool)
    plain = LayeredWaveforms(encoder).eval()
    with torch.no_grad():
        for overlapping in (True, False):
            assert encoder._shares_maps(x) == overlapping
            assert_close(encoder(x, used), plain(x, used), rtol=1e-4, atol=1e-4)
            x[-1, -1, 0] += 100


def test_dropout_drops_the_same_values_with_and_without_its_kernel():
    x, layer = torch.randn(3, 7, 101, requires_grad=True), Dropout(0.3)
    torch.manual_seed(0)
    ours = step(layer, layer, x)
    torch.manual_seed(0)
    with without_kernels():
        assert_close(ours, step(layer, layer, x))


def test_what_torch_does_with_any_module_still_works():
    torch.manual_seed(0)
    model, x = EEGNet(3, 128, drop_prob=0), torch.randn(4, 3, 128)

    def penalty_gradient(x):
        weight = model.encoder.first.temporal.weight
        (slope,) = torch.autograd.grad(model(x).square().sum(), weight, create_graph=True)
        return torch.autograd.grad(slope.square().sum(), weight)

    with without_shortcuts():
        expected = penalty_gradient(x)
    assert_close(penalty_gradient(x), expected, rtol=1e-2, atol=1e-3)
    model.eval()
    jacobian = torch.autograd.functional.jacobian(model, x, vectorize=True)
    assert_close(jacobian, torch.func.jacrev(model)(x))
    with pytest.warns():
        assert "PythonOp" not in str(torch.jit.trace(model.encoder, x).inlined_graph)
    seen = []
    model.encoder.rest[1].register_forward_hook(lambda *arguments: seen.append(arguments[2].shape))
    model(x)
    assert seen == [(4, 16, 129)]


@pytest.mark.parametrize("with_openmp", [True, False])
def test_each_part_is_done_once_and_an_error_comes_back(with_openmp, monkeypatch):
    if not with_openmp:
        monkeypatch.setattr(threads, "_torchs_openmp", lambda: None)

    def parts(count):
        return threads.in_parts(lambda first, stop: 1 / (first - 66), count, work=10)

    assert threads.in_parts(range, 10, work=10) == [range(3), range(3, 6), range(6, 10)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(parts, [2] * 50)) == [[-1 / 66, -1 / 65]] * 50
    with pytest.raises(ZeroDivisionError):
        parts(100)


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_they_hold_on_processors_with_narrower_registers(features, tmp_path):
    if features and torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"):
        pytest.skip("needs AVX2")
    processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    environment = os.environ | processor | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", __file__, "-x", "-k", "conv1d"]
    subprocess.run(command, env=environment, cwd=ROOT, check=True)
