import subprocess
import sys
import zipfile

import pytest

from eeg_runner.configs import read_yaml, shipped
from tests.helpers import ROOT, metrics_of, run_eeg

EXPERIMENTS = [name for name, path in shipped().items() if "model" in read_yaml(path)]


@pytest.fixture(scope="module")
def long_corpus(isolated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("long") / "tuab"
    run_eeg("simulate", folder, "--patients", 8, "--duration", 125)
    return folder


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_trains_scores_and_screens(eeg, long_corpus, name):
    eeg(
        "fit",
        "--config",
        name,
        "--data.source",
        long_corpus,
        "--trainer.max_epochs",
        1,
        "--run_dir",
        "run",
    )
    assert 0 <= metrics_of("run")["test/auroc"] <= 1
    assert "Scored 1 of 1" in eeg("screen", "run", next(long_corpus.rglob("*.edf"))).out


def test_without_a_source_only_the_quickstart_simulates(eeg, tmp_path):
    small = (
        "--data.simulate.patients",
        8,
        "--data.simulate.duration",
        12,
        "--trainer.max_epochs",
        1,
    )
    assert "on simulated data" in eeg("fit", "--config", "quickstart", *small).out
    assert len(list(tmp_path.glob("runs/quickstart/*/report.html"))) == 1
    assert "--data.source" in eeg("fit", "--config", "pathology/eegnet", code=2).err


def test_the_wheel_holds_experiments_templates_and_commands(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        scripts = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    assert {f"eeg_runner/experiments/{name}.yaml" for name in shipped()} <= names
    assert "eeg_runner/reports/templates/run.html" in names
    assert b"lightning = eeg_runner" in scripts and b"eeg = eeg_runner" in scripts


def test_the_quickstart_learns_from_real_recordings(eeg, real_data):
    source = real_data / "depression/labels.csv"
    eeg(
        "fit",
        "--config",
        "quickstart",
        "--data.source",
        source,
        "--trainer.max_epochs",
        4,
        "--run_dir",
        "run",
    )
    assert metrics_of("run")["test/auroc"] >= 0.8
    printed = eeg("screen", "run", real_data / "formats").out
    assert "Scored 1 of 9" in printed and "MB0400FU.EDF: not scored" not in printed
