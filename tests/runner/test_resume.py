import shutil
from pathlib import Path

import pandas as pd
import pytest
from torch.testing import assert_close

from eeg_runner.runs.folder import RunFolder
from tests.helpers import TINY, metrics_of, read_wandb, weights_of
from tests.processes import run_process, run_ranks

KILLABLE = (
    *TINY,
    "--trainer.max_epochs=4",
    "--data.batch_size=32",
    "--trainer.callbacks+=tests.faults.Kill",
)


@pytest.mark.slow
def test_a_killed_run_ends_as_an_undisturbed_one(eeg, corpus, own_corpus, monkeypatch):
    fit = ("fit", *KILLABLE, "--data.source", corpus, "--data.num_workers=1")
    eeg(*fit, "--run_dir", "calm")
    monkeypatch.setenv("WANDB_MODE", "offline")
    assert run_process(*fit, "--run_dir", "run", KILL_IN_EPOCH=2) == -9
    assert len(pd.read_csv("run/history.csv")) == 2 and not Path("run/metrics.json").exists()
    shutil.copytree("run", "copy", symlinks=True)

    assert (
        "lr was 0.003 and is now 0.1"
        in eeg(*fit, "--run_dir", "run", "--optimizer.lr=0.1", code=2).err
    )
    next(own_corpus.rglob("*.edf")).unlink()
    assert "recordings" in eeg(*fit, "--run_dir", "run", "--data.source", own_corpus, code=2).err
    with RunFolder(Path("run")).lock():
        assert "Another job" in eeg(*fit, "--run_dir", "run", code=2).err

    assert "epoch 2/4" not in eeg(*fit, "--run_dir", "run").out
    resume = ("fit", "--ckpt_path", "copy/checkpoints/last.ckpt", "--data.num_workers=0")
    eeg(*resume, "--allow=tests.faults")
    for run in ("run", "copy"):
        for name in ("last", "best"):
            assert_close(weights_of(run, name), weights_of("calm", name), rtol=0, atol=0)
        assert metrics_of(run) == metrics_of("calm")
        assert Path(run, "history.csv").read_text() == Path("calm/history.csv").read_text()
    first, second = sorted(Path("run/wandb").glob("offline-run-*"))
    assert first.name.endswith(f"-{read_wandb(second)['run'].run_id}")


@pytest.mark.slow
def test_a_killed_ddp_run_ends_as_an_undisturbed_one(eeg, corpus):
    fit = ("fit", *KILLABLE, "--data.source", corpus, "--run_dir")
    assert run_ranks(2, *fit, "calm") == 0
    assert run_ranks(2, *fit, "run", KILL_IN_EPOCH=2) == -9
    assert run_ranks(2, *fit, "run") == 0
    assert_close(weights_of("run"), weights_of("calm"), rtol=0, atol=0)


@pytest.mark.slow
def test_a_finished_run_is_continued_in_a_new_folder(eeg, trained):
    before = metrics_of(trained)
    assert "No epoch was left" in eeg("fit", "--ckpt_path", trained, code=2).err
    eeg("fit", "--ckpt_path", trained, "--trainer.max_epochs=4", "--run_dir", "longer")
    history = pd.read_csv("longer/history.csv")
    assert history["epoch"].tolist() == [1, 2, 3, 4]
    assert history["train/lr"][2] == pytest.approx(0.003 / 2)
    assert metrics_of(trained) == before
    Path("longer/metrics.json").unlink()
    again = eeg("fit", "--ckpt_path", trained, "--trainer.max_epochs=4", "--run_dir", "longer")
    assert "longer/checkpoints/last.ckpt" in again.out
