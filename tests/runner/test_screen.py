import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch

from tests.helpers import TINY, noise, patch, predictions_of, write_edf

OWN_MODEL = """
import torch
from eeg_models import EEGModel

class LogPower(EEGModel):
    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float):
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.head = torch.nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.head(x.var(-1).log())
"""


def test_a_lone_checkpoint_gives_the_runs_probabilities(eeg, trained):
    expected = predictions_of(trained)
    eeg(
        "screen",
        shutil.copy(trained / "checkpoints/best.ckpt", "model.ckpt"),
        *expected["path"],
        "--out",
        "out",
    )
    table = pd.read_csv("out/screening.csv")
    assert table["probability"].tolist() == pytest.approx(
        expected["probability"].tolist(), abs=1e-6
    )
    assert (table["decision"] == "abnormal").equals(expected["probability"] >= 0.5)


def test_bad_files_get_their_reason_and_stop_nothing(eeg, trained, tmp_path):
    folder = tmp_path / "new"
    patch(write_edf(folder / "a/<b>x.edf"), 8, b"X F X Surname", 80)
    write_edf(folder / "b/<b>x.edf", seed=1)
    write_edf(folder / "c.edf", noise(seconds=2))
    write_edf(folder / "d.edf", labels=["Fp1", "Fp2"])
    (folder / "e.edf").write_text("text")
    (folder / "notes.txt").write_text("text")
    printed = eeg("screen", trained, folder, "gone.edf")
    table = pd.read_csv("screened/screening.csv")
    starts = ["ok", "ok", "too short", "missing channels F7", "not an EDF", "no such file"]
    assert all(map(str.startswith, table["status"], starts)) and len(table) == 6
    assert table["probability"].notna().tolist() == [True] * 2 + [False] * 4
    pages = [Path("screened", name).read_text() for name in table["report"][:2]]
    assert pages[0] != pages[1] and "&lt;b&gt;x.edf" in pages[0]
    assert "Surname" not in pages[0] + printed.out + printed.err
    eeg("screen", trained, "gone.edf", code=1)
    assert pd.read_csv("screened/screening-1.csv").equals(table)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(extra=Trap()), "never loaded"),
        (lambda c: c["clinical_eeg"].update(format=2), "Upgrade"),
        (lambda c: c.pop("clinical_eeg"), "not written by"),
        (
            lambda c: c["clinical_eeg"]["settings"]["model"].update(class_path="trap.Net"),
            "trap.Net",
        ),
        (lambda c: c["clinical_eeg"]["settings"].update(model="trap.Net"), "damaged"),
        (lambda c: c["state_dict"].popitem(), "do not fit"),
    ],
)
def test_checkpoints_that_are_refused(eeg, trained, change, message):
    Path("trap.py").write_text("open('sprung', 'w')")
    checkpoint = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    change(checkpoint)
    torch.save(checkpoint, "a.ckpt")
    assert message in eeg("screen", "a.ckpt", "a.edf", code=2).err
    assert message in eeg("test", "--ckpt_path", "a.ckpt", code=2).err
    assert not Path("sprung").exists()


def test_a_users_own_architecture(eeg, corpus):
    Path("own_model.py").write_text(OWN_MODEL)
    eeg("fit", *TINY, "--data.source", corpus, "--model", "own_model.LogPower", "--run_dir", "run")
    assert "--allow own_model" in eeg("screen", "run", corpus, code=2).err
    assert (
        "P(abnormal)"
        in eeg("screen", "run", next(corpus.rglob("*.edf")), "--allow", "own_model").out
    )
    assert "AUROC" in eeg("test", "--config", "run/config.yaml").out
