import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch

from eeg_models import Braindecode
from tests.helpers import TINY, about_of, label_table, metrics_of, shrunk, weights_of

RECORDING = ("--trainer.callbacks+=tests.faults.KeepFirstWeights", "--trainer.max_epochs=1")


@pytest.fixture(scope="module")
def other(simulated):
    return simulated("other/tuab", "--patients=16", "--duration=12", "--seed=7")


def taken_over(source):
    """The names of the weights that the latest training began with as they are in the source."""
    first, stored = torch.load("first-weights.pt"), weights_of(source, "best")
    return {name for name, value in stored.items() if first[name].equal(value)}, set(stored)


def test_it_starts_a_new_training_from_all_the_weights(eeg, trained, other):
    fit = ("fit", *TINY, *RECORDING, "--data.source", other, "--init_from", trained)
    printed = eeg(*fit, "--data.recipe.lowpass=30", "--run_dir=run").out
    same, every = taken_over(trained)
    assert same == every
    assert pd.read_csv("run/history.csv")["epoch"].tolist() == [1]
    assert "Started from the weights of quickstart, on simulated data." in printed
    assert "lowpass was 40.0 and is now 30" in printed


@pytest.mark.parametrize("change", ["classes", "swapped", "window"])
def test_other_outputs_get_a_new_head(eeg, trained, other, tmp_path, change):
    options = {
        "classes": ["--data.classes=[0, 1, 2]"],
        "swapped": ["--data.classes=[1, 0]"],
        "window": ["--data.window=4"],
    }[change]
    count = 3 if change == "classes" else 2
    label_table(other, tmp_path / "a.csv", label=lambda t: pd.factorize(t["patient"])[0] % count)
    fit = ("fit", *TINY, *RECORDING, "--data.source=a.csv", "--init_from", trained)
    assert "with a new head" in eeg(*fit, *options).out
    same, every = taken_over(trained)
    # A bias may be zero in both.
    assert {"head.weight"} <= every - same <= {"head.weight", "head.bias"}


def test_a_network_without_a_head_renews_its_last_layer():
    source, model = (Braindecode(19, 600, outputs, 100, name="EEGNet") for outputs in (2, 3))
    assert not model.start_from(source.state_dict(), keep_head=False)
    renewed = [k for k, v in model.state_dict().items() if not v.equal(source.state_dict()[k])]
    assert renewed and all("final_layer" in name for name in renewed)


@pytest.mark.slow
def test_its_patients_stay_seen(eeg, trained, corpus, other):
    shutil.copytree(trained, "source")
    fit = ("fit", *TINY, "--init_from=source", "--trainer.max_epochs=1")
    eeg(*fit, "--data.source", other, "--run_dir=run")
    # Resumed, and with the source gone, it still knows them.
    Path("source").rename("moved")
    Path("run/metrics.json").unlink()
    eeg("fit", "--run_dir=run", "--trainer.max_epochs=2", "--checkpoint.monitor=val/loss")
    assert "Started from" in about_of("run")["remarks"][0]
    eeg("fit", *TINY, "--data.source", other, "--init_from=run", "--run_dir=third")
    for run in ("run", "third"):
        test = ("test", "--ckpt_path", run, "--data.source", corpus / "edf/train")
        assert "trained or validated on" in eeg(*test, code=2).err

    own = (*TINY, "--init_from=moved", "--data.source", corpus)
    assert "had seen the patients of 3 validation" in eeg("fit", *own, "--run_dir=again").out
    assert metrics_of("again")["test/n_patients"] == 4
    assert "--init_from" in eeg("fit", *own, "--data.split.protocol=kfold", code=2).err
    assert "--init_from" in eeg("crossval", *own, "--folds=2", "--run_dir=cv", code=2).err
    assert not Path("cv").exists()


def test_mistakes(eeg, trained, other):
    def error(*options):
        return eeg("fit", "--data.source", other, "--init_from", trained, *options, code=2).err

    assert "another network" in error(*TINY, "--model=ShallowNet")
    assert "do not fit" in error(*TINY, "--model.depth=3")
    assert "in this order" in error(*TINY, "--data.recipe.channels=21")
    assert "for networks" in error("--config=mil/rg")
    assert "--pretrain null" in error("--config=mil/minet_p", *shrunk("mil/minet_p"))
    study = Path(__file__).parents[1] / "released/run-1-checkpoint-1/study"
    assert "holds 3" in error(*TINY, "--init_from", study)
    assert "init_from was None" in error("--ckpt_path", trained, "--run_dir=longer")
