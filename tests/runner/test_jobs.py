"""What a job's signals, environment and leftovers do to a run. None of this needs SLURM itself."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch

from eeg_data import DataWarning
from eeg_runner import load_run
from eeg_runner.runs.checkpoints import KEY, StoredModel, amend_checkpoint
from eeg_runner.runs.folder import RunFolder
from eeg_runner.training.trainer import build_trainer
from tests.helpers import ROOT, TINY, about_of, metrics_of, parsed, predictions_of, shrunk
from tests.processes import run_process, run_ranks

SIGNALLED = (*TINY, "--data.batch_size=16", "--trainer.callbacks+=tests.faults.Signal")
ONE_TASK = {"JOB_ID": 7, "NTASKS": 1, "PROCID": 0, "LOCALID": 0, "NODEID": 0}


def slurm_variables(**changes):
    return {f"SLURM_{name}": str(value) for name, value in (ONE_TASK | changes).items()}


@pytest.fixture
def in_job(monkeypatch):
    def enter(**changes):
        for name, value in slurm_variables(**changes).items():
            monkeypatch.setenv(name, value)

    return enter


def leave_requeue_checkpoint(run):
    """What release 0.1.0 left after a requeue: weights other than the best."""
    checkpoint = StoredModel.read(Path(run, "checkpoints/last.ckpt")).entries
    for value in checkpoint["state_dict"].values():
        value.mul_(-1 if value.ndim > 1 else 1)
    torch.save(checkpoint, Path(run, "hpc_ckpt_1.ckpt"))


@pytest.mark.slow
def test_sigterm_is_no_success_and_the_run_resumes(eeg, corpus):
    fit = ("fit", *SIGNALLED, "--data.source", corpus, "--data.num_workers=1", "--run_dir=run")
    assert run_process(*fit, SIGNAL="SIGTERM", SIGNALLED=0) == 143
    errors = Path("stderr.txt").read_text()
    assert "Stopped by SIGTERM" in errors and "Traceback" not in errors
    assert not Path("run/metrics.json").exists()
    assert "Continuing" in eeg(*fit).out


@pytest.mark.slow
def test_sigterm_stops_a_run_though_a_library_swallows_it(eeg, corpus):
    swallow = "--trainer.callbacks+=tests.faults.SwallowSigterm"
    assert run_process("fit", *TINY, swallow, "--data.source", corpus, "--run_dir=run") == 143
    assert not Path("run/metrics.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "code"), [("01", 143), ("1", 2)])
def test_sigterm_to_some_ranks_ends_them_all(eeg, corpus, ranks, code):
    fit = ("fit", *SIGNALLED, "--data.source", corpus, "--run_dir=run")
    assert run_ranks(2, *fit, SIGNAL="SIGTERM", SIGNALLED=ranks) == code


@pytest.mark.slow
def test_the_first_rank_requeues_its_own_array_task_once(eeg, corpus, fake_commands):
    fake_commands(scontrol='echo "$@" >> asked')
    job = {"SLURM_JOB_ID": 9, "SLURM_ARRAY_JOB_ID": 7, "SLURM_ARRAY_TASK_ID": 2}
    fit = ("fit", *SIGNALLED, "--data.source", corpus, "--run_dir=run")
    assert run_ranks(2, *fit, SIGNAL="SIGUSR1", SIGNALLED="01", **job) == 0
    assert Path("asked").read_text() == "requeue 7_2\n"
    assert not list(Path("run").rglob("hpc*"))


def test_a_leftover_checkpoint_is_not_scored(eeg, corpus, trained, in_job):
    shutil.copytree(trained, "run")
    Path("run/metrics.json").unlink()
    leave_requeue_checkpoint("run")
    in_job(NTASKS_PER_NODE=1)
    assert "hpc_ckpt" not in eeg("fit", "--run_dir=run").out
    assert metrics_of("run") == metrics_of(trained) and about_of("run")["epochs"] == 2
    assert RunFolder(Path("run")).warnings() == RunFolder(trained).warnings()
    assert Path("run/checkpoints/hpc_ckpt_1.ckpt").exists()


def test_other_weights_than_the_stored_ones_are_never_scored(eeg, corpus, trained):
    swap = "--trainer.callbacks+=tests.faults.SwapWeights"
    for command in (("fit", *TINY, "--data.source", corpus), ("test", "--ckpt_path", trained)):
        errors = eeg(*command, swap, "--run_dir", command[0], code=2).err
        assert "are not those of" in errors and "best.ckpt" in errors
        assert not Path(command[0], "metrics.json").exists()


def test_averaged_weights_are_scored_as_they_are_stored(eeg, corpus):
    averaging = "--trainer.callbacks+=lightning.pytorch.callbacks.WeightAveraging"
    eeg("fit", *TINY, "--data.source", corpus, averaging, "--run_dir=run")
    eeg("validate", "--ckpt_path=run", "--run_dir=again")
    assert about_of("run")["best_epoch"] == 1
    assert metrics_of("again")["val/loss"] == metrics_of("run")["val/loss"]


def test_an_early_stop_holds_through_a_requeue(eeg, corpus):
    stopper = "{class_path: EarlyStopping, init_args: {monitor: val/loss, stopping_threshold: 9}}"
    eeg("fit", *TINY, "--data.source", corpus, f"--trainer.callbacks+={stopper}", "--run_dir=run")
    Path("run/metrics.json").unlink()
    eeg("fit", "--ckpt_path=run")
    assert about_of("run")["epochs"] == 1


def test_a_job_that_is_requeued_after_its_end_succeeds(eeg, corpus, trained, in_job):
    fit = ("fit", *TINY, "--data.source", corpus, "--run_dir", trained)
    in_job(RESTART_COUNT=1)
    assert "Test scores" in eeg(*fit).out
    assert "never overwritten" in eeg(*fit, "--optimizer.lr=0.1", code=2).err


def test_a_requeued_run_of_the_last_release_is_flagged_wherever_it_is_used(eeg, corpus, trained):
    shutil.copytree(trained, "old")
    leave_requeue_checkpoint("old")
    recording = next(corpus.rglob("*.edf"))
    uses = {
        ("compare", "old", trained, "--out=compared"): "compared/comparison.html",
        ("screen", "old/checkpoints/best.ckpt", recording): "screened/index.html",
        ("test", "--ckpt_path=old", "--run_dir=tested"): "tested/report.html",
        ("blend", "old", trained, "--run_dir=blend"): "blend/report.html",
        ("stack", "old", "--config=stacking/mean", "--run_dir=stack"): "stack/report.html",
        ("screen", "blend", recording, "--out=blended"): "blended/index.html",
    }
    for command, page in uses.items():
        printed = eeg(*command)
        assert "eeg rescore" in printed.out + printed.err, command
        assert "eeg rescore" in Path(page).read_text(), command
    with pytest.warns(DataWarning, match="eeg rescore"):
        load_run("old")


@pytest.mark.slow
def test_rescoring_mends_scores_and_threshold_without_training(eeg, corpus):
    study = ("crossval", *TINY, "--data.source", corpus, "--folds=2", "--decision.threshold=f2")
    eeg(*study, "--run_dir=right")
    shutil.copytree("right", "old")
    leave_requeue_checkpoint("old/fold-1")
    amend_checkpoint(
        Path("old/fold-1/checkpoints/best.ckpt"), task={"temperature": 9.0, "threshold": 0.9}
    )
    Path("old/fold-1/predictions.parquet").unlink()
    assert "eeg rescore" in eeg(*study, "--run_dir=old").out

    assert "eeg rescore" not in eeg("rescore", "old").out
    assert metrics_of("old-rescored") == metrics_of("right")
    eeg("rescore", "old/fold-1", "--run_dir=fold")
    pd.testing.assert_frame_equal(predictions_of("fold"), predictions_of("right/fold-1"))
    best = [
        StoredModel.read(RunFolder(Path(run)).best).entries["task"]
        for run in ("fold", "right/fold-1")
    ]
    assert best[0] == best[1] and about_of("fold")["id"] != about_of("old/fold-1")["id"]
    assert Path("old/fold-1/hpc_ckpt_1.ckpt").exists()
    assert "Choose another --run_dir" in eeg("rescore", "old", code=2).err


@pytest.mark.slow
def test_one_task_uses_all_its_devices(eeg, corpus):
    fit = ("fit", *TINY, "--data.source", corpus, "--trainer.devices=2", "--run_dir=run")
    assert run_process(*fit, PYTHONPATH=ROOT, **slurm_variables()) == 0
    assert about_of("run")["world_size"] == 2


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        ({"NTASKS": 2, "NTASKS_PER_NODE": 2}, [], "has started 2"),
        ({"NTASKS": 2, "NTASKS_PER_NODE": 2}, ["--trainer.devices=4"], "devices is 4"),
        ({}, ["--trainer.num_nodes=2"], "has started 1"),
        ({"NTASKS": 2}, ["--trainer.devices=2"], "--ntasks-per-node"),
    ],
)
def test_tasks_that_do_not_match_the_devices_are_refused(eeg, in_job, job, options, message):
    in_job(**job)
    assert message in eeg("fit", *TINY, *options, "--run_dir=run", code=2).err


def test_an_overlay_never_names_a_run(eeg, trained):
    Path("mine.yaml").write_text("trainer: {max_epochs: 3}")
    for overlay in ("cluster/multi_gpu", "pathology/ablations/deep4net_35", "mine.yaml"):
        configs = ("--config", overlay, "--config", "pathology/deep4net")
        if "ablations" in overlay:
            configs = (*configs[2:], *configs[:2])
        assert parsed(*configs).name == "pathology/deep4net"
    by_option = ("--config=cluster/multi_gpu", "--model=eeg_models.EEGNet")
    assert parsed(*by_option).name == "run"
    eeg("fit", "--config=mine.yaml", "--ckpt_path", trained, "--run_dir=longer")
    assert (about_of("longer")["name"], about_of("longer")["epochs"]) == ("quickstart", 3)


@pytest.mark.slow
def test_the_trainer_keeps_activations_and_older_checkpoints_are_flagged(eeg, hms_corpus):
    options = ["--config=hms/efficientnet_b0", *shrunk("hms/efficientnet_b0")]
    options += ["--model.backbone=test_efficientnet", f"--data.source={hms_corpus}"]
    options += ["--trainer.sync_batchnorm=true"]
    parts = parsed(*options, "--trainer.strategy=ddp").build()
    spectrograms = [torch.randn(2, 4, 40, 60) for _ in parts.model.inputs]
    expected = parts.model.eval()(*spectrograms)
    trainer = build_trainer(parts.trainer_options, Path())
    synchronised = trainer.strategy._layer_sync.apply(parts.model)
    assert any(isinstance(layer, torch.nn.SyncBatchNorm) for layer in synchronised.modules())
    assert synchronised(*spectrograms).equal(expected)

    eeg("fit", *options, "--run_dir=run")
    best = Path("run/checkpoints/best.ckpt")
    stored = StoredModel.read(best).entries[KEY]
    stored["settings"]["trainer"] |= {"strategy": "ddp", "devices": 4}
    amend_checkpoint(best, **{KEY: stored})
    assert "Train it again" not in eeg("test", "--ckpt_path=run").out
    del stored["about"]["world_size"]
    amend_checkpoint(best, **{KEY: stored})
    with pytest.warns(DataWarning, match="Train it again"):
        load_run("run")
    assert "Train it again" in eeg("test", "--ckpt_path=run").out
