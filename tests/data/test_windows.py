import shutil

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning.pytorch import LightningModule, Trainer

from eeg_data import DataError, DataWarning, Recipe, WindowDataModule
from eeg_data.datamodules.windows import Windows
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.reading.recording import Segment
from tests.helpers import label_table, noise, patch, write_edf, write_with_gap

RECIPE = Recipe(channels=19, start=0, reference=None)


@given(
    st.lists(st.lists(st.integers(1, 40), min_size=1, max_size=4), min_size=1, max_size=4),
    st.integers(1, 15),
    st.integers(1, 15),
)
def test_windows_are_all_that_fit_and_none_spans_a_gap(sizes, length, stride):
    prepared, expected = [], []
    for row, lengths in enumerate(sizes):
        ends = np.cumsum(lengths).tolist()
        segments = [
            Segment(end - n, end, 10.0 * i)
            for i, (n, end) in enumerate(zip(lengths, ends, strict=True))
        ]
        ramp = np.arange(ends[-1], dtype=np.float16)[:, None]
        prepared.append(Prepared(ramp, ramp.shape, segments, "", []))
        for start, stop, onset in segments:
            for at in range(start, stop - length + 1, stride):
                expected.append(
                    (
                        row,
                        round(1000 * onset) + 10 * (at - start),
                        list(range(2 * at, 2 * (at + length), 2)),
                    )
                )
    rows = range(len(sizes))
    windows = Windows(rows, prepared, rows, Recipe(scale=2), length, stride)
    assert [(w["recording"], w["onset_ms"], w["x"][0].tolist()) for w in windows] == expected
    assert windows.targets.tolist() == [row for row, *_ in expected]


def test_a_discontinuous_file(tmp_path):
    path = write_with_gap(tmp_path / "a.edf", noise(), records_before=5, gap=60)
    (batch,) = WindowDataModule(window=2, recipe=RECIPE).file_dataloader(preprocess(path, RECIPE))
    assert batch["onset_ms"].tolist() == [0, 2000, 65000, 67000]
    np.testing.assert_allclose(batch["x"][2], noise()[:, 500:700], atol=0.05)


def test_window_and_stride_need_no_rebuild(corpus, tmp_path):
    stamps, sizes = [], []
    for window, stride in ((10, None), (4, 2)):
        data = WindowDataModule(
            window, stride, source=str(corpus), recipe=RECIPE, cache_dir=tmp_path
        )
        data.setup("fit")
        sizes.append(len(data.dataset("test")) / len(data.side("test")))
        stamps.append({path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.bin")})
    assert sizes == [3, 14]
    assert stamps[0] == stamps[1] != {}


def test_unusable_recordings_are_skipped_or_refused(own_corpus):
    broken, short, *_ = sorted(own_corpus.glob("edf/train/normal/*/*.edf"))
    broken.write_text("broken")
    write_edf(short, noise(seconds=3))
    options = {"window": 6, "source": str(own_corpus), "recipe": RECIPE}
    data = WindowDataModule(**options)
    with pytest.warns(DataWarning, match="Skipped 2 of"):
        data.setup("fit")
    assert [reason[:9] for reason in data.side("skipped")["reason"]] == ["not an ED", "too short"]
    with pytest.raises(DataError, match=f"(?s)strict.*{broken.name}"):
        WindowDataModule(**options, strict=True).setup("fit")


def test_copies_with_other_headers_stay_together(own_corpus, tmp_path):
    original = next(own_corpus.rglob("*.edf"))
    for number in range(6):
        patch(
            shutil.copy(original, original.with_name(f"copy{number}_s001_t000.edf")),
            8,
            b"other",
            80,
        )
    data = WindowDataModule(
        6, source=str(label_table(own_corpus, tmp_path / "labels.csv")), recipe=RECIPE
    )
    with pytest.warns(DataWarning, match="Identical signals"):
        data.setup("fit")
    same = data.catalogue[data.catalogue["path"].str.contains(f"/copy\\d|{original.name}")]
    assert (len(same), same["split"].nunique()) == (7, 1)


def test_the_cache_stays_out_of_the_data(corpus):
    with pytest.raises(DataError, match="inside the data folder"):
        WindowDataModule(source=str(corpus), cache_dir=corpus / "cache").load()


def test_a_trainer_gets_the_batches_that_a_plain_loader_gives(corpus):
    class Keeper(LightningModule):
        def test_step(self, batch):
            seen.append(batch["x"])

    recipe, seen = Recipe(channels=19, start=0, scale=1e-6), []
    data = WindowDataModule(6, source=str(corpus), recipe=recipe, batch_size=8)
    Trainer(accelerator="cpu", barebones=True).test(Keeper(), datamodule=data)
    plain = [batch["x"] for batch in data.test_dataloader()]
    assert len(seen) > 1 and all(x.is_contiguous() for x in seen)
    torch.testing.assert_close(seen, plain, rtol=0, atol=0)
