import copy

import pytest
import torch
from torch.testing import assert_close

from eeg_models import Deep4Net, EEGNet, MultiBKNet, accelerate
from eeg_models.acceleration import folding
from tests.oracles import LayeredMultiBKNet, copy_in_order

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")


def perturbed(model):
    """Away from the initial zeros and ones, behind which a wrong bias would hide."""
    torch.manual_seed(0)
    for weight in model.parameters():
        weight.data += torch.randn_like(weight) * (0.3 if weight.ndim == 1 else 0.01)
    return model


def drifting(*shape):
    """Like raw EEG: mostly slow, and with an offset."""
    return torch.randn(shape, dtype=torch.float64).cumsum(-1) + 50


@pytest.mark.parametrize("method", ["fft", "direct", None])
def test_multi_bk_net_equals_the_papers_layers(method):
    fast = perturbed(MultiBKNet(n_chans=4, drop_prob=0, conv_method=method or "auto")).double()
    if method:
        accelerate(fast, verbose=False)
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


@pytest.mark.parametrize("method", ["auto", "fft", "direct"])
@pytest.mark.parametrize(
    "make",
    [
        lambda method: Deep4Net(4, conv_method=method),
        lambda method: MultiBKNet(4, one_branch=True, conv_method=method),
        lambda method: EEGNet(4, kernel_length=125, conv_method=method),
    ],
)
def test_folding_needs_no_kernel(make, method, monkeypatch):
    """In float64, which takes the way of other devices."""
    plain, x = perturbed(make(method)).double().eval(), drifting(2, 4, 6000)
    model = accelerate(copy.deepcopy(plain), verbose=False)
    folded, run = [], folding.run
    monkeypatch.setattr(folding, "run", lambda *args: folded.append(run(*args)) or folded[-1])
    with torch.no_grad():
        assert_close(model(x), plain(x))
    assert len(folded) == 1 and folded[0] is not None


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
    accelerate(model, verbose=False)
    with torch.autocast("cpu", dtype):
        features = model.features(x)
    features.float().square().mean().backward()
    assert (features - expected).norm() < 0.03 * expected.norm()
    assert next(model.parameters()).grad.isfinite().all()
