import json
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eeg_runner
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.yaml_files import read_yaml
from tests.helpers import ROOT, label_table, metrics_of

BRIEF = {"max_epochs": 2, "accelerator": "cpu"}


def test_fit_gives_the_commands_run(eeg, corpus, trained):
    run = eeg_runner.fit("quickstart", data={"source": corpus}, trainer=BRIEF)
    assert run.metrics == metrics_of(trained)
    assert run.folder.parent == Path("runs/quickstart").absolute()
    pd.testing.assert_frame_equal(run.predictions, pd.read_parquet(trained / "predictions.parquet"))
    first = run.predictions.iloc[0]
    result = eeg_runner.load_run(run).score(first["path"])
    assert result.probability == pytest.approx(first["probability"], abs=1e-5)
    assert "Test scores" in eeg("compare", run, eeg_runner.Run(trained)).out


def test_settings_may_be_dotted_nested_or_a_mapping(eeg, corpus, tmp_path):
    label_table(corpus, tmp_path / "a.csv", label=lambda t: t["label"].str.replace("no", "n.o"))
    shallow = {"model": {"class_path": "eeg_models.ShallowNet", "init_args": {"drop_prob": 0.1}}}
    run = eeg_runner.fit(
        [ROOT / "experiments/quickstart.yaml", shallow],
        data={
            "source": [Path("a.csv")],
            "label_map": {"n.ormal": 0, "abn.ormal": 1},
            "recipe": {"lowpass": None},
        },
        trainer=BRIEF,
        run_dir=Path("run"),
        **{"optimizer.lr": 1e-4, "data.split.val": 0.3},
    )
    settings = StoredModel.read(RunFolder(run.folder).best).info.settings
    data = settings["data"]["init_args"]
    assert settings["model"]["init_args"]["drop_prob"] == 0.1
    assert (data["recipe"]["lowpass"], data["recipe"]["highpass"]) == (None, 0.5)
    assert (data["split"]["val"], settings["optimizer"]["init_args"]["lr"]) == (0.3, 1e-4)
    assert settings["name"] == "quickstart" and RunFolder(run.folder).info().model == "ShallowNet"


@pytest.mark.slow
def test_crossval_pools_and_resumes(eeg, corpus):
    settings = {"data": {"source": corpus}, "trainer": BRIEF, "run_dir": "cv"}
    run = eeg_runner.crossval("quickstart", folds=2, **settings)
    assert set(run.predictions["fold"]) == {0, 1} and run.metrics["test/n_patients"] == 16
    assert eeg_runner.crossval([], run_dir="cv").metrics == run.metrics
    assert eeg_runner.load_run(run).score(run.predictions["path"][0]).decision.endswith("normal")


def test_mistakes_raise_and_do_not_exit(eeg, corpus):
    with pytest.raises(ValueError, match="Did you mean 'max_epochs'"):
        eeg_runner.fit("quickstart", trainer={"max_epoch": 1})
    with pytest.raises(ValueError, match="17 folds need"):
        eeg_runner.crossval("quickstart", folds=17, data={"source": corpus})


@pytest.mark.slow
def test_several_devices_train_in_processes_of_their_own(eeg, corpus, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run = eeg_runner.fit("quickstart", data={"source": corpus}, trainer=BRIEF | {"devices": 2})
    assert RunFolder(run.folder).info().world_size == 2 and run.metrics["test/n_patients"] == 4


def test_records_keep_every_field_that_a_release_has_stored():
    for file in (ROOT / "tests/released").glob("run-*/**/run.json"):
        stored = json.loads(file.read_text())
        assert stored.items() <= RunFolder(file.parent).info().to_plain().items()


def test_a_nested_protocol_is_kept_and_numpy_values_are_taken(eeg, corpus):
    data = {"source": corpus, "split": {"protocol": "holdout"}, "batch_size": np.int64(32)}
    run = eeg_runner.crossval("quickstart", data=data, trainer=BRIEF)
    assert list(RunFolder(run.folder).info().members) == ["seed-0"]
    with pytest.raises(ValueError, match="window holds"):
        eeg_runner.fit("quickstart", data={"window": object()})


@pytest.mark.slow
def test_an_experiment_as_a_mapping_takes_nothing_from_its_folder(eeg, corpus):
    config = read_yaml(ROOT / "experiments/quickstart.yaml")
    del config["optimizer"]
    settings = {"data": {"source": corpus}, "trainer": BRIEF, "run_dir": "cv", "folds": 2}
    eeg_runner.crossval(config, optimizer={"lr": 0.01}, **settings)
    with pytest.raises(ValueError, match=r"lr was 0\.01"):
        eeg_runner.crossval(config, **settings)


def test_ctrl_c_stays_a_keyboard_interrupt(eeg, corpus, monkeypatch):
    monkeypatch.setenv("SIGNAL", "SIGINT")
    monkeypatch.setenv("SIGNALLED", "0")
    trainer = BRIEF | {"callbacks": [{"class_path": "tests.faults.Signal"}]}
    # A test process that was started in the background ignores the signal.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            eeg_runner.fit("quickstart", data={"source": corpus, "batch_size": 16}, trainer=trainer)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_in_a_job_it_requeues_and_each_call_has_its_own_folder(
    eeg, corpus, fake_commands, monkeypatch
):
    fake_commands(scontrol='echo "$@" >> asked')
    job = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "ENVIRONMENT": "BATCH"}
    for name, value in (job | {"SIGNAL": "SIGUSR1", "SIGNALLED": "0"}).items():
        monkeypatch.setenv(name, value)
    trainer = BRIEF | {"callbacks": [{"class_path": "tests.faults.Signal"}]}
    settings = {"data": {"source": corpus, "batch_size": 16}, "trainer": trainer}
    first, second = (eeg_runner.fit("quickstart", **settings) for _ in range(2))
    assert first.folder != second.folder
    assert Path("asked").read_text() == "requeue 7\n" * 2
