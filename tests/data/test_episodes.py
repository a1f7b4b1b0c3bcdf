"""Masking faults, and the episodes and passes of a sliding detector."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.broken_signals import FAULTS, broken
from eeg_data import DataError, EpisodeDataModule, Recipe, Split
from eeg_data.augmentation.shorthand import Augment
from eeg_data.preprocessing import pipeline
from eeg_data.simulate.waves import Waves
from tests.helpers import write_edf

RECIPE = Recipe(
    montage="double_banana",
    least_pairs=4,
    mask_missing=True,
    mask_faults=True,
    start=0,
    duration=None,
    clip=None,
    highpass=1,
    sfreq=64,
)


def resting(seconds):
    waves = Waves(np.random.default_rng(0), seconds, 128)
    return (waves.background(15, 1.6) + waves.alpha(60, 10))[:19]


def test_sound_eeg_with_common_hum_and_large_alpha_is_left_as_it_is(tmp_path):
    x = resting(60) + 1500 * np.sin(2 * np.pi * 50 * np.arange(60 * 128) / 128)
    path = write_edf(tmp_path / "a.edf", x, sfreq=128)
    masked, plain = (
        pipeline.preprocess(path, replace(RECIPE, mask_faults=on)) for on in (True, False)
    )
    assert np.array_equal(masked.samples, plain.samples) and not masked.notes
    with pytest.raises(DataError, match="mask_missing"):
        Recipe(mask_faults=True)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_faults_are_the_same_in_pieces_as_in_one(tmp_path, monkeypatch, fault):
    x = resting(150)
    x[:, 30 * 128 : 90 * 128] = broken(fault, x[:, 30 * 128 : 90 * 128], 128)
    path = write_edf(tmp_path / "a.edf", x, sfreq=128)
    whole = pipeline.preprocess(path, RECIPE)
    monkeypatch.setattr(pipeline, "PIECE_SECONDS", 44)
    pieces = pipeline.preprocess(path, RECIPE)
    lost = np.isnan(whole.samples).any(1)
    assert lost[52 * 64 : 56 * 64].all() and not lost[: 26 * 64].any() and not lost[94 * 64 :].any()
    assert np.array_equal(np.isnan(pieces.samples), np.isnan(whole.samples))
    assert pieces.faults == whole.faults and pieces.notes == whole.notes


def test_passes_hold_each_segments_own_window_and_a_blank_is_an_edge(tmp_path):
    x = resting(150)
    x[:, 10 * 128 : 13 * 128] = 0
    prepared = pipeline.preprocess(write_edf(tmp_path / "a.edf", x, sfreq=128), RECIPE)
    single, sliding = (
        list(
            EpisodeDataModule(recipe=RECIPE, context=2, segments_per_episode=count).file_dataloader(
                prepared
            )
        )
        for count in (1, 5)
    )
    assert [len(batch["index"]) for batch in sliding] == [10, 3, 120, 17]
    windows = torch.cat([batch["x"] for batch in single])
    unfolded = [batch["x"][0].unfold(1, 5 * 64, 64).transpose(0, 1) for batch in sliding]
    assert torch.cat(unfolded).equal(windows)
    assert torch.cat([batch["onset_ms"] for batch in sliding]).tolist() == [
        *range(0, 150_000, 1000)
    ]
    mirrored = np.pad(prepared.samples[7 * 64 : 10 * 64], ((0, 128), (0, 0)), "reflect")
    assert np.array_equal(windows[9].T, mirrored) and not windows[10:13].any()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Four patients whose seizure is a 20 Hz sine, which nothing that is planted is like."""
    folder = tmp_path_factory.mktemp("episodes")
    rows = ["path,patient,onset,duration,label"]
    for number in range(4):
        rng = np.random.default_rng(number)
        x = rng.normal(0, 5, (19, 60 * 128))
        wave = np.sin(2 * np.pi * 20 * np.arange(20 * 128) / 128)
        x[:, 20 * 128 : 40 * 128] += rng.normal(0, 300, (19, 1)) * wave
        write_edf(folder / f"{number}.edf", x, sfreq=128)
        rows.append(f"{number}.edf,p{number},20,20,seizure")
    (folder / "events.csv").write_text("\n".join(rows))
    data = EpisodeDataModule(
        source=str(folder),
        recipe=replace(RECIPE, mask_faults=False),
        context=2,
        segments_per_episode=20,
        draws_per_epoch=80,
        split=Split(val=0),
        cache_dir=str(tmp_path_factory.mktemp("cache")),
    )
    data.divide()
    return data


def test_episodes_follow_from_the_seed_and_the_epoch(data):
    first, again, later = (data.training_set(epoch, 0)[3]["x"] for epoch in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, later)
    batch = next(iter(data.train_dataloader()))
    assert batch["x"].shape == (64, 18, 24 * 64) and batch["target"].shape == (64 * 20, 18)


def test_the_labels_of_a_real_seizure_lie_where_it_does(data):
    episodes = data.training_set(0, 0)
    ratios = []
    for number in np.flatnonzero(np.array(episodes._kinds) == "real seizure"):
        sample = episodes[number]
        marked = sample["target"].all(1)
        if marked.any() and not marked.all():
            seconds = sample["x"][:, 128:-128].reshape(18, 20, 64)
            sizes = np.abs(np.fft.rfft(seconds))[..., 13:].mean(0).max(1)
            ratios.append(np.median(sizes[marked]) / np.median(sizes[~marked]))
    assert len(ratios) > 5 and min(ratios) > 1 and np.median(ratios) > 3


def test_a_transform_that_would_move_the_labels_is_refused():
    with pytest.raises(DataError, match=r"augment\.speed"):
        EpisodeDataModule(augment=Augment(speed=0.2))
