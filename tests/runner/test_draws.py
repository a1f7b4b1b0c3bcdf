"""Augmentation, draws and background through the commands."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from torch.testing import assert_close

from eeg_data import DataError, WindowDataModule
from eeg_runner.settings.paths import replace_paths
from eeg_runner.settings.yaml_files import read_yaml
from tests.helpers import parsed, predictions_of, read_wandb, shrunk, weights_of
from tests.processes import run_process, run_ranks

DETECTOR = (
    "--config=electrodes/meegnet",
    "--data.recipe.sfreq=100",
    "--model.kernel_length=25",
    "--task.loss=class_balanced",
    "--data.draws_per_epoch=64",
    "--data.batch_size=32",
    "--data.augment={gain: 1, sign: 0.5, shift: 0.5, noise: 5, channel_dropout: 0.1, swap: 0.5}",
    "--trainer.max_epochs=3",
    "--trainer.accelerator=cpu",
    "--trainer.callbacks+=tests.faults.Kill",
)


@pytest.mark.slow
def test_a_run_resumes_exactly_and_keeps_its_background_to_itself(
    eeg, events_corpus, corpus, monkeypatch
):
    shutil.copytree(corpus, "ward_seven")
    fit = ("fit", *DETECTOR, "--data.source", events_corpus)
    with monkeypatch.context() as patch:
        patch.setenv("WANDB_MODE", "offline")
        eeg(*fit, "--data.background=ward_seven", "--run_dir=calm")
    assert b"ward_seven" not in read_wandb(next(Path("calm/wandb").glob("offline-run-*")))["bytes"]
    stored = read_yaml(Path("calm/config.yaml"))["data"]["init_args"]["background"]
    assert stored == str(Path("ward_seven").absolute())
    assert "background" in set(predictions_of("calm")["source"])
    assert pd.read_csv("calm/history.csv")["train/chance_loss"].nunique() == 1

    assert run_process(*fit, "--data.background=ward_seven", "--run_dir=run", KILL_IN_EPOCH=2) == -9
    Path("ward_seven").rename("moved")
    assert "recordings" in eeg(*fit, "--run_dir=run", code=2).err
    eeg(*fit, "--data.background=moved", "--run_dir=run")
    assert_close(weights_of("run"), weights_of("calm"), rtol=0, atol=0)

    eeg("simulate", "other", "--layout=events", "--patients=8", "--duration=20", "--seed=9")
    for command in ("test", "predict"):
        other = (command, "--ckpt_path=run", "--data.source=other", f"--run_dir={command}")
        assert "--data.background null" in eeg(*other, code=2).err
    eeg(*other, "--data.background", "null")
    assert set(predictions_of("predict", "predict")["source"]) == {"other"}


def test_a_list_of_backgrounds_is_stored_absolute_and_tracked_as_digests():
    settings = parsed(DETECTOR[0], "--data.background=[ward_a, ward_b]").settings
    paths = settings["data"]["init_args"]["background"]
    assert paths == [str(Path(name).absolute()) for name in ("ward_a", "ward_b")]
    assert "ward_a" not in str(replace_paths({"data.background": ["ward_a"]}, lambda *_: ""))


def test_any_number_of_ranks_shares_the_same_batches(corpus, monkeypatch):
    monkeypatch.setenv("PL_GLOBAL_SEED", "3")
    options = ("--config=quickstart", f"--data.source={corpus}", "--data.augment.shift=1")
    data = parsed(*options, "--data.draws_per_epoch=40", "--data.batch_size=12").build().data
    assert isinstance(data, WindowDataModule)
    data.setup("fit")

    def batches(world_size):
        steps = [[], [], [], []]
        for rank in range(world_size):
            data.trainer = SimpleNamespace(
                world_size=world_size,
                global_rank=rank,
                current_epoch=2,
                lightning_module=None,
                state=SimpleNamespace(status=None),
                strategy=SimpleNamespace(root_device=SimpleNamespace(type="cpu")),
            )
            for step, batch in zip(steps, data.train_dataloader(), strict=True):
                step += zip(batch["recording"].tolist(), batch["onset_ms"].tolist(), strict=True)
        return [sorted(step) for step in steps]

    assert batches(1) == batches(2) == batches(4)
    with pytest.raises(DataError, match="draws_per_epoch is 40"):
        batches(3)


@pytest.mark.slow
def test_two_ranks_resume_drawn_bags_exactly(eeg, long_corpus):
    fit = ("fit", "--config=mil/minet_n", *shrunk("mil/minet_n"), "--data.source", long_corpus)
    fit += ("--data.draws_per_epoch=6", "--data.batch_size=2", *DETECTOR[-4:])
    assert run_ranks(2, *fit, "--run_dir=calm") == 0
    assert run_ranks(2, *fit, "--run_dir=run", KILL_IN_EPOCH=2) == -9
    assert run_ranks(2, *fit, "--run_dir=run") == 0
    assert_close(weights_of("run"), weights_of("calm"), rtol=0, atol=0)
