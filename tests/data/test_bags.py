from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import DataLoader

from eeg_data import BagDataModule, DataError, DataWarning
from eeg_data.datamodules.bags import RECIPE
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal import filters
from tests.helpers import noise, write_edf


def gain(hz, sfreq, apply):
    wave = np.sin(2 * np.pi * hz * np.arange(100 * sfreq) / sfreq).astype(np.float32)
    middle = slice(30 * sfreq, 70 * sfreq)
    return 20 * np.log10(apply(wave[None])[0, middle].std() / wave[middle].std())


@pytest.mark.parametrize("sfreq", [200, 250, 256, 500])
def test_the_filters_keep_to_the_papers_bands(sfreq):
    def band(x):
        return filters.band_pass(x, sfreq, RECIPE.highpass, RECIPE.lowpass, RECIPE.filter_order)

    assert all(-1 < gain(hz, sfreq, band) < 0.01 for hz in (0.5, 1, 10, 30, 40))
    assert all(gain(hz, sfreq, band) < -20 for hz in (50, 60, 90))
    for mains in (50, 60):

        def notch(x, mains=mains):
            return filters.notch(x, sfreq, mains, RECIPE.notch_quality)

        assert gain(mains, sfreq, notch) < -60 and gain(20, sfreq, notch) > -0.2


@pytest.fixture
def table(tmp_path):
    rows = []
    for number, seconds in enumerate([60, 36, 24, 60, 48, 30, 60, 60]):
        x = noise(seconds=seconds, sfreq=200, seed=number)
        if number == 0:
            x[3, 1200:2400] = 5  # the second frame
            x[7, 6500:6540] = 1500  # the sixth
        write_edf(tmp_path / f"{number}.edf", x, sfreq=200)
        side = "test" if number in (0, 7) else "train"
        rows.append((f"{number}.edf", number % 2, number, side, "ab"[number // 4]))
    pd.DataFrame(rows, columns=["path", "label", "patient", "split", "site"]).to_csv(
        tmp_path / "labels.csv"
    )
    return str(tmp_path / "labels.csv")


def test_bad_frames_are_dropped_and_short_recordings_listed(table):
    data = BagDataModule(source=table, min_frames=5, frames=7)
    data.request(["bag", "mask"])
    with pytest.warns(DataWarning, match="2.edf: too short: it has 4 good frames"):
        data.setup("fit")
    bag = next(iter(data.test_dataloader()))
    assert bag["onset_ms"].tolist() == [6000 * n for n in (0, 2, 3, 4, 6, 7, 8, 9)]
    parts = list(bag["bag"].split(3))
    assert [len(part) for part in parts] == [3, 3, 2]
    whole = preprocess(type(data.cache_dir)(table).with_name("0.edf"), RECIPE)
    assert torch.cat(parts).mT.flatten(0, 1).equal(torch.tensor(whole.window(0, 4800)).float())


@pytest.mark.filterwarnings("ignore::eeg_data.DataWarning")
def test_training_bags_are_random_frames_of_their_own_recording(table):
    data = BagDataModule(source=table, min_frames=5, frames=7)
    data.request(["bag", "mask"])
    data.load()
    data.set_sides(pd.Series("train", data.catalogue.index))
    first, again, later = (data.training_set(epoch, 0) for epoch in (0, 0, 1))
    batch = first.collate([first[n] for n in range(len(first))])
    assert batch["mask"].sum(1).tolist() == [7, 6, 7, 7, 5, 7, 7]
    assert first[2]["bag"].equal(again[2]["bag"]) and not first[2]["bag"].equal(later[2]["bag"])
    for bag, mask, whole in zip(batch["bag"], batch["mask"], data.dataset("train"), strict=False):
        (every,) = whole["bag"].split(99)
        matches = (bag[mask, None] == every).flatten(2).all(2)
        assert (matches.sum(1) == 1).all() and matches.sum(0).max() == 1


@pytest.mark.filterwarnings("ignore::eeg_data.DataWarning")
@pytest.mark.parametrize("workers", [0, 1])
def test_compact_bags_are_half_the_size_and_become_the_same_input(table, workers):
    recipe = replace(RECIPE, scale=0.5)
    data = BagDataModule(source=table, recipe=recipe, min_frames=5, frames=7)
    data.request(["bag", "mask"])
    data.load()
    data.set_sides(pd.Series("train", data.catalogue.index))
    whole, compact = data.training_set(0, 0), data.training_set(0, 0)
    compact.compact = True
    # The short bags come last, when a worker uses its memory again.
    batches = [[0, 2], [3, 5], [6, 0], [2, 3], [5, 6], [1, 0], [2, 4]]
    loader = DataLoader(
        compact, batch_sampler=batches, collate_fn=compact.collate, num_workers=workers
    )
    for numbers, sent in zip(batches, loader, strict=True):
        expected = pad_sequence([whole[n]["bag"] for n in numbers], batch_first=True)
        assert 2 * sent["stored bag"].nbytes == expected.nbytes
        assert data.model_input(sent)["bag"].equal(expected)


def test_each_site_gets_its_own_notch(table):
    def signals(**options):
        data = BagDataModule(source=table, min_frames=1, **options)
        data.predict_all()
        return [next(data.dataset("predict")[n]["bag"].split(9)) for n in (1, 7)]

    mixed, fifty = signals(mains={"b": 50}), signals(recipe=replace(RECIPE, notch=50))
    assert (
        mixed[0].equal(signals()[0]) and not mixed[0].equal(fifty[0]) and mixed[1].equal(fifty[1])
    )
    with pytest.raises(DataError, match="must be one of: a, b"):
        signals(mains={"B": 50})
