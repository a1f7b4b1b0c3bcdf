"""Jobs under a real SLURM, on CPU processes."""

import json
import os
import random
import re
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from torch.testing import assert_close

from tests.cluster import (
    hurry,
    job_facts,
    local_cluster,
    missing_programs,
    slurm,
    wait_for_end,
    wait_for_start,
    wait_until,
)
from tests.helpers import ROOT, TINY, about_of, metrics_of, read_wandb, weights_of
from tests.processes import run_process, run_ranks, started

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        bool(missing_programs()), reason=f"SLURM is not installed: no {missing_programs()}"
    ),
]
ON_CPUS = (
    *TINY,
    "--trainer.sync_batchnorm=false",
    "--trainer.precision=32",
    "--trainer.callbacks+=tests.faults.Dawdle",
    "--data.num_workers=1",
    "--data.batch_size=16",
)


@pytest.fixture(autouse=True)
def cluster(eeg, monkeypatch):
    """A user with the package's environment active, in a folder that is no clone."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with local_cluster(monkeypatch):
        yield
    for log in Path().rglob("*.out"):
        print(log, log.read_text())


def train(*options, minutes=30):
    """Submit train.sbatch with two tasks."""
    size = ("--nodes=1", "--ntasks-per-node=2", "--gpus-per-node=0", "--cpus-per-task=2")
    script = ROOT / "scripts/train.sbatch"
    return slurm("sbatch", "--parsable", *size, f"--time={minutes}", script, *options)


def assert_same_run(run, other):
    for name in ("best", "last"):
        assert_close(weights_of(run, name), weights_of(other, name), rtol=0, atol=0)
    assert metrics_of(run) == metrics_of(other)
    assert Path(run, "history.csv").read_text() == Path(other, "history.csv").read_text()
    for key in ("epochs", "best_epoch", "temperature", "threshold", "world_size"):
        assert about_of(run)[key] == about_of(other)[key]


def test_a_job_requeued_by_a_signal_and_by_its_time_limit_ends_as_an_undisturbed_one(
    corpus, monkeypatch
):
    options = (*ON_CPUS, "--data.source", corpus, "--trainer.max_epochs=6")
    options += ("--decision.threshold=f2",)
    calm = train(*options)
    assert wait_for_end(calm) == ("COMPLETED", 0)

    monkeypatch.setenv("DAWDLE", "[1, 3]")
    monkeypatch.setenv("WANDB_MODE", "offline")
    job = train(*options)
    wait_until(Path("dawdling-0").exists, "the second epoch")
    assert job_facts(job)["NumCPUs"] == "4"
    assert "CPUs=4" in slurm("scontrol", "show", "step", f"{job}.0")
    slurm("scancel", "--signal=USR1", job)
    wait_for_start(job, restarts=1)
    wait_until(Path("dawdling-1").exists, "the fourth epoch")
    # The script asks for its signal two minutes before the limit, which has then passed.
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+130")
    wait_until(lambda: job_facts(job)["JobState"] != "RUNNING", "the signal before the limit", 120)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=30")
    assert wait_for_end(job) == ("COMPLETED", 2)

    run = Path(f"runs/slurm-{job}")
    assert_same_run(run, f"runs/slurm-{calm}")
    about = about_of(run)
    assert (about["name"], about["epochs"], about["world_size"]) == ("quickstart", 6, 2)
    parts = [read_wandb(part)["run"] for part in sorted(run.glob("wandb/offline-run-*"))]
    (name,) = {part.display_name for part in parts}
    assert len(parts) >= 3 and name.startswith("quickstart_") and name.endswith(about["id"][:4])
    assert [part.resumed for part in parts] == [False] + [True] * (len(parts) - 1)
    assert "Traceback" not in Path(f"slurm-{job}.out").read_text()


def test_signals_at_random_times_never_hang(corpus):
    """EEG_TEST_SIGNALS sets their number. Every third comes while the job is still starting."""
    count = int(os.environ.get("EEG_TEST_SIGNALS", 4))
    options = (*ON_CPUS, "--data.source", corpus, f"--trainer.max_epochs={5 * count}")
    job, moments = train(*options), random.Random(0)
    log = Path(f"slurm-{job}.out")
    for sent in range(count):
        wait_for_start(job, restarts=sent)
        wait_until(lambda: f"{job}.0" in slurm("squeue", "--steps"), "the tasks")
        if sent % 3 == 2:
            time.sleep(moments.uniform(1, 6))
        else:
            before = log.read_text().count("\nepoch ")
            wait_until(lambda n=before: log.read_text().count("\nepoch ") > n, "an epoch")
            time.sleep(moments.uniform(0, 0.4))
        slurm("scancel", "--signal=USR1", job)
        # Well before SLURM's SIGKILL, and the package's own, would end a deadlock.
        wait_until(lambda: job_facts(job)["JobState"] == "PENDING", "the requeue", 18)
    assert wait_for_end(job) == ("COMPLETED", count)
    assert run_ranks(2, "fit", *options, "--run_dir=calm") == 0
    assert_same_run(f"runs/slurm-{job}", "calm")


@pytest.mark.parametrize(("tasks", "start"), [(1, "srun"), (2, "")])
def test_one_process_starts_a_rank_for_each_device(corpus, tasks, start):
    command = f"{start} eeg fit {' '.join(TINY)} --data.source {corpus} --trainer.devices 2"
    wrapped = f"--wrap={command} --run_dir run"
    job = slurm("sbatch", "--parsable", f"--ntasks-per-node={tasks}", wrapped)
    assert wait_for_end(job) == ("COMPLETED", 0)
    assert about_of("run")["world_size"] == 2


def queued_array():
    return re.match(r"\d*", slurm("squeue", "--noheader", "--format=%F"))[0]


def test_a_cancelled_fold_is_reported_and_a_rerun_finishes_it_in_a_job(corpus, monkeypatch):
    Path("array.yaml").write_text("slurm: {cpus_per_task: 2, timeout_min: 30}")
    command = ("crossval", *ON_CPUS, "--data.source", corpus, "--folds=3", "--run_dir=cv")
    with ThreadPoolExecutor() as pool:
        study = pool.submit(run_process, *command, "--slurm=array.yaml", DAWDLE="[1]")
        array = wait_until(queued_array, "the array")
        for fold in range(3):
            wait_until(Path(f"cv/fold-{fold}/checkpoints/last.ckpt").exists, f"fold {fold}")
            if fold == 1:
                slurm("scancel", f"{array}_{fold}")
            else:  # As SLURM does before the time limit.
                assert "CPUs=2" in slurm("scontrol", "show", "step", f"{array}_{fold}.0")
                slurm("scancel", "--signal=USR2", f"{array}_{fold}")
        wait_until(lambda: [hurry(f"{array}_{n}") for n in (0, 2)] and study.done(), "the study")
    errors = Path("stderr.txt").read_text()
    assert study.result() == 2 and "sacct" not in errors
    assert f"1 of 3 jobs did not finish: fold-1 (job {array}_1: cancelled)" in errors
    assert len(pd.read_csv("cv/fold-1/history.csv")) == 1
    assert [Path(f"cv/fold-{n}/metrics.json").exists() for n in range(3)] == [True, False, True]

    assert run_process(*command, "--slurm=array.yaml") == 0
    (job,) = Path("cv/jobs/submitted.txt").read_text().split()
    assert "fold-1: test AUROC" in Path(f"cv/jobs/{job}_0_log.out").read_text()
    assert run_process(*command, "--run_dir=here") == 0
    assert metrics_of("cv") == metrics_of("here")


def test_a_rerun_waits_for_the_jobs_of_an_interrupted_one(eeg, corpus):
    Path("array.yaml").write_text("slurm: {timeout_min: 30}")
    command = ("crossval", *TINY, "--data.source", corpus, "--folds=2", "--run_dir=cv")
    with started(*command, "--slurm=array.yaml"):
        wait_until(Path("cv/jobs/submitted.txt").exists, "the array")
    assert "Submitted" not in eeg(*command, "--slurm=array.yaml").out
    assert metrics_of("cv")["test/n_patients"] == 16


def test_a_search_that_is_itself_a_job_submits_its_workers(corpus):
    Path("array.yaml").write_text("slurm: {timeout_min: 30}")
    search = {"space": {"model.depth": [1, 2]}, "objectives": ["val/loss"], "sampler": "grid"}
    Path("search.yaml").write_text(json.dumps(search))
    options = ("--search=search.yaml", "--slurm=array.yaml", "--workers=1", "--run_dir=study")
    command = shlex.join(["eeg", "tune", *TINY, f"--data.source={corpus}", *options])
    job = slurm("sbatch", "--parsable", "--cpus-per-task=2", f"--wrap={command}")
    assert wait_for_end(job) == ("COMPLETED", 0)
    assert pd.read_csv("study/trials.csv")["state"].tolist() == ["complete"] * 2


def test_autos_network_trains_as_an_array_with_the_scores_that_it_has_here(eeg, corpus):
    Path("array.yaml").write_text("slurm: {timeout_min: 30}")
    brief = ("--folds=2", "--trainer.max_epochs=1", "--data.draws_per_epoch=64", "--permutations=0")
    command = ("auto", corpus, *brief, "--members", "tangent", "network")
    assert eeg(*command, "--slurm=array.yaml", "--run_dir=queued").out.count("Submitted") == 1
    eeg(*command, "--run_dir=here")
    assert metrics_of("queued") == metrics_of("here")
