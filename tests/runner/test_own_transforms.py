"""Lists of transforms, and the user's own, through the settings and the commands."""

import sys
from pathlib import Path

import pytest

from eeg_data import Augment, SignFlip
from eeg_runner.errors import UsageError
from tests.helpers import TINY, parsed

SHIPPED = "--config=auto/network"
ITS_OWN = {"shift": 2, "gain": 0.3, "sign": 0.5, "channel_dropout": 0.05}
MODULE = """
from pathlib import Path
from eeg_data import Augmentation

class Offset(Augmentation):
    def __init__(self, microvolts: float):
        self.microvolts = microvolts

    def __call__(self, batch):
        Path("applied").write_text(str(self.microvolts))
        batch.x = batch.x + self.microvolts * batch.info.scale
        return batch
"""
OVERLAY = """
data:
  init_args:
    augment:
      - class_path: eeg_data.SignFlip
      - class_path: own_transforms.Offset
        init_args: {microvolts: 3}
"""


def augment_of(*options):
    return parsed(SHIPPED, *options).build().data.augment


def test_a_key_merges_and_an_appended_transform_keeps_the_shorthand():
    merged = Augment(**ITS_OWN | {"gain": 1})
    assert augment_of("--data.augment.gain=1") == merged
    appended = ("--data.augment+=eeg_data.SignFlip", "--data.augment.probability=0.1")
    assert augment_of("--data.augment.gain=1", *appended) == [merged, SignFlip(0.1)]


@pytest.mark.parametrize("option", ["--data.augment.gain=1", "--data.augment={gain: 1}"])
def test_a_key_of_the_shorthand_does_not_displace_a_list(option):
    with pytest.raises(UsageError, match="augment"):
        parsed(SHIPPED, "--data.augment+=eeg_data.SignFlip", option)


@pytest.mark.slow
def test_a_run_needs_its_own_transform_to_resume_and_not_to_be_applied(eeg, corpus, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own_transforms.py").write_text(MODULE)
    Path("own.yaml").write_text(OVERLAY)
    fit = ("fit", *TINY, "--config=own.yaml", f"--data.source={corpus}")
    eeg(*fit, "--run_dir=run")
    assert Path("applied").read_text() == "3.0"

    resume = ("--ckpt_path=run", "--trainer.max_epochs=3", "--run_dir=longer")
    assert "data.augment was" in eeg(*fit, "--data.augment.microvolts=4", *resume, code=2).err
    assert "--allow own_transforms" in eeg("fit", *resume, code=2).err

    Path("own_transforms.py").unlink()
    del sys.modules["own_transforms"]
    eeg("pack", "run", "--out=packed")
    for model in ("run", "packed"):
        eeg("screen", model, next(corpus.rglob("*.edf")))
    eeg("test", "run", "--run_dir=tested")
