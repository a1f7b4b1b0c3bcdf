"""Every kind of run and study is made again by its command and its own config.yaml."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import eeg_runner
from eeg_runner.main import COMMANDS
from tests.helpers import TINY, about_of, label_table, metrics_of

WORDS = "--data.label_map={calm: 0, wild: 1}"
DATA = ("--data.source=labels.csv", WORDS)
FOREST = ("--config=mil/rf", "--model.n_trees=5", "--data.min_frames=2", "--protocol=kfold")
BRIEF = ("--folds=2", "--trainer.max_epochs=1", "--data.draws_per_epoch=64")
OTHER = ("--data.source=other.csv", WORDS)
SIZES = ("--sizes", 3, 4, 5, 6, "--metric=accuracy", "--protocol=holdout")
FIT = ("fit", *TINY, *DATA)
AUTO = ("auto", "labels.csv", WORDS, *BRIEF, "--permutations=1", "--data.recipe.channels=[C3, O1]")
SCALING = ("scaling", *FOREST, *DATA, *SIZES)
# The commands in order, of which each but the last writes the folder of its number.
KINDS = {
    "fit": [FIT],
    "validate": [FIT, ("validate", "0")],
    "test": [FIT, ("test", "0", *OTHER)],
    "test of a portfolio": [AUTO, ("test", "0", *OTHER, "--data.recipe.notch=50")],
    "predict": [FIT, ("predict", "0", *OTHER)],
    "crossval": [("crossval", *FOREST, *DATA, "--folds=2", "--repeats=2")],
    "crossval of one split": [("crossval", *TINY, *DATA, "--protocol=holdout")],
    "crossval with a search": [("crossval", *TINY, *DATA, "--folds=2", "--search=search.yaml")],
    "tune": [("tune", *TINY, *DATA, "--search=search.yaml", "--trials=2")],
    "scaling": [SCALING],
    "scaling of a stack": [
        SCALING,
        (*SCALING, "--seed_everything=1"),
        ("scaling", "--stack", 0, 1),
    ],
    "stack": [FIT, ("stack", "0", "--meta_model=max")],
    "stack of runs": [FIT, (*FIT, "--seed_everything=1"), ("stack", "0", "1", "--C=2")],
    "blend": [FIT, (*FIT, "--seed_everything=1"), ("blend", "0", "1")],
    "auto": [(*AUTO, "--members", "tangent", "network", "--model.depth=1", "--name=007")],
    "auto for events": [("auto", "events", *BRIEF)],
}
# These write no config.yaml, but for `rescore`, whose result is a run of `fit` or `crossval`.
NO_RUNS = {"rescore", "compare", "screen", "explain", "export", "pack", "sync", "dashboard"}
NO_RUNS |= {"inspect", "prepare", "cache", "simulate", "check", "features", "szcore", "describe"}
NO_RUNS |= {"profile"}


@pytest.fixture(autouse=True)
def tables(eeg, corpus, simulated, tmp_path):
    other = simulated("other/tuab", "--patients=8", "--duration=18", "--seed=5")
    for name, source in (("labels.csv", corpus), ("other.csv", other)):
        words = {"normal": "calm", "abnormal": "wild"}
        label_table(
            source, tmp_path / name, label=lambda rows, words=words: rows["label"].map(words)
        )
    search = {"space": {"optimizer.lr": [0.02, 0.05]}, "objectives": ["val/loss"], "trials": 1}
    Path("search.yaml").write_text(yaml.safe_dump(search))


def results(folder):
    """All that a run or a study has found, and the runs that it is made of."""
    files = [*folder.rglob("metrics.json"), *folder.glob("scaling.json")]
    found = {str(file.relative_to(folder)): json.loads(file.read_text()) for file in files}
    for file in folder.glob("*.csv"):
        if file.name in ("trials.csv", "scaling.csv", "splits.csv"):
            found[file.name] = file.read_text()
    assert found
    return found


def test_every_command_that_makes_a_run_is_repeated():
    assert {commands[-1][0] for commands in KINDS.values()} | NO_RUNS == set(COMMANDS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_repeats_from_anywhere(eeg, kind, monkeypatch, simulated):
    if kind == "auto for events":
        Path("events").symlink_to(simulated("few_seizures", "--layout=seizures", "--patients=8"))
    for number, command in enumerate(KINDS[kind]):
        eeg(*command, "--run_dir", number)
    first = Path(str(number)).absolute()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    shutil.copy(first / "config.yaml", "copy.yaml")
    eeg(command[0], "--config=copy.yaml", "--run_dir=again")
    assert results(Path("again")) == results(first)
    if (first / "run.json").exists():
        assert about_of("again")["name"] == about_of(first)["name"]


@pytest.mark.slow
def test_autos_config_has_its_options_and_takes_another_source(eeg):
    eeg(*AUTO, "--members", "tangent", "--run_dir=run")
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    assert config["data.label_map"] == {"calm": 0, "wild": 1} and config["permutations"] == 1
    run = eeg_runner.auto("other.csv", config="run/config.yaml", run_dir="other")
    assert run.metrics["test/n_patients"] == 8 and run.metrics["shuffled/n"] == 1

    # As the earlier release wrote it.
    Path("old.yaml").write_text(yaml.safe_dump({key: config[key] for key in ("source", "members")}))
    eeg(*AUTO, "--config=old.yaml", "--run_dir=old")
    assert metrics_of("old") == metrics_of("run")


def test_repeats_are_refused_where_they_would_do_nothing(eeg, trained):
    assert "crossval --repeats" in eeg(*FIT, "--data.split.repeats=3", code=2).err
    tune = ("tune", *TINY, *DATA, "--search=search.yaml", "--data.split.repeats=3")
    assert "belongs to `eeg crossval`" in eeg(*tune, code=2).err
    # An earlier release stored them with a run of `fit`, which must still open.
    config = Path(shutil.copytree(trained, "old"), "config.yaml")
    config.write_text(config.read_text().replace("repeats: 1", "repeats: 3"))
    eeg("rescore", "old")
    assert pd.Series(metrics_of("old-rescored")).equals(pd.Series(metrics_of(trained)))
