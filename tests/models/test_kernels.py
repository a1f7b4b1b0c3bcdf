import copy
import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.testing import assert_close

from eeg_models import TCN, Deep4Net, EEGNet, MEEGNet, MultiBKNet, ShallowNet, accelerate
from eeg_models.acceleration.convolution import convolve, has_kernel
from eeg_models.acceleration.kernels import threads
from eeg_models.acceleration.seizure_net import _hop
from eeg_models.architectures.eegnet import eegnet_encoder
from eeg_models.architectures.seizure_net import WaveformEncoder
from eeg_models.layers.basic import Square
from tests.helpers import ROOT
from tests.oracles import LayeredWaveforms

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")


@pytest.fixture(autouse=True)
def three_threads(one_thread, monkeypatch):
    """So that even small work is divided, and unevenly."""
    monkeypatch.setattr(threads, "_MIN_WORK", 1)
    torch.set_num_threads(3)


def operations_in(out):
    """How often each compiled operation has been used on the way to this tensor."""
    steps, waiting = set(), [out.grad_fn]
    while waiting:
        if (step := waiting.pop()) is not None and step not in steps:
            steps.add(step)
            waiting += [earlier for earlier, _ in step.next_functions]
    return Counter(type(step.operation).__name__ for step in steps if hasattr(step, "operation"))


def fast(module):
    return accelerate(copy.deepcopy(module), verbose=False)


def whole_numbers(*shape):
    """Their sums are exact in float32, in whichever order."""
    return torch.randint(-3, 4, shape).float().requires_grad_()


def assert_exactly_conv1d(x, weight, padding, stride=1, dilation=1):
    inputs = (x, weight, whole_numbers(len(weight)))
    ours = convolve(*inputs, padding, "auto", stride, dilation)
    groups = x.shape[1] // weight.shape[1]
    theirs = F.conv1d(F.pad(x, padding), *inputs[1:], stride, 0, dilation, groups)
    assert operations_in(ours) and ours.equal(theirs)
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
    assert has_kernel(x, torch.randn(4, 3, 5), (4, 4))
    assert not has_kernel(x, torch.randn(4, 3, 5), (5, 0))
    assert not has_kernel(x[..., :4], torch.randn(4, 3, 5), (0, 0))
    assert not has_kernel(x, torch.randn(4, 2, 5), (0, 0))
    assert not has_kernel(x, torch.randn(4, 1, 5), (0, 0))
    assert not has_kernel(x.double(), torch.randn(4, 3, 5).double(), (0, 0))
    for model in (EEGNet(4, 600), Deep4Net(4, 1200)):
        with pytest.raises(RuntimeError):
            fast(model)(torch.randn(2, 5, model.n_times))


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


def assert_like_float64(plain, x, tolerance):
    """Two steps of training and one of evaluation when accelerated, beside the plain in float64."""
    module, twin = fast(plain), copy.deepcopy(plain).double()
    for training in (True, True, False):
        out, gradients, buffers = step(module.train(training), module, x)
        wide = x.detach().double().requires_grad_(x.requires_grad)
        expected = step(twin.train(training), twin, wide)
        for ours, theirs in zip([out, *buffers], [expected[0], *expected[2]], strict=True):
            assert (ours - theirs).abs().max() <= tolerance * theirs.abs().max()
        # Some gradients are zero but for rounding, as that of a bias before a norm.
        least = 0.01 * max(each.abs().max() for each in expected[1])
        for ours, theirs in zip(gradients, expected[1], strict=True):
            assert (ours - theirs).abs().max() <= tolerance * max(theirs.abs().max(), least)
    with torch.no_grad():  # Only so is a BatchNorm in evaluation fused.
        out, expected = module(x), twin(x.double())
    assert (out - expected).abs().max() <= tolerance * expected.abs().max()


@pytest.mark.parametrize("norm", [nn.BatchNorm1d, lambda maps: nn.GroupNorm(2, maps)])
@pytest.mark.parametrize(
    "layers",
    [
        (nn.ELU(), nn.AvgPool1d(4)),
        (nn.ELU(), nn.AvgPool1d(2, 5)),
        (nn.GELU(), nn.AvgPool1d(50, 15)),
        (nn.ELU(), nn.MaxPool1d(3)),
        (nn.ELU(), nn.MaxPool1d(3, 1)),
        (Square(), nn.AvgPool1d(75, 15)),
    ],
)
def test_a_joined_pool_is_its_three_layers_even_among_equal_values(norm, layers):
    module = unsettled(nn.Sequential(norm(6), *layers))
    x = (torch.randint(5, (4, 6, 203)) + 9.0).requires_grad_()
    assert operations_in(fast(module)(x))
    assert_like_float64(module, x, 2e-5)


@pytest.mark.parametrize("activation", [nn.ELU(), nn.GELU()])
def test_the_activations_hold_over_all_sizes_and_keep_nan(activation):
    module = fast(nn.Sequential(activation, nn.AvgPool1d(1)))
    sizes = torch.cat([torch.linspace(0, 12, 5000), torch.logspace(-20, 18, 500)])
    x = torch.cat([sizes, -sizes, torch.tensor([torch.nan])])[None, None].requires_grad_()
    ours, theirs = module(x), activation(x.double())
    assert operations_in(ours)
    assert_close(ours.double(), theirs, rtol=3e-7, atol=3e-7, equal_nan=True)
    slopes = [torch.autograd.grad(out.sum(), x)[0][..., :-1] for out in (ours, theirs)]
    assert_close(*slopes, rtol=0, atol=5e-7)


def test_a_maximum_keeps_nan_in_each_place():
    module = fast(nn.Sequential(nn.ELU(), nn.MaxPool1d(3)))
    x = torch.eye(3).masked_fill(torch.eye(3).bool(), torch.nan).view(1, 1, 9)
    assert module(x).isnan().all()


@pytest.mark.parametrize(
    ("kernel", "length"), [(64, 600), (64, 65), (125, 333), (250, 500), (10, 50), (3, 9), (1, 9)]
)
def test_eegnets_first_block_is_its_layers(kernel, length):
    block = unsettled(eegnet_encoder(5, 4, 2, kernel_length=kernel, batch_norm_momentum=0.1).first)
    block.spatial.weight.data[0] *= 9
    x = torch.randn(3, 5, length).cumsum(-1) + 5
    assert operations_in(fast(block)(x))
    assert_like_float64(block, x, 1e-4)


def test_eegnets_first_block_holds_where_a_filter_removes_nearly_all_power():
    block = unsettled(eegnet_encoder(21, 8, 2, kernel_length=64, batch_norm_momentum=0.1).first)
    block.temporal.weight.data -= block.temporal.weight.data.mean(-1, keepdim=True)
    assert_like_float64(block, torch.randn(2, 21, 6000).cumsum(-1) + 500, 1e-3)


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
    assert_like_float64(model, x, 1e-3)


@pytest.mark.parametrize("shape", [(2, 3, 512), (8, 16, 512), (11, 19, 333)])
def test_the_detectors_convolutions_are_plain_layers(shape):
    encoder, x = fast(unsettled(WaveformEncoder())), 40 * torch.randn(shape)
    used = torch.rand(shape[:2]) < 0.8
    plain = LayeredWaveforms(encoder).double()
    for training in (True, True, False):
        ours = step(encoder.train(training), lambda x: encoder(x, used), x)
        theirs = step(plain.train(training), lambda x: plain(x, used), x.double())
        for own, other in zip(
            [ours[0], *ours[1], *ours[2]], [theirs[0], *theirs[1], *theirs[2]], strict=True
        ):
            assert (own.flatten() - other.flatten()).double().norm() <= 1e-3 * other.double().norm()


@pytest.mark.parametrize("length", [512, 400])
def test_overlapping_windows_share_their_maps_and_others_do_not(length):
    encoder = fast(unsettled(WaveformEncoder())).eval()
    x = (40 * torch.randn(3, 1500)).unfold(1, length, 128).transpose(0, 1).clone()
    used = torch.ones(x.shape[:2], dtype=torch.bool)
    plain = LayeredWaveforms(encoder).eval()
    with torch.no_grad():
        for overlapping in (True, False):
            assert _hop(x) == (128 if overlapping else None)
            assert_close(encoder(x, used), plain(x, used), rtol=1e-4, atol=1e-4)
            x[-1, -1, 0] += 100


@pytest.mark.parametrize(
    "edit",
    [
        lambda layers: layers[0].train(),
        lambda layers: layers.set_submodule("1", nn.Softmax(-1)),
        lambda layers: setattr(layers[2], "padding", (0, 2)),
    ],
)
def test_windows_share_nothing_once_a_layer_looks_at_the_whole_window(edit):
    plain = unsettled(WaveformEncoder()).eval()
    encoder = fast(plain)
    x = (40 * torch.randn(3, 1500)).unfold(1, 512, 128).transpose(0, 1)
    edit(plain.layers)
    edit(encoder.layers)
    with torch.no_grad():
        assert_close(encoder.convolve(x), plain.convolve(x), rtol=1e-4, atol=1e-4)


def test_what_torch_does_with_any_module_still_works():
    torch.manual_seed(0)
    plain, x = EEGNet(3, 128, drop_prob=0), torch.randn(4, 3, 128)
    model = fast(plain)

    def penalty_gradient(model):
        weight = model.encoder.first.temporal.weight
        (slope,) = torch.autograd.grad(model(x).square().sum(), weight, create_graph=True)
        return torch.autograd.grad(slope.square().sum(), weight)

    assert_close(penalty_gradient(model), penalty_gradient(plain), rtol=1e-2, atol=1e-3)
    model.eval()
    jacobian = torch.autograd.functional.jacobian(model, x, vectorize=True)
    assert_close(jacobian, torch.func.jacrev(model)(x))
    with pytest.warns():
        assert "PythonOp" not in str(torch.jit.trace(model.encoder, x).inlined_graph)
    seen = []
    model.encoder.rest[1].register_forward_hook(lambda *arguments: seen.append(arguments[2].shape))
    model(x)
    assert seen == [(4, 16, 129)]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the threads are Python's")
def test_torchs_threads_are_still_found():
    """If this fails, the kernels run on threads of their own, and more slowly."""
    assert threads._torchs_openmp() is not None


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
