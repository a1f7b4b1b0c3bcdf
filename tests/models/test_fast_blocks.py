import copy

import pytest
import torch
import torch.distributed as dist
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from eeg_models import EEGNet, MultiBKNet
from eeg_models.layers.convolution import convolve
from eeg_models.layers.eegnet_encoder import EEGNetFirstBlock
from tests.oracles import LayeredMultiBKNet, copy_in_order, layered_first_block
from tests.processes import call_on_two_ranks


def perturbed(model):
    """Away from the initial zeros and ones, behind which a wrong bias would hide."""
    torch.manual_seed(0)
    for weight in model.parameters():
        weight.data += torch.randn_like(weight) * (0.3 if weight.ndim == 1 else 0.01)
    return model


def drifting(*shape):
    """Like raw EEG: mostly slow, and with an offset."""
    return torch.randn(shape, dtype=torch.float64).cumsum(-1) + 50


@given(
    st.integers(1, 70), st.integers(70, 400), st.integers(0, 40), st.integers(0, 40), st.booleans()
)
def test_fft_equals_conv1d(kernel, length, left, right, depthwise):
    x = torch.randn(2, 3, length, dtype=torch.float64)
    weight = torch.randn((3, 1, kernel) if depthwise else (4, 3, kernel), dtype=torch.float64)
    expected = F.conv1d(F.pad(x, (left, right)), weight, groups=3 if depthwise else 1)
    for method in ("fft", "direct"):
        assert_close(convolve(x, weight, (left, right), method), expected)


@pytest.mark.parametrize("method", ["fft", "direct"])
def test_multi_bk_net_equals_its_layers(method):
    fast = perturbed(MultiBKNet(n_chans=4, drop_prob=0, conv_method=method)).double()
    slow = LayeredMultiBKNet(n_chans=4, drop_prob=0).copy_from(fast)
    x = drifting(2, 4, 6000).requires_grad_()
    outputs, input_gradients = [], []
    for model in (fast, slow):
        outputs.append(model(x))
        x.grad = None
        outputs[-1].square().sum().backward()
        input_gradients.append(x.grad)
    assert_close(*outputs)
    assert_close(*input_gradients)
    for ours, theirs in zip(
        slow.in_own_order(fast, lambda p: p.grad), slow.parameters(), strict=True
    ):
        assert_close(ours.flatten(), theirs.grad.flatten())


def assert_same_step(fast, slow, x, **tolerance):
    results = []
    for block, forward in ((fast, fast), (slow, lambda x: layered_first_block(slow, x))):
        own = x.to(block.temporal.weight).requires_grad_()
        out = forward(own)
        weights = torch.linspace(-1, 2, out.numel(), dtype=out.dtype).view_as(out).sin()
        gradients = torch.autograd.grad((out * weights).sum(), [own, *block.parameters()])
        results.append([value.double() for value in (out, *gradients, *block.buffers())])
    for ours, theirs in zip(*results, strict=True):
        scale = theirs.abs().max().clamp(min=1e-12)
        assert_close(ours / scale, theirs / scale, **tolerance)


@pytest.mark.parametrize("method", ["fft", "direct"])
@pytest.mark.parametrize(
    ("kernel", "length"), [(64, 600), (64, 64), (125, 333), (10, 50), (3, 9), (2, 9)]
)
def test_eegnets_first_block_equals_its_layers(kernel, length, method):
    fast = perturbed(EEGNetFirstBlock(5, 4, 2, kernel, 0.1, method)).double()
    fast.spatial.weight.data[0] *= 9
    slow = copy.deepcopy(fast)
    for training in (True, True, False):
        assert_same_step(fast.train(training), slow.train(training), drifting(3, 5, length))


def test_float32_holds_where_a_filter_removes_nearly_all_power():
    fast = perturbed(EEGNetFirstBlock(21, 8, 2, 64, 0.1, "auto"))
    fast.temporal.weight.data -= fast.temporal.weight.data.mean(-1, keepdim=True)
    assert_same_step(
        fast, copy.deepcopy(fast).double(), drifting(4, 21, 6000) + 500, atol=1e-3, rtol=0
    )


@pytest.mark.filterwarnings("ignore")
def test_eegnet_equals_braindecodes():
    braindecode = pytest.importorskip("braindecode.models")
    ours = perturbed(EEGNet(19, 600, drop_prob=0)).double()
    theirs = braindecode.EEGNet(n_chans=19, n_times=600, n_outputs=2, drop_prob=0).double()
    copy_in_order(ours, theirs)
    for training in (True, False):
        x = drifting(4, 19, 600)
        assert_close(ours.train(training)(x), theirs.train(training)(x))


@pytest.mark.parametrize("kind", [EEGNet, MultiBKNet])
@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_autocast_stays_close_to_float32(kind, dtype):
    model = perturbed(kind(n_chans=4, drop_prob=0, conv_method="fft"))
    x = 5 * drifting(2, 4, 6000).float()
    expected = model.features(x)
    with torch.autocast("cpu", dtype):
        features = model.features(x)
    features.float().square().mean().backward()
    assert (features - expected).norm() < 0.03 * expected.norm()
    assert next(model.parameters()).grad.isfinite().all()


def _synchronised(rank, store):
    dist.init_process_group("gloo", f"file://{store}", rank=rank, world_size=2)
    torch.manual_seed(0)
    whole = perturbed(EEGNetFirstBlock(3, 4, 2, 16, 0.1, "auto")).double()
    shared = torch.nn.SyncBatchNorm.convert_sync_batchnorm(copy.deepcopy(whole))
    x = drifting(5, 3, 80)
    mine = slice(0, 2) if rank == 0 else slice(2, 5)
    expected, out = layered_first_block(whole, x), shared(x[mine])
    assert_close(out, expected[mine])
    assert_close(dict(shared.named_buffers()), dict(whole.named_buffers()))
    expected.sin().sum().backward()
    out.sin().sum().backward()
    for ours, theirs in zip(shared.parameters(), whole.parameters(), strict=True):
        dist.all_reduce(ours.grad)
        assert_close(ours.grad, theirs.grad)
    dist.destroy_process_group()


@pytest.mark.slow
def test_sync_batch_norm_sees_the_batches_of_all_ranks(tmp_path):
    assert call_on_two_ranks(_synchronised, tmp_path / "store") == [0, 0]
