import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

from eeg_data import Recipe
from eeg_data.datamodules import shared_memory
from eeg_data.datamodules.windows import Windows
from eeg_data.preprocessing.prepared import SAMPLE, Prepared
from eeg_data.reading.recording import Segment


def loader(workers, compact=False, **options):
    samples = np.random.default_rng(0).standard_normal((61_000, 3)).astype(SAMPLE)
    prepared = Prepared(samples, samples.shape, [Segment(0, len(samples), 0.0)], "", [])
    windows = Windows([0], [prepared], [1.0], Recipe(scale=2), 1000, 1000)
    windows.compact = compact
    return DataLoader(windows, 2, num_workers=workers, collate_fn=windows.collate, **options)


@pytest.mark.parametrize("compact", [False, True])
def test_batches_that_are_kept_are_never_overwritten(compact):
    expected = list(loader(0, compact))
    assert len(expected) > 2 * shared_memory._MAX_BUFFERS
    torch.testing.assert_close(list(loader(1, compact)), expected, rtol=0, atol=0)


def test_a_view_keeps_its_batch_while_the_others_share_a_few_buffers(monkeypatch):
    describe = Windows.describe

    def with_count(windows, indices):
        count = len(shared_memory._buffers(shared_memory.os.getpid()))
        return describe(windows, indices) | {"buffers": torch.tensor(count)}

    expected = [batch["x"] for batch in loader(0)]
    monkeypatch.setattr(Windows, "describe", with_count)
    batches = loader(1, persistent_workers=True)
    first = next(iter(batches))["x"][1, 2]
    for _ in range(2):
        for batch, x in zip(batches, expected, strict=True):
            assert batch["x"].equal(x)
    assert first.equal(expected[0][1, 2])
    assert 2 <= batch["buffers"] < shared_memory._MAX_BUFFERS


@pytest.mark.slow
def test_a_worker_that_is_spawned_lends_too():
    torch.testing.assert_close(list(loader(1, multiprocessing_context="spawn")), list(loader(0)))
