"""Augmentation and balanced draws, on planted signals."""

import numpy as np
import pandas as pd
import pytest
import torch

from eeg_data import (
    Augment,
    Augmentation,
    BagDataModule,
    ChannelsGain,
    DataError,
    FeatureDataModule,
    Gain,
    HmsDataModule,
    Mixup,
    PlantedMimics,
    PlantedRhythms,
    Recipe,
    SegmentDataModule,
    SignalBatch,
    SignFlip,
    Split,
    TimeShift,
    WindowDataModule,
)
from eeg_data.augmentation.base import SignalInfo
from eeg_data.datamodules.draws import BalancedDraws, Run
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.reading.recording import Event, Segment
from eeg_data.signal.montages import MONTAGES
from eeg_models import ElectrodeLabels, RecordingLabel
from eeg_runner.training.chance import chance_loss

PAIRS = ["Fp1-F7", "Fp2-F8", "C3-C4", "Fz-Cz"]
RECIPE = Recipe(montage=PAIRS, sfreq=10, start=0, frame=1, scale=0.5)
EVERYTHING = Augment(shift=0.5, swap=0.5, gain=1, sign=0.5, noise=5, channel_dropout=0.3)


def planted(kind, signals, segments=None, columns=(), **options):
    """A DataModule that trains on these `(time, channel)` signals."""
    data = kind(recipe=RECIPE, batch_size=10_000, **options)
    names = [f"r{number:02}" for number in range(len(signals))]
    table = {"recording": names, "patient": names, "label": 0.0, "reason": None}
    data.catalogue = pd.DataFrame(table | dict(columns))
    for row, x in enumerate(signals):
        spans = segments or [Segment(0, len(x), 0.0)]
        data._prepared[row] = Prepared(x.astype(np.float16), x.shape, spans, "", [])
    data.set_sides(pd.Series("train", data.catalogue.index))
    return data


def epoch_of(data, epoch=0, seed=0, training=True):
    torch.manual_seed(0)
    return data.model_input(next(iter(data._loader(data.training_set(epoch, seed)))), training)


def flat(seconds, level=1.0):
    return np.full((10 * seconds, 4), level)


def event(onset, end, *channels):
    return Event(onset, end, channels, "sz", "")


def varied(**changes):
    """2,000 windows whose channels are 2, 4, 6 and 8 µV, and so 1 to 4 once scaled."""
    signals = [flat(2000) * [2, 4, 6, 8]]
    return epoch_of(planted(WindowDataModule, signals, window=1, augment=Augment(**changes)))["x"]


def test_each_change_is_what_its_option_says():
    plain = varied()
    factors = varied(gain=1) / plain
    assert torch.allclose(factors, factors[:, :1, :1])
    assert [factors.min(), factors.median(), factors.max()] == pytest.approx([0.5, 1, 2], rel=0.05)
    signs = (varied(sign=0.25) / plain).mean((1, 2))
    assert set(signs.tolist()) == {-1, 1} and signs.mean() == pytest.approx(0.5, abs=0.06)
    # The spread is even from 0 to 10 µV, which is 5 once scaled.
    assert (varied(noise=10) - plain).std() == pytest.approx(5 / 3**0.5, rel=0.05)
    assert (varied(channel_dropout=0.2) == 0).float().mean() == pytest.approx(0.2, abs=0.02)
    assert (varied(channel_dropout=1).any(2).sum(1) == 1).all()
    assert (varied(swap=1)[:, :, 0] == torch.tensor([2, 1, -3, 4])).all()


def test_nothing_changes_and_nothing_is_drawn_by_default_or_outside_training():
    for changes, training in ((Augment(), True), (EVERYTHING, False)):
        data = planted(WindowDataModule, [flat(20)], window=1, augment=changes)
        batch = next(iter(data._loader(data.dataset("train"))))
        state = torch.get_rng_state()
        assert (data.model_input(batch, training)["x"] == 0.5).all()
        assert batch["onset_ms"].tolist() == list(range(0, 20_000, 1000))
        assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("draws", [None, 600])
def test_labels_stay_on_their_signal_through_shift_swap_and_dropout(draws):
    x = flat(200)
    events = []
    for onset in range(3, 195, 7):
        x[10 * onset : 10 * onset + 23, 0] = 100
        events.append(event(onset, onset + 2.3, "Fp1-F7"))
    changes = Augment(shift=2, swap=0.5, sign=0.5, channel_dropout=0.3)
    options = {"augment": changes, "draws_per_epoch": draws}
    batch = epoch_of(planted(SegmentDataModule, [x], columns={"events": [events]}, **options))
    shows = (batch["x"].abs() > 10).float().mean(2) >= 0.5
    assert torch.equal(batch["target"], shows)
    assert shows[:, 0].any() and shows[:, 1].any()
    assert (batch["onset_ms"] % 1000 > 0).float().mean() > 0.3


def test_a_shift_keeps_brief_events_in_their_half_of_the_draws():
    options = {"augment": Augment(shift=5), "draws_per_epoch": 100}
    data = planted(SegmentDataModule, [flat(60)], columns={"events": [[event(9, 10)]]}, **options)
    assert epoch_of(data)["target"].any(1).sum() == 50


@pytest.mark.parametrize("kind", ["windows", "segments", "bag", "frames"])
def test_a_shift_crosses_no_gap(kind):
    ramp = np.r_[0:35, 100:135][:, None] * np.full(4, 2)
    parts = [Segment(0, 35, 0.0), Segment(35, 70, 10.0)]
    options = {"augment": Augment(shift=1), "columns": {"events": [()]}}
    if kind in ("bag", "frames"):
        data = planted(BagDataModule, [ramp], parts, **options)
        data.request([kind])
    elif kind == "windows":
        data = planted(WindowDataModule, [ramp], parts, window=1, **options)
    else:
        data = planted(SegmentDataModule, [ramp], parts, **options)
    assert data.differs_by_epoch
    name = kind if kind in ("bag", "frames") else "x"
    x = torch.cat([epoch_of(data, epoch)[name][..., 0, :].view(-1, 10) for epoch in range(200)])
    assert (x.diff() == 1).all()
    assert set(x[:, 0].tolist()) == {*range(26), *range(100, 126)}


def test_a_bag_changes_as_one_and_its_padding_stays_padding():
    data = planted(BagDataModule, [flat(3), flat(9)] * 10, frames=8, augment=EVERYTHING)
    batch = epoch_of(data)
    assert batch["mask"].sum(1).tolist() == [3, 8] * 10
    assert not batch["bag"][~batch["mask"]].any()
    alive = batch["bag"][1::2].any(3)
    assert (alive == alive[:, :1]).all() and not alive.all()


def test_hms_gain_acts_on_both_inputs_and_a_dropped_channel_is_missing():
    def inputs(**changes):
        data = HmsDataModule(augment=Augment(**changes))
        data.request(["x", "spec_lr"])
        torch.manual_seed(0)
        raw = {"eeg": torch.randn(4, 10_000, 18), "power": torch.zeros(4, 300, 4, 100)}
        return data.model_input(raw | {"target": torch.ones(4, 6)}, training=True)

    louder = inputs(gain=1)
    factors = louder["x"].std((1, 2)) / inputs()["x"].std((1, 2))
    assert (factors - 1).abs().max() > 0.1
    # spec_lr is half the log power, which is the log amplitude.
    assert torch.allclose(louder["spec_lr"].mean((1, 2, 3)), factors.log(), atol=1e-3)
    assert (inputs(channel_dropout=1, noise=5)["x"].any(2).sum(1) == 1).all()


def test_draws_are_even_over_classes_then_patients_and_repeat_only_when_they_must():
    runs = [Run(0, "a", 0, 10**12), Run(0, "b", -100, -70), Run(0, "b", -50, -20)]
    runs += [Run(1, "a", -7, 0), Run(1, "empty", 5, 5)]
    drawn = BalancedDraws(runs).draw(240, np.random.default_rng(0))
    assert len(set(drawn[drawn >= 0])) == 60
    assert sorted(drawn[drawn < -7]) == [*range(-100, -70), *range(-50, -20)]
    assert sorted(np.bincount(drawn[(drawn >= -7) & (drawn < 0)] + 7)) == [17] * 6 + [18]


@pytest.mark.parametrize("kind", ["x", "bag", "frames"])
def test_draws_balance_named_classes_and_patients(kind):
    names = ["a", "b", "c"]
    labels = [0, 0, 0, 1, 2]
    columns = {"label": labels, "class_name": pd.Categorical.from_codes(labels, names)}
    columns["patient"] = ["p", "P", "q", "r", "s"]
    signals = [flat(seconds, 2 * row) for row, seconds in enumerate([90, 90, 5, 20, 3])]
    options = {"columns": columns, "classes": names}
    if kind == "x":
        data = planted(WindowDataModule, signals, window=1, draws_per_epoch=120, **options)
    else:
        draws = 120 if kind == "bag" else 60
        data = planted(BagDataModule, signals, frames=2, draws_per_epoch=draws, **options)
        data.request([kind])
    batch = epoch_of(data, epoch=3)
    rows = batch[kind].flatten(1)[:, 0].long()
    counts = rows.bincount().tolist()
    assert [counts[0] + counts[1], *counts[2:]] == [20, 20, 40, 40]
    assert batch["target"].tolist() == [labels[row] for row in rows]
    task = RecordingLabel("balanced").with_classes(names)
    task.prepare(data.training_set(3, 0).targets)
    assert torch.allclose(task.weights(batch), torch.ones(120))


def test_the_losses_see_balanced_draws_and_the_same_ones_from_any_epoch():
    columns = {"events": [[event(10, 13)], [event(5, 9, "Fz-Cz"), event(20, 22)], ()]}
    options = {"columns": columns, "draws_per_epoch": 202, "augment": Augment(shift=0.5)}
    data = planted(SegmentDataModule, [flat(1000)] * 3, **options)
    onsets = [epoch_of(data, *each)["onset_ms"].tolist() for each in ((1, 0), (2, 0), (1, 1))]
    assert onsets[0] != onsets[1] and onsets[0] != onsets[2]
    assert epoch_of(data, 1, 0)["onset_ms"].tolist() == onsets[0]
    targets = data.training_set(0, 0).targets
    assert targets.any(1).sum() == 101
    assert all(torch.equal(data.training_set(epoch, 0).targets, targets) for epoch in (1, 2, 3))
    shares = targets.float().mean(0)
    entropy = torch.distributions.Bernoulli(shares).entropy().mean().item()
    assert chance_loss(ElectrodeLabels(), targets, 4) == pytest.approx(entropy, abs=1e-3)


def test_draws_follow_the_split_and_the_parts_of_random_segments():
    columns = {"recording": ["r#0", "r#1"], "part": [0, 1], "events": [[event(0, 30)]] * 2}
    options = {"split": Split("random_segments", folds=2), "draws_per_epoch": 400}
    data = planted(SegmentDataModule, [flat(60)] * 2, columns=columns, **options)
    for sides in (["train", "test"], ["test", "train"]):
        data.set_sides(pd.Series(sides))
        own = data.dataset("train").chosen
        assert set(epoch_of(data)["onset_ms"].tolist()) == set(1000 * own)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (WindowDataModule, {"augment": Augment(mixup=0.5)}, "hms/"),
        (WindowDataModule, {"augment": Augment(shift=0.001)}, "less than one sample"),
        (WindowDataModule, {"draws_per_epoch": 0}, "above 0"),
        (BagDataModule, {"augment": Augment(swap=1), "recipe": Recipe(["C3", "Cz"])}, "both sides"),
        (FeatureDataModule, {"augment": Augment(gain=1)}, "do not apply"),
        (FeatureDataModule, {"draws_per_epoch": 8}, "do not apply"),
        (HmsDataModule, {"augment": Augment(shift=6)}, "from 0 to 5"),
        (SegmentDataModule, {"augment": EVERYTHING, "split": Split("random_segments")}, "tested"),
        (WindowDataModule, {"augment": [Mixup()]}, "Mixup in augment: .* hms/"),
        (WindowDataModule, {"augment": [Augment(shift=1), TimeShift(2)]}, "more than one shift"),
        (WindowDataModule, {"augment": [SignFlip]}, "Give an instance"),
        (WindowDataModule, {"augment": {"gain": 1}}, "no Augmentation"),
        (FeatureDataModule, {"augment": [torch.neg]}, "do not apply"),
        (Gain, {"max_change": -1}, "0 or more"),
        (Mixup, {"probability": 2}, "from 0 to 1"),
        (Augment, {"noise": -1}, "augment.noise.* 0 or more"),
        (Augment, {"channel_dropout": 2}, "from 0 to 1"),
    ],
)
def test_what_cannot_be_done_is_refused(kind, options, message):
    with pytest.raises(DataError, match=message):
        kind(**options)


def distort(x, **changes):
    torch.manual_seed(0)
    info = SignalInfo(128, ("C3", "C4", "Cz"), 0.5, "recording_label")
    batch = SignalBatch(torch.tensor(x, dtype=torch.float32), torch.zeros(len(x)), info)
    return Augment(**changes)(batch).x.numpy()


def sines(hz, samples=500):
    """Samples of 4 s and three channels of 100 µV at 0.5 to the microvolt, the last one blank."""
    x = 50 * np.sin(2 * np.pi * hz * (np.arange(512) + 0.3) / 128)
    return np.tile(x, (samples, 3, 1)) * np.array([1, 1, 0])[:, None]


def test_speed_moves_a_rhythm_within_its_limits_on_all_channels_alike():
    x = distort(sines(8), speed=0.5)
    hz = np.abs(np.fft.rfft(x[:, 0, 96:-96] * np.hanning(320), 4096)).argmax(1) / 32
    assert hz.min() == pytest.approx(8 / 1.5, abs=0.1) and hz.max() == pytest.approx(12, abs=0.1)
    assert np.median(hz) == pytest.approx(8, abs=0.4) and (x[:, 0] == x[:, 1]).all()


def test_the_equaliser_and_the_channels_gains_keep_their_limits():
    decibels = 20 * np.log10(distort(sines(4.5), equaliser=6)[:, 0].std(1) / sines(4.5)[0, 0].std())
    assert 5.7 < decibels.max() <= 6 and -6 <= decibels.min() < -5.7
    gains = distort(sines(4), channel_gain=1)[:, :2].std(2) / sines(4)[0, 0].std()
    assert 0.5 <= gains.min() < 0.52 and 1.95 < gains.max() <= 2
    assert abs(np.corrcoef(gains.T)[0, 1]) < 0.15


def test_a_new_level_says_nothing_of_the_old_one():
    loud, faint = (distort(sines(4) * gain, level=1)[:, 0].std(1) / 0.5 for gain in (10, 0.1))
    assert loud == pytest.approx(faint, rel=1e-4)
    assert 15 <= loud.min() < 16 and 58 < loud.max() <= 60
    is_changed = (distort(sines(4), level=0.3) != sines(4).astype(np.float32)).any((1, 2))
    assert is_changed.mean() == pytest.approx(0.3, abs=0.06)


def test_a_new_amplitude_spans_adults_and_children_and_is_no_distortion():
    augment = Augment(amplitude=1, channel_gain=1)
    rhythm = [np.tile(sines(4, 1)[0].T, (400, 1))]
    data = planted(WindowDataModule, rhythm, window=1, augment=augment)
    sizes = epoch_of(data)["undistorted_x"][:, 0].std(1, correction=0) / data.recipe.scale
    assert 4.99 < sizes.min() < 5.5 and 75 < sizes.max() < 80.1


def test_artefacts_are_slow_or_fast_and_spare_some_samples():
    added = (distort(sines(4), artefacts=0.3) - sines(4))[:, :2]
    assert 0.2 < (np.abs(added).max((1, 2)) > 1).mean() < 1 - 0.7**2
    power = (np.abs(np.fft.rfft(added * np.hanning(512))) ** 2).mean((0, 1))
    assert min(power[1:8].mean(), power[100:140].mean()) > 4 * power[24:32].mean()


@pytest.mark.parametrize("kind", ["channel_gain", "speed", "equaliser", "level", "artefacts"])
def test_a_distortion_leaves_blank_signal_blank_acts_on_bags_and_is_not_for_hms(kind):
    bags = np.stack([sines(4, 20), 0 * sines(4, 20)], axis=1)
    x = distort(bags, **{kind: 1})
    assert not x[:, 1].any() and not x[:, :, 2].any() and np.abs(x - bags).max() > 1
    # Through a DataModule too, on a rhythm, since no speed changes a flat signal.
    rhythm = [np.tile(sines(4, 1)[0].T, (20, 1))]
    epochs = [
        epoch_of(planted(WindowDataModule, rhythm, window=1, augment=Augment(**changes)))["x"]
        for changes in ({kind: 1}, {})
    ]
    assert (epochs[0] - epochs[1]).abs().max() > 1
    with pytest.raises(DataError, match=kind):
        HmsDataModule(augment=Augment(**{kind: 1}))


def test_a_batch_keeps_its_undistorted_form_with_the_same_gain_and_dropped_channels():
    augment = Augment(channel_gain=1, gain=1, channel_dropout=0.3)
    batch = epoch_of(planted(WindowDataModule, [flat(200)], window=1, augment=augment))
    distorted_x, x = batch["x"][..., 0], batch["undistorted_x"][..., 0]
    assert (distorted_x == 0).equal(x == 0) and ((x == 0) | (x == x.amax(1, keepdim=True))).all()
    factors = (distorted_x / x)[x != 0]
    assert 0.5 <= factors.min() < 0.55 and 1.9 < factors.max() <= 2


def test_added_background_gets_half_of_its_class_however_many_it_has():
    own = [Run(True, "a", 0, 10), Run(False, "a", 10, 20)]
    added = [Run(False, f"b{n}", 20 + n, 21 + n, is_background=True) for n in range(50)]
    drawn = BalancedDraws(own + added).draw(400, np.random.default_rng(0))
    assert np.histogram(drawn, [0, 10, 20, 70])[0].tolist() == [200, 100, 100]


def test_context_stays_within_unbroken_signal_and_a_short_stretch_is_mirrored():
    ramp = np.arange(1.0, 81)[:, None] * np.ones(4)
    spans = [Segment(0, 60, 0.0), Segment(60, 80, 100.0)]
    data = planted(SegmentDataModule, [ramp], spans, {"events": [(event(2, 3),)]}, context=1)
    batch = epoch_of(data)
    x = 2 * batch["x"][:, 0]
    assert x[:6, 0].tolist() == [1, 1, 11, 21, 31, 31] and (x[:6].diff() == 1).all()
    assert x[6].tolist() == x[7].tolist() == [*range(61, 81), *range(79, 69, -1)]
    assert batch["target"].any(1).tolist() == [False, False, True] + [False] * 5


def test_planted_rhythms_are_labelled_where_they_are_and_spare_events_and_blanks():
    torch.manual_seed(0)
    x = 10 * torch.randn(2000, 6, 512)
    x[:, 5] = 0
    labels = torch.zeros(2000, 6, dtype=torch.bool)
    labels[:1000, 0] = True
    info = SignalInfo(128, tuple("abcdef"), 1, "electrode_labels")
    batch = PlantedRhythms(0.5)(SignalBatch(x, labels, info))
    changed, now = batch.x, batch.target
    added = (changed - x).numpy()
    assert ((np.abs(added).max(2) > 0) == (now & ~labels).numpy()).all()
    assert not added[:1000].any() and not added[:, 5].any()
    assert now[1000:].any(1).float().mean() == pytest.approx(0.48, abs=0.05)
    hz = np.abs(np.fft.rfft(added[(now & ~labels).numpy()])).argmax(1) / 4
    assert 2.25 <= hz.min() <= 2.75 and 6.5 <= hz.max() <= 7.75
    segments = planted(
        SegmentDataModule,
        [flat(50).cumsum(0)],
        columns={"events": [()]},
        augment=Augment(rhythms=1),
    )
    assert (
        epoch_of(segments)["target"].any()
        and not epoch_of(segments, training=False)["target"].any()
    )
    with pytest.raises(DataError, match="electrodes/"):
        WindowDataModule(augment=Augment(rhythms=1))


def test_mimics_change_only_segments_without_an_event_and_spare_blanks():
    x = 10 * torch.randn(400, 18, 512, generator=torch.Generator().manual_seed(0))
    x[:, 5] = 0
    labels = torch.zeros(400, 18, dtype=torch.bool)
    labels[:100, 0] = True
    info = SignalInfo(128, MONTAGES["double_banana"], 1, "electrode_labels")
    batches = []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        batches.append(PlantedMimics(0.5)(SignalBatch(x, labels.clone(), info)))
    first, again, other = batches
    assert first.x.equal(again.x) and not first.x.equal(other.x)
    assert first.target.equal(labels) and first.x.isfinite().all()
    added = (first.x - x).numpy()
    assert not added[:100].any() and not added[:, 5].any()
    changed = added[added.any((1, 2))]
    assert len(changed) == pytest.approx(150, abs=25)
    # Most are rhythms at rest, which are the commonest false alarm.
    hz = np.abs(np.fft.rfft(changed)).sum(1).argmax(1) / 4
    assert np.mean((hz >= 7) & (hz <= 13)) > 0.4
    with pytest.raises(DataError, match="electrodes/"):
        WindowDataModule(augment=Augment(mimics=1))
    with pytest.raises(DataError, match="10-20"):
        PlantedMimics().check(SignalInfo(128, ("Fp1", "FC3"), 1, "electrode_labels"))


def hms_inputs(augment, names=("x", "spec_lr")):
    """The inputs of four rows, in which the first channel begins with missing signal."""
    data = HmsDataModule(augment=augment)
    data.request(names)
    torch.manual_seed(0)
    raw = {"eeg": torch.randn(4, 10_000, 18), "power": torch.ones(4, 300, 4, 100)}
    raw["eeg"][:, :100, 0] = torch.nan
    if "x" not in names:
        del raw["eeg"]
    return data.model_input(raw | {"target": torch.eye(4, 6), "weight": torch.ones(4)}, True)


def test_a_list_is_applied_in_order_and_the_shorthand_is_one():
    def changed(augment):
        return epoch_of(planted(WindowDataModule, [flat(20)], window=1, augment=augment))["x"]

    assert (changed([torch.neg, lambda x: x + 2]) == 1.5).all()
    assert (changed([lambda x: x + 2, torch.neg]) == -2.5).all()
    listed = changed([Gain(1), SignFlip(0.5)])
    assert torch.equal(changed(Augment(sign=0.5, gain=1)), listed)
    assert torch.equal(changed([Augment(sign=0.5, gain=1), torch.neg]), -listed)


def test_a_module_changes_the_frames_of_a_bag_and_not_its_padding():
    module = torch.nn.Conv1d(4, 4, 1)
    batch = epoch_of(planted(BagDataModule, [flat(3), flat(9)], frames=8, augment=[module]))
    torch.testing.assert_close(batch["bag"][0, 0], module(torch.full((4, 10), 0.5)))
    assert not batch["bag"][~batch["mask"]].any() and not batch["bag"].requires_grad


def test_a_function_changes_hms_signals_and_sees_no_nan():
    plain = hms_inputs([])["x"]
    scaled = hms_inputs([lambda x: 2 * x * x.std().sign()])["x"]
    torch.testing.assert_close(scaled, 2 * plain)
    assert not scaled[:, 0, :100].any()
    with pytest.raises(DataError, match="only the supplied spectrogram"):
        hms_inputs([torch.neg], ["spec_lr"])


def test_hms_masks_and_blends_after_what_was_appended():
    batch = hms_inputs([Augment(mask=1, mixup=1, mixup_alpha=9), torch.neg])
    assert ((batch["target"] > 0).sum(1) == 2).all() and (batch["spec_lr"] < 0.49).any()
    assert hms_inputs(Augment(gain=1, noise=1), ["spec_lr"])["spec_lr"].std() > 0


class Spike(Augmentation):
    """In half of the segments: 100 µV on C3-C4 at half a second, labelled. It works in place."""

    def __call__(self, batch):
        info = batch.info
        row = info.channels.index("C3-C4")
        chosen = torch.rand(len(batch.x)) < 0.5
        batch.x[chosen, row, round(info.sfreq / 2)] = 100 * info.scale
        batch.target[:, row] ^= chosen
        return batch


def test_an_own_transform_knows_the_signal_labels_it_and_reaches_the_undistorted_form():
    options = {"columns": {"events": [()]}, "augment": [ChannelsGain(1), Spike()]}
    batch = epoch_of(planted(SegmentDataModule, [flat(200)], **options))
    assert 70 < batch["target"].sum() < 130
    assert torch.equal(batch["x"][..., 5] == 50, batch["target"])
    assert torch.equal(batch["undistorted_x"][..., 5], torch.where(batch["target"], 50, 0.5))


class Forgetful(Augmentation):
    def __call__(self, batch):
        batch.x = -batch.x


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (torch.nn.AvgPool1d(2), r"AvgPool1d in augment: .* \(20, 4, 10\), and is \(20, 4, 5\)"),
        (lambda x: x.numpy(), "and is ndarray"),
        (Forgetful(), "Forgetful in augment: it must return the batch"),
    ],
)
def test_a_wrong_result_names_its_transform(transform, message):
    with pytest.raises(DataError, match=message):
        epoch_of(planted(WindowDataModule, [flat(20)], window=1, augment=[transform]))
