"""Leaving out faulty signal."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.broken_signals import FAULTS, broken
from eeg_data import DataError, Recipe, SegmentDataModule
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


def test_the_context_of_a_segment_does_not_reach_into_a_blank(tmp_path):
    x = resting(30)
    x[:, 10 * 128 : 13 * 128] = 0
    prepared = pipeline.preprocess(write_edf(tmp_path / "a.edf", x, sfreq=128), RECIPE)
    (batch,) = SegmentDataModule(recipe=RECIPE, context=1).file_dataloader(prepared)
    assert batch["onset_ms"].tolist() == [*range(0, 30_000, 1000)]
    assert np.array_equal(batch["x"][9].T, prepared.samples[7 * 64 : 10 * 64])
    assert np.array_equal(batch["x"][13].T, prepared.samples[13 * 64 : 16 * 64])
    assert not batch["x"][10:13].any()
