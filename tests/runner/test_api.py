import json
from pathlib import Path

import pandas as pd
import pytest

import eeg_runner
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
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
