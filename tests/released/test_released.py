"""The two promises: programs keep working, and stored runs keep opening."""

import json
import shutil
from pathlib import Path

import pytest

from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions
from eeg_runner.runs.records import CHECKPOINT_FORMAT, PACK_FORMAT, RUN_FORMAT
from tests.released.record import HERE, interface, outputs, write_probe

RUNS = sorted(file.parent for file in HERE.glob("run-*/*/run.json"))


def test_the_interface_only_grows_and_what_is_new_is_recorded():
    pinned, now = json.loads((HERE / "interface.json").read_text()), interface()
    for name, parts in pinned.items():
        assert name in now and not set(parts) - set(now[name]), f"{name} has lost something"
        if name.startswith("eeg_models."):  # These are given by position.
            assert now[name][: len(parts)] == parts
    assert now == pinned, "run `python -m tests.released.record interface`"


def test_the_present_formats_are_kept():
    assert HERE / f"run-{RUN_FORMAT}-checkpoint-{CHECKPOINT_FORMAT}/windows" in RUNS
    assert (HERE / f"pack-{PACK_FORMAT}").is_dir()


@pytest.mark.parametrize("path", sorted(HERE.glob("pack-*/*/*")), ids=lambda path: path.name)
def test_a_stored_pack_screens_to_the_numbers_of_its_run(path, tmp_path):
    expected = json.loads((HERE / path.parent.name / "expected.json").read_text())[path.name]
    assert outputs(path, write_probe(tmp_path / "probe.edf")) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("path", RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_run_opens_and_screens_to_the_same_numbers(path, tmp_path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]
    assert outputs(path, write_probe(tmp_path / "probe.edf")) == pytest.approx(expected, abs=2e-4)
    run, table = RunFolder(path), read_predictions(path / "predictions.parquet")
    scores = run.info().scorer.score(table[table["split"] == "test"])
    stored = {
        name: run.metrics()[f"test/{name}"] for name in scores if f"test/{name}" in run.metrics()
    }
    assert stored and all(v is None or scores[k] == pytest.approx(v) for k, v in stored.items())


def test_a_stored_run_is_not_tested_under_names_that_it_never_had(eeg):
    test = ("test", "--ckpt_path", HERE / "run-1-checkpoint-1/windows")
    assert "data.classes was None" in eeg(*test, "--data.classes=[abnormal, normal]", code=2).err


def test_stored_runs_compare_and_a_newer_one_is_refused(eeg):
    old = HERE / "run-1-checkpoint-1"
    assert "Differences in AUROC" in eeg("compare", old / "windows", old / "meta").out
    shutil.copytree(old / "windows", "newer")
    RunFolder(Path("newer")).note(format=RUN_FORMAT + 1)
    for command in (("screen", "newer", "a.edf"), ("compare", "newer"), ("stack", "newer")):
        assert "Upgrade clinical-eeg" in eeg(*command, code=2).err
