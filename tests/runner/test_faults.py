import multiprocessing
import resource
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.training.trainer import trainer_errors
from tests.faults import die_before_publishing
from tests.helpers import ROOT, TINY, metrics_of, predictions_of, write_edf
from tests.processes import run_process


def job(*args, limit=None, **environment):
    """The exit code and the errors of `eeg`, perhaps under a resource limit."""
    Path("stderr.txt").unlink(missing_ok=True)
    prepare = limit and partial(resource.setrlimit, limit[0], (limit[1],) * 2)
    code = run_process(*args, prepare=prepare, PYTHONPATH=ROOT, **environment)
    return SimpleNamespace(returncode=code, stderr=Path("stderr.txt").read_text())


def killed_on(when, *args):
    return run_process(*args, prepare=partial(die_before_publishing, *when))


@pytest.mark.slow
def test_sigkill_while_caching_and_while_checkpointing_loses_nothing(eeg, corpus, trained):
    fit = ("fit", *TINY, "--data.source", corpus, "--data.cache_dir=cache", "--run_dir=run")
    assert killed_on((".bin", 5), *fit) == -9
    assert killed_on(("last.ckpt", 2), *fit) == -9
    assert StoredModel.read(Path("run/checkpoints/last.ckpt")).entries["epoch"] == 0
    assert "Continuing" in eeg(*fit).out
    assert metrics_of("run") == metrics_of(trained)


@pytest.mark.slow
def test_a_full_disk_is_named_and_the_rerun_recovers(eeg, corpus, trained):
    fit = ("fit", *TINY, "--data.source", corpus, "--data.cache_dir=cache", "--run_dir=run")
    for file in (".bin", ".ckpt"):
        done = job(*fit, limit=(resource.RLIMIT_FSIZE, 40_000))
        assert done.returncode == 2 and "Traceback" not in done.stderr
        assert f"{file}: File too large. Nothing earlier is lost" in done.stderr
        eeg("prepare", *fit[1:])
    eeg(*fit)
    assert metrics_of("run") == metrics_of(trained)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "options", "messages"),
    [
        ("worker", ["--data.num_workers=1"], ["A loader's worker has died"]),
        (
            "rank",
            ["--trainer.devices=2", "--trainer.strategy=ddp"],
            ["Another rank has died", "terminated with code -9"],
        ),
    ],
)
def test_a_dying_process_ends_the_job_clearly(eeg, corpus, victim, options, messages):
    fit = ("fit", *TINY, "--data.source", corpus, "--data.batch_size=8", "--run_dir=run")
    done = job(*fit, *options, "--trainer.callbacks+=tests.faults.KillOne", VICTIM=victim)
    assert done.returncode not in (0, None) and any(message in done.stderr for message in messages)
    assert "Continuing" in eeg(*fit).out and len(predictions_of("run"))


def test_a_worker_that_dies_in_handing_over_a_batch_is_named_too():
    ours, theirs = multiprocessing.Pipe()
    theirs.close()
    with pytest.raises(ChildProcessError, match="worker has died"), trainer_errors():
        ours.recv()


def test_a_nan_loss_stops_the_run_and_keeps_the_last_sound_epoch(eeg, corpus):
    fit = ("fit", *TINY, "--data.source", corpus, "--run_dir=run")
    assert "diverged" in eeg(*fit, "--trainer.callbacks+=tests.faults.Poison", code=2).err
    weights = StoredModel.read(Path("run/checkpoints/last.ckpt")).entries["state_dict"]
    assert all(map(torch.all, map(torch.isfinite, weights.values())))
    assert "Continuing" in eeg(*fit).out


@pytest.mark.slow
def test_far_more_files_than_may_be_open(eeg, tmp_path):
    for number in range(200):
        write_edf(tmp_path / f"data/{number}.edf", labels=["T3", "T4"], seed=number)
    rows = (f"{number}.edf,{number % 2},p{number}" for number in range(200))
    Path("data/labels.csv").write_text("\n".join(["path,label,patient", *rows]))
    options = ("--data.source=data", "--data.recipe.channels=[T3, T4]", "--trainer.max_epochs=1")
    done = job("fit", *TINY, *options, "--run_dir=run", limit=(resource.RLIMIT_NOFILE, 48))
    assert done.returncode == 0 and metrics_of("run")["test/n_recordings"] == 40


def test_a_workers_death_is_named_even_if_a_library_has_wrapped_the_error():
    with pytest.raises(ChildProcessError, match="worker has died"), trainer_errors():
        raise TypeError("unsupported") from RuntimeError("DataLoader worker (pid 1) is killed")
