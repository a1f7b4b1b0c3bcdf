from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.utils.data import default_collate

from eeg_data import (
    Augment,
    DataError,
    DataWarning,
    HmsDataModule,
    Mixup,
    XYMasking,
    load_catalogue,
)
from eeg_data.corpora.targets.votes import VOTES
from eeg_data.datamodules.hms import RECIPE
from eeg_data.datamodules.hms_inputs import Transforms
from eeg_data.datamodules.stages import Stage, locate
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.channels import ELECTRODES_21, PLACES
from eeg_data.signal import spectrogram
from eeg_data.signal.montages import MONTAGES
from eeg_data.simulate.hms import write_files
from eeg_data.simulate.patterns import pattern
from eeg_data.simulate.waves import Waves, field
from tests.helpers import write_edf

HEADER = (
    "eeg_id,spectrogram_id,patient_id,eeg_label_offset_seconds,spectrogram_label_offset_seconds,"
    + ",".join(VOTES)
)


def one_eeg(folder, signals, *rows):
    """The layout around one recording of 10 minutes or more."""
    write_files(folder, "train", {"eeg_id": 4_000_000_001, "spectrogram_id": 7}, signals)
    lines = [
        f"4000000001,7,1,{offset},{offset},{votes}"
        for offset, votes in rows or [(0, "3,0,0,0,0,0")]
    ]
    (folder / "train.csv").write_text("\n".join([HEADER, *lines]))
    return str(folder)


def planted(hz=4.0, seconds=620):
    """Quiet EEG with a burst at T3, from 5 s to 15 s of the first row's 50 s."""
    waves = Waves(np.random.default_rng(0), seconds, 200)
    burst = np.sin(2 * np.pi * hz * waves.times) * (abs(waves.times - 285) < 5)
    return waves.background(3, 1.5) + 100 * field(PLACES["T3"], 0.3) * burst


def inputs_of(source, training=False, **options):
    data = HmsDataModule(source=source, **options)
    data.predict_all()
    return data.model_input(default_collate(list(data.dataset("predict"))), training)


def by_chain_and_time(batch):
    """Each input's power as `(chain, time)`, and the seconds of its steps from the 50 s' start."""
    return {
        "x": (batch["x"][0, :16].square().view(4, 4, -1).mean(1), np.arange(10_000) / 200),
        "spec_hr": ((2 * batch["spec_hr"][0]).exp().sum(1), np.arange(625) * 0.08),
        "spec_lr": ((2 * batch["spec_lr"][0]).exp().sum(1), np.arange(300) * 2 + 1 - 275),
    }


@pytest.mark.parametrize(
    ("augment", "chain", "second"), [({}, 0, 10), ({"swap": 1}, 1, 10), ({"reverse": 1}, 0, 40)]
)
def test_a_left_pattern_is_left_in_all_three_inputs_and_right_after_the_swap(
    tmp_path, augment, chain, second
):
    batch = inputs_of(one_eeg(tmp_path, planted()), True, augment=Augment(**augment))
    for name, (power, times) in by_chain_and_time(batch).items():
        assert power.sum(1).argmax() == chain, name
        assert power[chain].sum() > 5 * power[1 - chain].sum(), name
        loud = power[chain] > power[chain].max() / 4
        assert times[loud].mean() == pytest.approx(second, abs=1), name
    assert Transforms().frequencies[batch["spec_hr"][0, chain].amax(1).argmax()] == pytest.approx(
        4, rel=0.1
    )
    assert spectrogram.FREQUENCIES[batch["spec_lr"][0, chain].amax(1).argmax()] == pytest.approx(
        4, abs=0.4
    )


def test_the_cwt_does_not_get_the_filtered_waveform_and_only_what_is_wanted_is_made(tmp_path):
    source = one_eeg(tmp_path, planted(hz=36))
    batch = inputs_of(source)
    assert (
        batch["x"][0, :4, 1200:2800].std() < 10
        and batch["spec_hr"][0, 0, -2, 125] > batch["spec_hr"][0, 0, -2, 500:].max() + 2
    )
    (tmp_path / "train_spectrograms/7.parquet").unlink()
    data = HmsDataModule(source=source)
    data.request(["x"])
    data.predict_all()
    assert not {"spec_hr", "spec_lr", "power"} & set(
        data.model_input(next(iter(data.test_dataloader())))
    )


def test_what_is_missing_is_blanked_counted_and_skipped_if_it_is_the_voted_part(tmp_path):
    signals = planted(seconds=640)
    signals[ELECTRODES_21.index("F8")] = 12.5
    signals[:, (275 + 52) * 200 : (275 + 59) * 200] = np.nan
    votes = "0,1,0,0,0,2"
    source = one_eeg(
        tmp_path, signals, (0, votes), (10, votes), (30, votes), (42, votes), (2, "0,0,0,0,0,0")
    )
    data = HmsDataModule(source=source)
    with pytest.warns(DataWarning, match="Skipped 3"):
        data.predict_all()
    assert [reason[:16] for reason in data.side("skipped")["reason"]] == [
        "most of its vote",
        "its 50 s run pas",
        "it has no votes",
    ]
    assert list(data.quality().values()) == [1, 2, 2]
    batch = data.model_input(next(iter(data.test_dataloader())))
    assert all(batch[name].isfinite().all() for name in data.offers)
    blank = [MONTAGES["double_banana"][row] for row in np.flatnonzero(~batch["x"][0].any(1))]
    assert blank == ["Fp2-F8", "F8-T4"]
    assert not batch["x"][1, :, 42 * 200 : 49 * 200].any() and batch["spec_hr"][0, 1].all()


def test_an_edf_gives_the_inputs_of_the_competitions_files(tmp_path):
    signals = np.pad(planted(seconds=600), ((0, 0), (5 * 200, 5 * 200)), "reflect")
    expected = inputs_of(one_eeg(tmp_path, signals[:, 1000:-1000]))
    data = HmsDataModule()
    path = write_edf(tmp_path / "a.edf", signals, ELECTRODES_21, sfreq=200)
    loader = data.file_dataloader(preprocess(path, data.recipe))
    assert [sample["onset_ms"] for sample in loader.dataset] == list(range(0, 610_000, 10_000))
    batch = data.model_input(default_collate([loader.dataset[30]]))
    torch.testing.assert_close(batch["x"], expected["x"], atol=0.2, rtol=0)
    assert (batch["spec_hr"] - expected["spec_hr"]).abs().mean() < 0.01
    # The file's frames lie a second off those of this row.
    loud = [by_chain_and_time(each)["spec_lr"][0][0] for each in (batch, expected)]
    assert np.corrcoef(*loud)[0, 1] > 0.9


def test_the_computed_spectrogram_matches_the_real_one(real_data):
    batch = inputs_of(str(real_data / "hms"))
    assert [tuple(batch[name].shape) for name in ("x", "spec_hr", "spec_lr")] == [
        (1, 18, 10_000),
        (1, 4, 40, 625),
        (1, 4, 100, 300),
    ]
    eeg = pd.read_parquet(real_data / "hms/train_eegs/1628180742.parquet")
    supplied = pd.read_parquet(real_data / "hms/train_spectrograms/353733.parquet")
    assert list(supplied)[1:] == spectrogram.COLUMNS
    pairs = np.array(
        [eeg[a] - eeg[b] for a, b in (pair.split("-") for pair in MONTAGES["double_banana"][:16])]
    )
    # The EEG begins at 275 s, so from its second second on the frames are those at 277 s and later.
    ours = spectrogram.chain_power(pairs[:, 200:])[2:-2].reshape(-1, 400)
    error = np.abs(10 * np.log10(ours / supplied.iloc[140 : 140 + len(ours), 1:].to_numpy()))
    assert np.median(error) < 0.1 and np.percentile(error, 99) < 1


@pytest.mark.parametrize(
    ("name", "lateral", "peaked"), [("lpd", 1, 1), ("gpd", 0, 1), ("lrda", 1, 0), ("grda", 0, 0)]
)
def test_simulated_patterns_have_their_side_and_shape(name, lateral, peaked):
    signals = pattern(Waves(np.random.default_rng(0), 30, 200), name, "T3", -5, 35)
    left, right = (signals[ELECTRODES_21.index(electrode)] for electrode in ("F7", "F8"))
    assert left.std() > 20 * right.std() if lateral else left.std() == pytest.approx(right.std())
    assert (abs(left).max() > 2.5 * left.std()) == peaked


def test_a_simulated_seizure_slows_and_grows():
    first, last = np.split(
        pattern(Waves(np.random.default_rng(0), 40, 200), "seizure", "T3", 0, 40)[2], 4
    )[::3]
    assert last.std() > first.std()
    assert abs(np.fft.rfft(last)).argmax() < 0.75 * abs(np.fft.rfft(first)).argmax()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1.6E+09,7,1,0,0,1,0,0,0,0,0", "row 2: eeg_id"),
        ("1,7,1,-2,0,1,0,0,0,0,0", "row 2: eeg_label"),
        ("1,7,1,0,0,1,,0,0,0,0", "row 2: lpd_vote"),
    ],
)
def test_mistakes_in_the_table(tmp_path, line, message):
    (tmp_path / "train_eegs").mkdir()
    (tmp_path / "train.csv").write_text(f"{HEADER}\n{line}")
    with pytest.raises(DataError, match=message):
        load_catalogue(tmp_path)


@pytest.mark.parametrize("rows_per_eeg", [1, None])
def test_stages_filter_and_weigh_and_no_eeg_dominates(hms_corpus, rows_per_eeg):
    stages = [Stage(1, min_votes=10), Stage(3, few_vote_weight=[1, 0.2])]
    data = HmsDataModule(
        source=str(hms_corpus), stages=stages, rows_per_eeg=rows_per_eeg, augment=Augment(shift=5)
    )
    data.setup("fit")
    assert data.catalogue.groupby("patient")["split"].nunique().max() == 1
    assert data.training_set(0, seed=0).votes.sum(1).min() >= 10
    for epoch, low in ((1, 1), (2, 0.6), (3, 0.2)):
        epochs_set = data.training_set(epoch, seed=0)
        rows = data.catalogue.loc[epochs_set.rows].assign(weight=epochs_set.weights)
        by_eeg = rows.groupby([rows[VOTES].sum(axis=1) >= 10, "session"])["weight"].sum()
        assert len(by_eeg) == data.side("train")["session"].nunique()
        np.testing.assert_allclose(by_eeg[False], low * by_eeg[True].iloc[0], rtol=1e-5)
        assert rows["weight"].mean() == pytest.approx(1)
        shifts = epochs_set.onsets - rows[["onset", "spectrogram_onset"]].to_numpy()
        assert 3 < abs(shifts).max() <= 5 and np.allclose(shifts[:, 0], shifts[:, 1])
    assert (data.dataset("val").onsets % 2 == 0).all()


@given(st.lists(st.integers(1, 20), min_size=1, max_size=4), st.integers(1, 40))
def test_stages_fill_any_number_of_epochs_in_order(lengths, total):
    stages = [Stage(length, min_votes=number + 1) for number, length in enumerate(lengths)]
    for epochs in (total, sum(lengths)):
        places = [locate(stages, epoch, epochs) for epoch in range(epochs)]
        used = {place.stage.min_votes: place.epochs for place in places}
        assert [(p.stage.min_votes, p.epoch) for p in places] == [
            (n, e) for n in sorted(used) for e in range(used[n])
        ]
        assert len(used) == min(len(stages), epochs)
    assert list(used.values()) == lengths


def test_mixup_blends_inputs_labels_and_weights_alike():
    torch.manual_seed(0)
    batch = {"x": torch.randn(8, 3, 5), "target": torch.eye(8), "weight": torch.rand(8)}
    mixed = Mixup(1.0, 2.0).on_inputs(batch)
    assert ((mixed["target"] > 0).sum(1) == 2).all()
    for name in ("x", "weight"):
        torch.testing.assert_close(mixed[name], torch.tensordot(mixed["target"], batch[name], 1))
    torch.testing.assert_close(Mixup(0.0, 2.0).on_inputs(batch), batch)


def test_masking_blanks_whole_strips_in_its_share_of_the_samples():
    torch.manual_seed(0)
    blank = XYMasking(0.5).on_inputs({"spec_lr": torch.ones(400, 2, 40, 60)})["spec_lr"] == 0
    assert blank.flatten(1).any(1).float().mean() == pytest.approx(0.5, abs=0.08)
    assert (blank == blank.all(2, keepdim=True) | blank.all(3, keepdim=True)).all()
    assert blank.all(2).any() and blank.all(3).any()


def test_a_dc_amplifiers_offsets_do_not_reach_the_inputs(tmp_path):
    signals, data = planted(seconds=50), HmsDataModule()
    offsets = np.random.default_rng(0).uniform(-1e5, 1e5, (21, 1))
    loaders = (
        data.file_dataloader(
            preprocess(
                write_edf(tmp_path / "a.bdf", signals + each, ELECTRODES_21, 200), data.recipe
            )
        )
        for each in (0, offsets)
    )
    plain, shifted = (data.model_input(next(iter(loader)))["x"] for loader in loaders)
    torch.testing.assert_close(shifted, plain, atol=0.1, rtol=0)


def test_which_recipes_fit(tmp_path):
    with pytest.raises(DataError, match="cannot reject frames"):
        HmsDataModule(replace(RECIPE, reject_above=800))
    data = HmsDataModule(
        replace(RECIPE, montage="average", channels=19), source=one_eeg(tmp_path, planted())
    )
    with pytest.raises(DataError, match="four chains"):
        data.request(["spec_hr"])
    data.request(["x"])
    data.predict_all()
    assert data.model_input(next(iter(data.test_dataloader())))["x"].shape == (1, 19, 10_000)
