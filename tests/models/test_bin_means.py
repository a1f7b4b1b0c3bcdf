import pytest
import torch
from torch import nn

from eeg_models.layers.bin_means import BinMeans


@pytest.mark.parametrize("bins", [(5,), (1,), (12,), (400,), (7, 5), (50, 13)])
def test_bin_means_are_torchs_adaptive_pooling(bins):
    torch.manual_seed(0)
    x = torch.randn(2, 100, 312, dtype=torch.float64, requires_grad=True)
    pool = nn.AdaptiveAvgPool1d(*bins) if len(bins) == 1 else nn.AdaptiveAvgPool2d(bins)
    ours, theirs = BinMeans(*bins)(x), pool(x)
    torch.testing.assert_close(ours, theirs)
    weights = torch.randn_like(theirs)
    torch.testing.assert_close(*(torch.autograd.grad(y, x, weights) for y in (ours, theirs)))
