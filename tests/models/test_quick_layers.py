import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st

import eeg_models.layers.block_dft
from eeg_models.layers.convolution import convolve
from eeg_models.layers.quick import Dropout, MaxOfThree, MeanPool, ShortConvolution, mean_power


def assert_same(ours, theirs, *inputs):
    inputs = [x.double().requires_grad_() for x in inputs]
    first, second = ours(*inputs), theirs(*inputs)
    torch.testing.assert_close(first, second)
    weights = torch.randn_like(second)
    torch.testing.assert_close(*(torch.autograd.grad(y, inputs, weights) for y in (first, second)))


@given(
    st.sampled_from([1, 10, 16, 64, 65, 129]),
    st.integers(1, 4),
    st.integers(1, 3),
    st.integers(0, 99),
    st.booleans(),
)
def test_every_way_to_convolve_is_conv1d(kernel, dilation, stride, more, depthwise):
    x, weight = (
        torch.randn(5, 3, kernel * dilation + more),
        torch.randn(3, 1 if depthwise else 3, kernel),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eeg_models.layers.block_dft, "_TOGETHER", 400)
        assert_same(
            lambda x, w: convolve(x, w, (more % 7, 2), "fft", stride, dilation),
            lambda x, w: F.conv1d(
                F.pad(x, (more % 7, 2)), w, None, stride, 0, dilation, 3 // w.shape[1]
            ),
            x,
            weight,
        )


@given(
    st.sampled_from([(4, 4), (50, 15), (75, 15), (3, 1), (2, 5), (19, 2)]),
    st.integers(75, 140),
    st.sampled_from([1, 3]),
)
def test_the_pools_are_torchs_even_among_equal_values(sizes, length, stride):
    x = torch.randint(3, (2, 3, length))
    assert_same(MeanPool(*sizes), lambda x: F.avg_pool1d(x, *sizes), x)
    assert_same(MaxOfThree(stride), lambda x: F.max_pool1d(x, 3, stride), x)
    assert MaxOfThree(stride)(x.float()).equal(F.max_pool1d(x.float(), 3, stride))
    assert_same(lambda x: mean_power(x, 5, 15), lambda x: F.avg_pool1d(x**2, 75, 15), x)


def test_dropout_keeps_the_mean_and_follows_torchs_seed():
    x, layer = torch.ones(7, 50_001), Dropout(0.3)
    torch.manual_seed(0)
    first, second = layer(x), layer(x)
    assert (first == 0).float().mean() == pytest.approx(0.3, abs=0.005)
    assert first.mean() == pytest.approx(1, abs=0.005) and not first.equal(second)
    torch.manual_seed(0)
    assert layer(x).equal(first) and layer.eval()(x).equal(x)


@pytest.mark.parametrize("length", [20, 33, 200])
def test_a_short_convolution_is_conv1d(length):
    layer = ShortConvolution(3, 8, 20, 3).double()
    assert_same(layer, lambda x: F.conv1d(x, layer.weight, stride=3), torch.randn(2, 3, length))
