"""`eeg auto` from end to end, on planted rhythms."""

import multiprocessing
import os
import select
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

import eeg_runner
from eeg_data.parallel import available_cpus
from eeg_runner.studies import side_by_side
from tests.helpers import about_of, metrics_of, noise, predictions_of, run_eeg, write_edf
from tests.processes import call_in_new_process, note_training_processes

# They share studies that take long to train.
pytestmark = pytest.mark.slow

CHANNELS = ["F3", "F4", "C3", "C4", "O1", "O2"]
BRIEF = ("--folds=2", "--trainer.max_epochs=1", "--data.draws_per_epoch=64")
MEMBERS = ("tangent", "spectra", "network")


def planted(folder, rows, first_seed=0):
    """A file for each `(patient, label, hertz of a rhythm at O1, seconds)`."""
    table = []
    for seed, (patient, label, hz, seconds) in enumerate(rows, first_seed):
        x = noise(len(CHANNELS), seconds, seed=seed)
        x[4] += 40 * np.sin(2 * np.pi * hz * np.arange(x.shape[1]) / 100)
        write_edf(folder / f"{seed}.edf", x, CHANNELS)
        table.append((f"{seed}.edf", label, patient))
    pd.DataFrame(table, columns=["path", "label", "patient"]).to_csv(folder / "labels.csv")
    return folder


def two_groups(prefix, count):
    """The ill have a slower rhythm, and longer files."""
    kinds = [("control", 10, 16), ("ill", 6, 20)]
    return [(f"{prefix}{number}", *kinds[number % 2]) for number in range(count)]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return planted(tmp_path_factory.mktemp("groups"), [*two_groups("p", 16), ("q", "ill", 6, 1)])


@pytest.fixture(scope="module")
def run(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("auto") / "run"
    run_eeg("auto", source, *BRIEF, "--permutations=19", "--run_dir", folder)
    return folder


def test_it_is_the_mean_of_its_members_and_the_controls_find_what_was_planted(run):
    table, metrics = predictions_of(run), metrics_of(run)
    members = [predictions_of(run / name) for name in MEMBERS]
    assert all(each["fold"].equals(table["fold"]) for each in members)
    mean = np.mean([each["probability"] for each in members], axis=0)
    assert table["probability"].to_numpy() == pytest.approx(mean)
    assert metrics["test/auroc"] == roc_auc_score(table["label"], mean) == 1
    alone = roc_auc_score(table["label"], members[2]["probability"])
    assert metrics["member/network/auroc"] == pytest.approx(alone)
    assert metrics["headers/duration/auroc"] == 1 and "headers/sfreq/auroc" not in metrics
    assert metrics["shuffled/tangent/p"] == 0.05
    assert metrics["shuffled/tangent/auroc_mean"] == pytest.approx(0.5, abs=0.12)
    assert about_of(run)["classes"] == ["control", "ill"]
    assert pd.read_csv(run / "skipped.csv")["recording"].tolist() == ["16.edf"]
    page = (run / "report.html").read_text()
    for words in ("model add?", "may have learnt that too", "be chance?", "6 scalp electrodes"):
        assert words in page


def test_the_other_commands_take_it(eeg, run, tmp_path):
    other = planted(tmp_path / "other", two_groups("other", 4), first_seed=100)
    eeg("test", "--ckpt_path", run, "--data.source", other, "--run_dir=tested")
    eeg("screen", run, other)
    screened = pd.read_csv("screened/screening.csv")
    assert screened["decision"].tolist() == ["control", "ill"] * 2
    tested = predictions_of("tested")["probability"].tolist()
    assert screened["probability"].tolist() == pytest.approx(tested, abs=1e-5)
    assert "TangentLogistic" in eeg("compare", run, run / "tangent", "--out=compared").out
    eeg("explain", run, "--no_umap", "--recordings=4", "--out=explained")
    importance = pd.read_csv("explained/2-importance.csv").query("by == 'channel_power'")
    assert importance.set_index("group")["importance"].idxmax() == "O1"


def test_a_members_yaml_reruns_it(eeg, run):
    eeg("crossval", "--config", run / "tangent/config.yaml", "--run_dir=again")
    expected = predictions_of(run / "tangent")["probability"]
    assert predictions_of("again")["probability"].equals(expected)


def test_it_resumes_and_never_mixes_settings(eeg, run, source):
    shutil.copytree(run, "run")
    command = ("auto", source, *BRIEF, "--permutations=0", "--run_dir=run")
    assert "Could it be chance?" in eeg(*command).out
    assert "lowpass was 45" in eeg(*command, "--data.recipe.lowpass=30", code=2).err
    assert "has the models" in eeg(*command, "--members", "tangent", code=2).err
    for name in ("metrics.json", "network/metrics.json"):
        Path("run", name).unlink()
    shutil.rmtree("run/network/fold-1")
    printed = eeg(*command)
    assert "of which 1 are to do" in printed.out and printed.err.count("0 good frames") == 1
    assert predictions_of("run")["probability"].equals(predictions_of(run)["probability"])


def test_three_classes_within_each_person_from_python(eeg, tmp_path):
    states = {"awake": 20, "drowsy": 6, "rest": 10}
    rows = [(f"p{n}", name, hz, 12) for n in range(6) for name, hz in states.items()]
    source = planted(tmp_path / "states", rows)
    settings = {"trainer.max_epochs": 1, "data.draws_per_epoch": 64}
    members = ["tangent", "network"]
    run = eeg_runner.auto(source, folds=2, members=members, permutations=9, **settings)
    assert run.metrics["test/auroc"] > 0.95 and run.metrics["shuffled/tangent/p"] == 0.1
    assert run.metrics["headers/all/auroc"] == 0.5
    assert (run.predictions.groupby("patient")["fold"].nunique() == 1).all()
    result = eeg_runner.load_run(run).score(source / "1.edf")
    assert result.decision == "drowsy" and len(result.windows) == 3
    assert sum(result.class_probabilities.values()) == pytest.approx(1)


def test_repeats_seeds_and_a_member_that_skips_recordings(eeg, source):
    design = ("--repeats=2", "--seeds=2", "--members", "tangent", "network", "--permutations=0")
    eeg("auto", source, *BRIEF, *design, "--data.min_frames=4", "--data.window=1", "--run_dir=run")
    assert len(pd.read_csv("run/folds.csv")) == 4 and len(about_of("run")["members"]) == 12
    only = predictions_of("run/network").set_index("recording")["probability"]["16.edf"]
    assert predictions_of("run").set_index("recording")["probability"]["16.edf"] == only


def test_the_networks_go_to_the_job_array_and_events_to_the_detector(eeg, source, events_corpus):
    Path("here.yaml").write_text("slurm: {cluster: local, timeout_min: 10}")
    eeg("auto", source, *BRIEF, "--permutations=0", "--slurm=here.yaml", "--run_dir=run")
    assert Path("run/network/jobs").is_dir() and not Path("run/tangent/jobs").exists()
    eeg("auto", events_corpus, *BRIEF, "--run_dir=detector")
    assert about_of("detector")["model"] == "SeizureNet"
    assert "electrodes/seizures" in Path("detector/choices.csv").read_text()


@pytest.mark.parametrize("protocol", ["holdout", "leave_one_patient_out"])
def test_other_protocols(eeg, source, protocol):
    options = ("--members=tangent", "--permutations=9", f"--protocol={protocol}")
    eeg("auto", source, *options, "--run_dir=run")
    assert metrics_of("run")["test/auroc"] == 1
    assert metrics_of("run")["shuffled/tangent/auroc_mean"] < 0.7


def test_the_large_networks_join_the_mean(eeg, tmp_path):
    rows = [(patient, label, hz, 60) for patient, label, hz, _ in two_groups("p", 6)]
    members = ("tangent", "multi_bk_net", "bags")
    options = ("--folds=2", "--trainer.max_epochs=1", "--permutations=0", "--members", *members)
    eeg("auto", planted(tmp_path / "long", rows), *options, "--run_dir=run")
    mean = np.mean([predictions_of(f"run/{name}")["probability"] for name in members], axis=0)
    assert predictions_of("run")["probability"].to_numpy() == pytest.approx(mean)
    assert "Scored 1 of 1" in eeg("screen", "run", "long/0.edf").out


def compare_with_folds_side_by_side(source, folder):
    os.chdir(folder)
    options = {"members": ["tangent", "network"], "permutations": 0, "folds": 2}
    options |= {"data.draws_per_epoch": 64, "trainer.max_epochs": 1}
    torch.set_num_threads(1)
    in_a_row = eeg_runner.auto(source, **options)
    note_training_processes()
    torch.set_num_threads(2)
    together = eeg_runner.auto(source, **options)
    assert together.predictions["probability"].equals(in_a_row.predictions["probability"])
    assert len(list(Path().glob("*.pid"))) == 4 and not Path(f"{os.getpid()}.pid").exists()
    with pytest.raises(ValueError, match="diverged"):
        eeg_runner.auto(source, **options, **{"optimizer.lr": 1e30})


@pytest.mark.skipif(sys.platform != "linux" or available_cpus() < 2, reason="it forks on two cores")
def test_folds_side_by_side_give_the_same_run_and_their_errors(planted_data):
    # In a new process, since after some other tests torch lets no fork of this one train.
    call_in_new_process(compare_with_folds_side_by_side, planted_data["source"], Path.cwd())


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_where_no_fork_can_train_the_folds_train_here_on_one_thread(monkeypatch, tmp_path):
    def refuse(_):
        raise RuntimeError("Unable to handle autograd's threading")

    def train(experiment, origin):
        with (origin / "trained").open("a") as log:
            print(experiment, os.getpid(), torch.get_num_threads(), file=log)

    monkeypatch.setattr(torch.Tensor, "backward", refuse)
    monkeypatch.setattr(side_by_side, "train", train)
    monkeypatch.setattr(side_by_side, "_count_workers", len)
    torch.set_num_threads(2)
    side_by_side.train_side_by_side(["a", "b"], tmp_path)
    assert (tmp_path / "trained").read_text() == f"a {os.getpid()} 1\nb {os.getpid()} 1\n"
    assert torch.get_num_threads() == 2


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_folds_side_by_side_end_when_their_parent_is_killed(monkeypatch):
    reading, writing = os.pipe()

    def train(experiment, origin):
        os.write(writing, b".")
        time.sleep(20)

    monkeypatch.setattr(side_by_side, "train", train)
    monkeypatch.setattr(side_by_side, "_count_workers", len)
    monkeypatch.setattr(side_by_side, "_forks_can_train", lambda: True)
    parent = multiprocessing.get_context("fork").Process(
        target=side_by_side.train_side_by_side, args=([None, None], None)
    )
    parent.start()
    os.close(writing)
    with os.fdopen(reading, "rb", buffering=0) as pipe:
        assert pipe.read(1) + pipe.read(1) == b".."
        parent.kill()
        # The pipe ends with the last process that holds it.
        assert select.select([pipe], [], [], 10)[0] and pipe.read() == b""
    parent.join()
