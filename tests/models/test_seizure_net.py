"""The detector's features against SciPy, its pooling, and its task."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from scipy import signal, special, stats

from eeg_metrics.electrodes import ABSENT, grid
from eeg_metrics.outputs import Outputs
from eeg_models import ElectrodeLabels, ModelError, SeizureNet, WholeHeadLabels
from eeg_models.layers.rhythm_features import RhythmFeatures

TIMES = np.arange(512) / 128
# Where some of the features stand.
TOTAL, SHARES, RISES, OF_STEEPNESS, KURTOSIS = 0, slice(1, 14), slice(29, 34), slice(43, 48), 49


def described(x, sfreq=128):
    return RhythmFeatures(len(x), sfreq)(torch.tensor(x.copy()).float()).numpy()


def coloured(seed=0):
    noise = np.random.default_rng(seed).normal(0, 60, 1024)
    return signal.sosfiltfilt(signal.butter(8, [1, 30], "band", fs=128, output="sos"), noise)[
        256:768
    ]


def test_band_shares_kurtosis_and_rhythms_are_scipys():
    x = coloured() + 40 * np.sin(2 * np.pi * 5 * TIMES)
    x -= x.mean()
    hz, power = signal.periodogram(x, 128, signal.windows.cosine(512), detrend=False)
    edges = (0.5, 1.5, 2.5, 3.5, 4.5, 6, 8, 10, 13, 16, 20, 25, 32, 40)
    bands = np.histogram(hz[hz < 40], edges, weights=power[hz < 40])[0]
    found = described(x)
    assert np.exp(found[SHARES]) == pytest.approx(bands / bands.sum(), abs=1e-4)
    assert np.exp(found[KURTOSIS]) - 1 == pytest.approx(stats.kurtosis(x, fisher=False), rel=1e-3)
    correlation = signal.correlate(x, x)[511 : 511 + 128] / (x @ x)
    rise = correlation - np.minimum.accumulate(correlation)
    assert found[RISES] == pytest.approx(np.maximum.reduceat(rise, [4, 10, 18, 36, 64]), abs=2e-3)


def test_a_train_of_spikes_shows_at_its_period_and_noise_does_not():
    spikes = 150 * np.exp(-(((TIMES * 3) % 1 - 0.5) ** 2) / 0.003)
    period_of_3_hz = 3
    assert described(spikes + coloured() / 10)[OF_STEEPNESS][period_of_3_hz] > 0.7
    assert described(coloured())[OF_STEEPNESS].max() < 0.4


def test_the_features_hardly_depend_on_the_rate_and_only_levels_on_the_gain():
    x = coloured()
    assert described(signal.resample(x, 1024), 256)[:14] == pytest.approx(
        described(x)[:14], abs=0.1
    )
    change = described(3 * x) - described(x)
    assert change[TOTAL] == pytest.approx(np.log(9), abs=1e-3)
    assert np.abs(change[RISES]).max() < 1e-3
    assert described(-x) == pytest.approx(described(x), abs=1e-5)


@pytest.fixture
def net():
    torch.manual_seed(0)
    model = SeizureNet()
    for _ in range(30):  # For BatchNorm's statistics.
        model(30 * torch.randn(2, 18, 512).cumsum(-1) / 10)
    return model.eval()


def test_channels_may_come_in_any_order_and_blank_ones_are_as_if_absent(net):
    x = 30 * torch.randn(3, 18, 512) * torch.rand(3, 18, 1)
    order = torch.randperm(18)
    torch.testing.assert_close(net(x[:, order]), net(x)[:, order])
    blanked = x.clone()
    blanked[:, 5:] = 0
    blanked[:, 4, 200:328] = 0
    torch.testing.assert_close(net(blanked)[:, :4], net(x[:, :4]))
    assert (net(blanked)[:, 4:] == ABSENT).all() and (net(0 * x) == ABSENT).all()
    torch.testing.assert_close(net(x.repeat(1, 2, 1)).amax(1), net(x).amax(1))


def test_a_batch_with_blank_samples_trains(net):
    x = 30 * torch.randn(4, 18, 512)
    x[0] = 0
    x[1, 3:] = 0
    target = torch.tensor([True, True, False, True])[:, None].expand(-1, 18)
    loss = WholeHeadLabels().training_loss(net.train()(x), {"target": target})
    loss.backward()
    assert loss < 5 and all(weight.grad.isfinite().all() for weight in net.parameters())
    with pytest.raises(ModelError, match="by_channel"):
        SeizureNet(n_outputs=2, by_channel=True)


def test_each_branch_learns_alone_and_the_answer_is_their_mean(net):
    x = 30 * torch.randn(3, 18, 512)
    of_rhythms, of_waveforms = net.training_logits({"x": x})
    torch.testing.assert_close(net(x).amax(1), (of_rhythms.amax(1) + of_waveforms.amax(1)) / 2)
    distorted = net.training_logits({"x": 3 * x, "undistorted_x": x})
    assert not torch.allclose(distorted[0].amax(1), of_rhythms.amax(1))
    torch.testing.assert_close(distorted[1].amax(1), of_waveforms.amax(1))
    of_waveforms.sum().backward()
    assert all(weight.grad is None for weight in net.rhythms.parameters())
    assert all(weight.grad.any() for weight in net.waveforms.parameters())


def test_a_whole_head_label_teaches_the_strongest_channel_and_a_named_one_each():
    logits = torch.tensor([[2.0, -1, ABSENT], [0.5, -3, 1], [2, -1, ABSENT]], requires_grad=True)
    target = torch.tensor([[1, 1, 0], [0, 0, 0], [0, 1, 0]]).bool()
    task = WholeHeadLabels()
    of_head = F.binary_cross_entropy_with_logits(
        torch.tensor([2.0, 1, 2]), torch.tensor([1.0, 0, 1])
    )
    assert task.loss(logits, target).item() == pytest.approx(of_head.item())
    task.training_loss(logits, {"target": target}).backward()
    assert logits.grad.sign().tolist() == [[-1, 0, 0], [0, 0, 1], [1, -1, 0]]


def tabulated(task, logits, onsets):
    count = len(logits)
    outputs = Outputs(
        torch.zeros(count, dtype=torch.long),
        torch.tensor(onsets) * 1000,
        torch.tensor(logits).half(),
        torch.zeros(np.shape(logits), dtype=torch.bool),
        {"seconds_ms": torch.full((count,), 1000)},
    )
    return task.tabulate(outputs)


def test_averaging_crosses_no_gap_and_counts_no_blank_second_or_channel():
    logits = [[3.0, 0], [0, 3], [ABSENT, ABSENT], [6, ABSENT], [-2, -4], [-4, -6]]
    table = tabulated(WholeHeadLabels(averaging=3), logits, [0, 1, 2, 3, 10, 11])
    expected = [[3, 3], [3, 3], [ABSENT, ABSENT], [6, ABSENT], [-3, -5], [-3, -5]]
    assert grid(next(table.itertuples())).tolist() == expected
    assert table["probability"][0] == pytest.approx(special.expit(6))


def test_channels_that_were_left_out_count_in_no_score_even_after_tempering_and_averaging():
    task = WholeHeadLabels()
    table = tabulated(task, [[2.0, ABSENT], [-1, -2], [ABSENT, ABSENT]], [0, 1, 2])
    table["electrode_labels"] = [np.array([1, 1, 0, 0, 1, 1], bool)]
    table = table.assign(patient="a", recording="a", channels=[["C3", "C4"]])
    scorer = task.scorer
    for each in (table, scorer.temper(table, 2), scorer.average([table, table])):
        scores = scorer.with_intervals(each, draws=10)
        assert scores["auroc"] == scores["sensitivity"] == scores["any_channel_sensitivity"] == 1
        assert scorer.confusion(each).tolist() == [[1, 0], [0, 1]]


def test_a_model_names_channels_only_if_its_labels_did():
    for labels, naming in (([[1, 1], [0, 0]], "none"), ([[1, 1], [0, 1]], "flagged")):
        task, loaded = ElectrodeLabels(), ElectrodeLabels()
        task.prepare(torch.tensor(labels).bool())
        loaded.load_state_dict(task.state_dict())
        assert loaded.channel_naming == naming
