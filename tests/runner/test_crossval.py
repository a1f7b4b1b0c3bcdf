import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

from eeg_data.parallel import available_cpus
from eeg_runner.main import main
from tests.helpers import TINY, label_table, metrics_of, predictions_of, read_wandb
from tests.processes import call_in_new_process, note_training_processes

BRIEF = (*TINY, "--trainer.max_epochs=1")


@pytest.mark.slow
def test_folds_are_runs_that_pool_resume_and_screen(eeg, corpus, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "offline")
    command = ("crossval", *BRIEF, "--data.source", corpus, "--folds", 3, "--run_dir", "cv")
    eeg(*command)
    folds = [Path("cv", f"fold-{fold}") for fold in range(3)]
    pooled, metrics = predictions_of("cv"), metrics_of("cv")
    assert sorted(pooled["path"]) == sorted(map(str, corpus.rglob("*.edf")))
    assert pooled.groupby("patient")["fold"].nunique().max() == 1
    for number, fold in enumerate(folds):
        assert (
            predictions_of(fold)["probability"].tolist()
            == pooled["probability"][pooled["fold"] == number].tolist()
        )
    assert metrics["test/auroc"] == pytest.approx(
        roc_auc_score(pooled["label"], pooled["probability"])
    )
    each = [metrics_of(fold)["test/auroc"] for fold in folds]
    assert (metrics["test/auroc_mean"], metrics["test/auroc_std"]) == pytest.approx(
        (np.mean(each), np.std(each, ddof=1))
    )

    logged = [read_wandb(next(run.glob("wandb/offline-run-*"))) for run in (Path("cv"), *folds)]
    assert [each["run"].job_type for each in logged] == ["crossval", "fold", "fold", "fold"]
    assert len({(each["run"].run_group, *each["run"].tags) for each in logged}) == 1
    assert logged[0]["run"].run_group and len({each["run"].run_id for each in logged}) == 4
    assert [each["summary"]["test/auroc"] for each in logged] == [metrics["test/auroc"], *each]
    assert not any(str(corpus).encode() in each["bytes"] for each in logged)

    monkeypatch.setenv("WANDB_MODE", "disabled")
    assert "finished already" in eeg(*command).out
    assert "max_epochs was 1 and is now 2" in eeg(*command, "--trainer.max_epochs=2", code=2).err
    Path("cv/metrics.json").unlink()
    shutil.rmtree(folds[1])
    for fold in folds[::2]:
        (fold / "checkpoints/last.ckpt").unlink()
    assert "folds was 3 and is now 2" in eeg(*command, "--folds=2", code=2).err
    assert "has not finished" in eeg("screen", "cv", corpus, code=2).err
    assert "of which 1 are to do" in eeg("crossval", "--run_dir", "cv").out
    assert metrics_of("cv") == metrics

    def screened(run):
        eeg("screen", run, pooled["path"][0])
        return pd.read_csv("screened/screening.csv")["probability"][0]

    assert screened("cv") == pytest.approx(np.mean([screened(fold) for fold in folds]))


def test_seeds_on_the_official_split(eeg, corpus, trained):
    eeg(
        "crossval",
        *TINY,
        "--data.source",
        corpus,
        "--data.split.protocol",
        "holdout",
        "--seeds",
        2,
        "--run_dir",
        "cv",
    )
    assert metrics_of("cv/seed-0") == metrics_of(trained)
    first, second = (predictions_of(f"cv/seed-{seed}")["probability"] for seed in (0, 1))
    assert not first.equals(second)
    assert predictions_of("cv")["probability"].tolist() == pytest.approx(list((first + second) / 2))
    assert "finished already" in eeg("crossval", "--run_dir", "cv").out


@pytest.mark.parametrize(
    ("protocol", "unit"),
    [("leave_one_site_out", "site"), ("leave_one_patient_out", "patient"), ("rotation", None)],
)
@pytest.mark.slow
def test_other_protocols(eeg, tmp_path, protocol, unit):
    eeg("simulate", "small", "--patients=8", "--duration=6")
    label_table(tmp_path / "small", "labels.csv", site=lambda t: pd.factorize(t["patient"])[0] % 2)
    folds = () if unit else ("--folds", 3)
    eeg(
        "crossval",
        *BRIEF,
        "--data.source=labels.csv",
        "--protocol",
        protocol,
        *folds,
        "--run_dir=cv",
    )
    pooled = predictions_of("cv")
    assert (
        len(pooled) == len(pd.read_csv("labels.csv")) and metrics_of("cv")["test/auroc"] is not None
    )
    if unit:
        assert (
            len(pooled.groupby([unit, "fold"]))
            == pooled[unit].nunique()
            == pooled["fold"].nunique()
        )
    else:
        assert set(predictions_of("cv/fold-0", "val")["path"]) == set(
            predictions_of("cv/fold-1")["path"]
        )


@pytest.mark.slow
def test_a_fold_as_a_submitit_job_of_two_processes(eeg, corpus):
    Path("local.yaml").write_text("slurm: {cluster: local, timeout_min: 10}")
    options = ("--protocol=holdout", "--slurm=local.yaml", "--trainer.devices=2", "--run_dir=cv")
    assert "Submitted" in eeg("crossval", *BRIEF, "--data.source", corpus, *options).out
    assert metrics_of("cv")["test/n_patients"] == 4
    assert sum("test AUROC" in log.read_text() for log in Path("cv/jobs").glob("*.out")) == 1


def test_impossible_studies_are_refused_before_training(eeg, corpus):
    command = ("crossval", *BRIEF, "--data.source", corpus, "--run_dir=cv")
    assert "17 folds need" in eeg(*command, "--folds=17", code=2).err
    assert "`site` column" in eeg(*command, "--protocol=leave_one_site_out", code=2).err
    assert "Give one" in eeg(*command, "--parallel", "--slurm=cluster/slurm", code=2).err
    assert not Path("cv").exists()


def cross_validate_in_parallel(command, folder):
    os.chdir(folder)
    note_training_processes()
    torch.set_num_threads(2)
    assert not main([*command, "--run_dir=together"])
    assert len(list(Path().glob("*.pid"))) == 2 and not Path(f"{os.getpid()}.pid").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or available_cpus() < 2, reason="it forks on two cores")
def test_parallel_folds_give_what_one_thread_gives_and_say_if_they_cannot(eeg, corpus):
    command = ["crossval", *map(str, BRIEF), f"--data.source={corpus}", "--folds=2", "--parallel"]
    call_in_new_process(cross_validate_in_parallel, command, Path.cwd())
    torch.set_num_threads(1)
    assert "since --parallel needs two cores" in eeg(*command, "--run_dir=alone").out
    assert predictions_of("together")["probability"].equals(predictions_of("alone")["probability"])


def test_a_folds_line_is_written_in_one_piece_for_folds_that_end_together(eeg, corpus, monkeypatch):
    written = []
    monkeypatch.setattr(sys.stdout, "write", written.append)
    eeg("crossval", *BRIEF, f"--data.source={corpus}", "--folds=2", "--run_dir=cv")
    lines = [text for text in written if text.startswith("fold-")]
    assert len(lines) == 2 and all(line.endswith("\n") for line in lines)


def test_labels_under_another_heading_point_to_the_option(eeg):
    Path("labels.csv").write_text("path,patient,diagnosis\na.edf,1,normal\n")
    error = eeg("crossval", *BRIEF, "--data.source=labels.csv", code=2).err
    assert "diagnosis" in error and "--data.label_column" in error
