"""The sliding detector, its peak frequencies, and the averaging over a second's surroundings."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_metrics.electrodes import ABSENT, grid
from eeg_models import ModelError, SeizureTCN, WholeHeadLabels
from eeg_models.layers.rhythm_features import RhythmFeatures
from tests.models.test_seizure_net import TIMES, coloured, tabulated


@pytest.fixture(scope="module")
def net():
    torch.manual_seed(0)
    model = SeizureTCN(6, n_outputs=6, by_channel=True)
    for _ in range(20):  # For BatchNorm's statistics.
        model(signal(1, 18))
    return model.eval()


def signal(size, seconds):
    return 20 * torch.randn(size, 6, 128 * seconds) * (0.5 + torch.rand(size, 6, 1))


def test_a_longer_signal_gives_each_windows_own_row(net):
    x = signal(2, 22)
    x[0, 1, 1300:1500] = 0
    windows = x.unfold(2, 18 * 128, 128).transpose(1, 2).flatten(0, 1)
    assert net(x).shape == (10, 6) and (net(x) == ABSENT).any()
    assert_close(net(x), net(windows), atol=1e-4, rtol=0)
    assert_close(net.features(x), net.features(windows), atol=1e-4, rtol=0)


def test_gain_polarity_order_and_blank_channels_change_nothing(net):
    x = signal(2, 18)
    order = torch.randperm(6)
    assert_close(net(-7 * x[:, order]), net(x)[:, order], atol=1e-3, rtol=0)
    blanked = torch.cat([x[:, :4], 0 * x[:, 4:]], 1)
    assert_close(net(blanked)[:, :4], net(x[:, :4]), atol=1e-4, rtol=0)
    assert (net(blanked)[:, 4:] == ABSENT).all() and (net(0 * x) == ABSENT).all()


def test_a_window_or_a_task_that_does_not_fit_is_refused():
    with pytest.raises(ModelError, match="windows of 18 s"):
        SeizureTCN(n_times=20 * 128, by_channel=True)
    with pytest.raises(ModelError, match="by_channel true"):
        SeizureTCN().configure(WholeHeadLabels())


@pytest.mark.parametrize("hz", [3, 9.5])
def test_the_peak_frequencies_are_those_of_a_planted_rhythm(hz):
    x = torch.tensor(coloured() / 5 + 100 * np.sin(2 * np.pi * hz * TIMES)).float()
    found = RhythmFeatures(512, 128, peak_frequencies=True)(x)
    assert found[-2:].exp().tolist() == pytest.approx([hz, hz], abs=0.15)
    assert_close(found[:-2], RhythmFeatures(512, 128)(x))


def test_a_logit_lies_halfway_to_the_mean_odds_around_it_on_this_side_of_a_gap():
    logits = [[2.0], [-2], [0], [ABSENT], [-3]]
    table = tabulated(WholeHeadLabels(surroundings=3), logits, [0, 1, 2, 3, 10])
    around = np.log([np.exp(part).mean() for part in ([2, -2], [2, -2, 0], [-2, 0])])
    expected = [*(around + np.array([2, -2, 0])) / 2, ABSENT, -3]
    assert grid(next(table.itertuples()))[:, 0] == pytest.approx(expected, abs=2e-3)
