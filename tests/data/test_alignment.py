"""Every sample carries the label of the signal that it holds, in every DataModule.

Abnormal signal is ten times as large as normal, so each sample's amplitude gives its label away.
"""

import numpy as np
import pytest
import torch

from eeg_data import (
    BagDataModule,
    FeatureDataModule,
    Recipe,
    SegmentDataModule,
    Split,
    WindowDataModule,
)
from tests.helpers import noise, write_edf

PLAIN = Recipe(channels=19, start=0, clip=None, reference=None)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Recordings of unequal lengths, whose names, rows and labels are in three different orders."""
    folder = tmp_path_factory.mktemp("planted")
    rng = np.random.default_rng(0)
    rows = ["path,label,patient"]
    for name, label in zip(rng.permutation(20), rng.permutation(20) % 2, strict=True):
        signals = noise(seconds=12 + 6 * (name % 3), seed=name) * (5 if label else 0.5)
        write_edf(folder / f"{name}.edf", signals)
        rows.append(f"{name}.edf,{label},p{name}")
    (folder / "labels.csv").write_text("\n".join(rows))
    return str(folder)


def batches(data):
    data.divide()
    for loader in (data.train_dataloader(), data.val_dataloader(), data.test_dataloader()):
        yield from map(data.model_input, loader)


def assert_aligned(amplitudes, targets):
    large = torch.cat(amplitudes) > 30
    assert large.any() and not large.all()
    assert large.equal(torch.cat(targets).bool())


def test_windows(planted):
    found = list(batches(WindowDataModule(source=planted, recipe=PLAIN, window=4, stride=3)))
    assert_aligned([b["x"].std((1, 2)) for b in found], [b["target"] for b in found])


@pytest.mark.parametrize("inputs", [["bag", "mask"], ["frames"]])
def test_bags_and_frames(planted, inputs):
    data = BagDataModule(source=planted, recipe=PLAIN, frames=2, min_frames=2, batch_size=5)
    data.request(inputs)
    amplitudes, targets = [], []
    for batch in batches(data):
        signals = batch[inputs[0]]
        if not torch.is_tensor(signals):  # All frames of one recording, read on demand.
            signals = torch.cat(list(signals.split(9)))
        amplitudes.append(signals.flatten(1).std(1))
        targets.append(batch["target"])
    assert_aligned(amplitudes, targets)


def test_features(planted):
    data = FeatureDataModule(source=planted, recipe=PLAIN, min_frames=2)
    data.request(["covariance"])
    found = list(batches(data))
    amplitudes = [b["covariance"].diagonal(dim1=1, dim2=2).mean(1).sqrt() for b in found]
    assert_aligned(amplitudes, [b["target"] for b in found])


@pytest.mark.parametrize("protocol", ["holdout", "random_segments"])
def test_segments(tmp_path, protocol):
    rows = ["path,patient,onset,duration,channels"]
    for number in range(8):
        signals = noise(seconds=12, seed=number) / 2
        signals[number, 100 * number : 100 * (number + 3)] *= 10
        write_edf(tmp_path / f"{number}.edf", signals)
        rows.append(f"{number}.edf,p{number},{number},3,{PLAIN.names[number]}")
    (tmp_path / "events.csv").write_text("\n".join(rows))
    found = list(batches(SegmentDataModule(PLAIN, source=str(tmp_path), split=Split(protocol))))
    assert_aligned([b["x"].std(2) for b in found], [b["target"] for b in found])


def test_the_stored_range_is_that_of_the_training_recordings(planted):
    data = WindowDataModule(source=planted, recipe=PLAIN, window=4)
    data.load()
    ranges = []
    for sides in (["train", "test"], ["test", "train"]):
        data.set_sides(data.catalogue["label"].map(dict(enumerate(sides))))
        ranges.append(data.profile())
    of_normal, of_abnormal = ranges
    assert of_normal["high"][0] < of_abnormal["low"][0]  # The first entry is the amplitude.
