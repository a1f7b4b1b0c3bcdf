import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import torch

from eeg_runner.settings.changes import flatten
from eeg_runner.settings.yaml_files import read_yaml, shipped
from tests.helpers import ROOT, metrics_of, parsed, predictions_of, read_wandb, shrunk, slow_except


def named(key):
    return [name for name, path in shipped().items() if key in read_yaml(path)]


SEARCHES, SWEEPS, RESOURCES, STACKS = map(named, ("space", "program", "slurm", "meta_model"))
EXPERIMENTS = [
    name for name in named("model") if "class_path" in read_yaml(shipped()[name])["model"]
]
OVERLAYS = sorted(set(shipped()) - {*EXPERIMENTS, *SEARCHES, *SWEEPS, *RESOURCES, *STACKS})
RESIZING = [name for name in OVERLAYS if re.search("ablations|kernel_|window_|stride_", name)]
STACKS.remove("mil/meta")  # It takes several runs: see test_mil.py.


def tiny(name, request):
    """The options that put an experiment on small simulated data, with nothing to download."""
    corpora = {"hms": "hms_corpus", "electrodes": "events_corpus"}
    corpus = request.getfixturevalue(corpora.get(name.partition("/")[0], "long_corpus"))
    return ["--config", name, "--data.source", corpus, *shrunk(name)]


ONE_OF_EACH_KIND = ("quickstart", "electrodes/seizures", "hms/eegnet", "mil/attention_n", "mil/rf")


@pytest.mark.parametrize("name", slow_except(ONE_OF_EACH_KIND, EXPERIMENTS))
def test_every_experiment_trains_scores_and_screens(eeg, long_corpus, request, name):
    eeg("fit", *tiny(name, request), "--run_dir", "run")
    assert 0 <= metrics_of("run")["test/brier"] <= 2
    row = predictions_of("run").iloc[0]
    path = next(long_corpus.rglob("*.edf")) if name.startswith("hms/") else row["path"]
    assert "Scored 1 of 1" in eeg("screen", "run", path).out
    if path == row["path"]:
        screened = pd.read_csv("screened/screening.csv")["probability"][0]
        assert screened == pytest.approx(row["probability"], abs=1e-4)


def overlaid(name, request):
    bases = {
        "hms/": "hms/mlp",
        "electrodes/": "electrodes/meegnet",
        "deep4net": "pathology/deep4net",
        "multi_bk_net": "pathology/multi_bk_net",
    }
    base = next((base for part, base in bases.items() if part in name), "quickstart")
    return [*tiny(base, request), "--config", name]


@pytest.mark.slow
@pytest.mark.parametrize("name", RESIZING)
def test_every_overlay_of_sizes_applies_and_gives_gradients(request, name):
    experiment = parsed(*overlaid(name, request))
    parts = experiment.build()
    parts.model(torch.randn(2, parts.data.n_chans, parts.data.n_times)).sum().backward()
    assert all(weight.grad.isfinite().all() for weight in parts.model.parameters())
    settings = dict(flatten(experiment.settings))
    assert dict(flatten(read_yaml(shipped()[name]))).items() <= settings.items()


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(OVERLAYS) - set(RESIZING)))
def test_every_other_overlay_trains_once_its_devices_are_this_machines(eeg, request, name):
    here = ("accelerator=cpu", "devices=1", "num_nodes=1", "strategy=auto")
    options = (
        f"--data.num_workers={int('cluster' in name)}",
        *(f"--trainer.{option}" for option in here),
    )
    eeg("fit", *overlaid(name, request), *options, "--run_dir", "run")
    assert 0 <= metrics_of("run")["test/brier"] <= 2
    if "cluster" in name:  # Whatever the training's precision, the scores are float32's.
        eeg("test", "--ckpt_path", "run", "--run_dir", "again")
        assert predictions_of("again")["probability"].tolist() == pytest.approx(
            predictions_of("run")["probability"].tolist(), abs=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", STACKS)
def test_every_stack_scores_and_screens_alike(eeg, first_stage, name):
    eeg("stack", first_stage, "--config", name, "--trees=20", "--depths=[2]", "--run_dir=stack")
    expected = predictions_of("stack")
    if "session" in name:  # Screening knows no sessions.
        expected = expected.drop_duplicates(["patient", "session"], keep=False)
    eeg("screen", "stack", *expected["path"][:2])
    screened = pd.read_csv("screened/screening.csv")["probability"]
    assert screened.tolist() == pytest.approx(expected["probability"][:2].tolist(), abs=1e-5)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.slow
def test_every_search_makes_a_trial(eeg, long_corpus, events_corpus, name):
    alike = (each for each in EXPERIMENTS if Path(each).name == Path(name).name)
    base = next(alike, "electrodes/meegnet")
    corpus = events_corpus if base.startswith("electrodes/") else long_corpus
    options = ("--data.source", corpus, "--trainer.max_steps=1", "--trials=1", "--folds=2")
    eeg("tune", "--config", base, "--search", name, *options, "--run_dir", "study")
    assert pd.read_csv("study/trials.csv")["state"].tolist() == ["complete"]


@pytest.mark.parametrize("name", slow_except(["tuning/wandb_sweep"], SWEEPS))
def test_every_sweep_runs_as_its_agent_would_call_it(eeg, corpus, monkeypatch, name):
    sweep = read_yaml(shipped()[name])
    args = [f"--{k}={v.get('min') or v['values'][0]}" for k, v in sweep["parameters"].items()]
    monkeypatch.setenv("WANDB_RUN_ID", "fromagent")
    monkeypatch.setenv("WANDB_MODE", "offline")
    eeg(
        *sweep["command"][1:-1],
        *args,
        "--data.source",
        corpus,
        "--trainer.max_epochs=1",
        "--run_dir=run",
    )
    logged = read_wandb(next(Path("run/wandb").glob("offline-run-*")))
    assert logged["run"].run_id == "fromagent" and sweep["metric"]["name"] in logged["summary"]
    if sweep["command"][1] == "fit":
        assert not any(key.startswith("test/") for key in logged["summary"])
    else:  # Its folds are its test sets, and the corpus's own must lie in none.
        tested = pd.read_csv("run/splits.csv").query("split == 'test'")["path"]
        assert len(tested) and not tested.str.contains("/eval/").any()


@pytest.mark.parametrize("name", RESOURCES)
def test_every_resource_file_becomes_one_job_array(eeg, corpus, fake_commands, name):
    fake_commands(srun="", sbatch='cp "$1" submitted; echo "no such partition" >&2; exit 1')
    options = ("--config=quickstart", "--data.source", corpus, "--folds=3", "--slurm", name)
    assert "not submitted" in eeg("crossval", *options, code=2).err
    script = Path("submitted").read_text()
    assert "#SBATCH --array=0-2" in script and "#SBATCH --gpus-per-node" in script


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
    for name in ("seizures", "icu"):
        assert f"eeg_runner/pretrained/{name}/checkpoints/best.ckpt" in names
    assert any(name.endswith(".data/scripts/train.sbatch") for name in names)
    assert b"lightning = eeg_runner" in scripts and b"eeg = eeg_runner" in scripts


@pytest.mark.slow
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
