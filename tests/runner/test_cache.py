import os
import shutil
from collections import namedtuple
from pathlib import Path

import pytest

from tests.helpers import TINY


def entries():
    return sorted(Path("cache").rglob("*.bin"))


def test_prepare_estimates_the_disk_and_refuses_what_will_not_fit(eeg, corpus, monkeypatch):
    prepare = ("prepare", *TINY, "--data.source", corpus, "--data.cache_dir=cache")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
        assert "does not fit" in eeg(*prepare, code=2).err and not entries()
    printed = eeg(*prepare).out
    assert f"about {sum(file.stat().st_size for file in entries()) / 1e6:.1f} MB" in printed
    assert "about 0 bytes" in eeg(*prepare).out


@pytest.mark.parametrize("config", ["hms/mlp", "hms/eegnet"])
def test_the_estimate_counts_spectrograms_if_the_model_reads_them(eeg, hms_corpus, config):
    prepare = ("prepare", "--config", config, "--data.source", hms_corpus, "--data.cache_dir=cache")
    printed = eeg(*prepare).out
    assert f"about {sum(file.stat().st_size for file in entries()) / 1e6:.1f} MB" in printed
    assert "about 0 bytes" in eeg(*prepare).out


def test_pruning_takes_what_is_stale_and_nothing_that_is_not_the_caches(eeg, own_corpus):
    eeg("prepare", *TINY, "--data.source", own_corpus, "--data.cache_dir=cache")
    before, (changed, gone, *_) = entries(), own_corpus.rglob("*.edf")
    assert "19 channels at 100 Hz, 0.5–40 Hz" in eeg("cache", "--cache_dir=cache").out
    os.utime(changed)
    gone.unlink()
    for name in (f"v1/{'0' * 24}/00/old.f16", "v1/notes/mine.txt", "mine.bin.txt"):
        Path("cache", name).parent.mkdir(parents=True, exist_ok=True)
        Path("cache", name).write_text("x")
    assert "Would remove 2" in eeg("cache", "prune", "--dry_run", "--cache_dir=cache").out
    assert entries() == before
    eeg("cache", "prune", "--cache_dir=cache", "--unused_for=1")
    assert len(entries()) == len(before) - 2 and not list(Path("cache").rglob("*.f16"))
    eeg("cache", "prune", "--cache_dir=cache", "--unused_for=0")
    assert not entries() and len(list(Path("cache").rglob("*.txt"))) == 2
