"""Opening someone else's run never runs their code. Importing `trap` leaves a marker file."""

import json
import shutil
import sys
import zipfile
from copy import deepcopy
from pathlib import Path

import pytest
import torch
import yaml
from jsonargparse import ArgumentParser
from lightning.pytorch import Callback

import eeg_runner
from eeg_runner.main import COMMANDS
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.imports import NotAllowedError
from eeg_runner.settings.parser import parse_experiment, parse_variant
from tests.helpers import OWN_DATA, OWN_MODEL, TINY, about_of, parsed, run_eeg, slow_except

MARKER = Path("sprung")
TRAP = """
import pathlib
from lightning.pytorch import Callback
pathlib.Path({marker!r}).touch()
class X(Callback):
    pass
"""
SPELLINGS = {
    "name": "trap.X",
    "json": json.dumps({"class_path": "trap.X"}).replace(".", "\\u002e"),
    "mapping": {"class_path": "trap.X"},
    "list": ["trap.X"],
    "file": "named.yaml",
}
NEW = "--run_dir=new"
# Each way to open a run of `fit`. With `unfinished`, the command resumes it in its own folder.
OPENINGS = {
    "fit": ("fit", "--ckpt_path=run", "--trainer.max_epochs=3", NEW),
    "fit, resuming": ("fit", "--run_dir=unfinished"),
    "fit, starting from it": ("fit", *TINY, "{source}", "--init_from=run", NEW),
    "validate": ("validate", "run", NEW),
    "test": ("test", "--ckpt_path=run", NEW),
    "test, with an overlay": ("test", "run", "--config=overlay.yaml", NEW),
    "predict": ("predict", "run", NEW),
    "rescore": ("rescore", "run", NEW),
    "crossval": ("crossval", "--run_dir=unfinished"),
    "tune": ("tune", "--run_dir=unfinished", "--search=tuning/quickstart"),
    "scaling": ("scaling", "--config=overlay.yaml", "--run_dir=unfinished"),
    "auto": ("auto", "{corpus}", "--run_dir=run"),
    "prepare": ("prepare", *TINY, "{source}", "--init_from=run", "--ckpt_path=run"),
    "profile": ("profile", *TINY, "{source}", "--ckpt_path=run", "--forms=plain", "--steps=1"),
    "compare": ("compare", "run", "--out=new"),
    "stack": ("stack", "run", "--inputs=features", "--folds=2", NEW),
    "stack, of two": ("stack", "run", "run", NEW),
    "blend": ("blend", "run", "run", NEW),
    "screen": ("screen", "run", "{file}"),
    "explain": ("explain", "run", "--no_umap"),
    "features": ("features", "--run=run", "--out=new.csv"),
    "export": ("export", "run"),
    "pack": ("pack", "run"),
    "sync": ("sync", "run"),
}
# These build nothing that the run names, and so have no reason to refuse it.
SUCCEED = ("fit, starting from it", "prepare", "compare", "stack, of two", "blend", "sync")
SUCCEED += ("profile",)
SUCCEED += ("pack",)  # A pack leaves out the split, where the trap is set.
OPEN_NO_RUN = {"inspect", "cache", "simulate", "check", "dashboard", "szcore", "describe"}


@pytest.fixture(autouse=True)
def trap(tmp_path, monkeypatch):
    """On the path of this process and of new ones, as if it were installed."""
    monkeypatch.chdir(tmp_path)
    (library := tmp_path / "library").mkdir()
    (library / "trap.py").write_text(TRAP.format(marker=str(tmp_path / MARKER)))
    monkeypatch.syspath_prepend(library)
    monkeypatch.setenv("PYTHONPATH", str(library))
    Path("named.yaml").write_text("class_path: trap.X")
    Path("overlay.yaml").write_text("quiet: true")
    yield
    for name in ("trap", "mine"):
        sys.modules.pop(name, None)


def places(settings, prefix=()):
    """The keys that lead to each setting, and to each group of them."""
    for key, value in settings.items():
        yield (*prefix, key)
        if isinstance(value, dict):
            yield from places(value, (*prefix, key))


def changed(settings, place, value):
    settings = inner = deepcopy(settings)
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    return settings


def doctor(run, place, value):
    """Change a setting wherever the run and those within it store it."""
    for file in Path(run).rglob("config.yaml"):
        file.write_text(yaml.safe_dump(changed(yaml.safe_load(file.read_text()), place, value)))
    for file in Path(run).rglob("*.ckpt"):
        content = torch.load(file, weights_only=True)
        torch.save(changed(content, ("clinical_eeg", "settings", *place), value), file)


def copy_of(trained, place, value):
    doctor(shutil.copytree(trained, "run"), place, value)
    shutil.copytree("run", "unfinished")
    Path("unfinished/metrics.json").unlink()


def test_every_command_is_walked():
    walked = {command for command, *_ in OPENINGS.values()}
    assert walked | OPEN_NO_RUN == set(COMMANDS), "add the new command to OPENINGS"
    assert not walked & OPEN_NO_RUN


@pytest.mark.parametrize("opening", slow_except(["screen", "test", "rescore", "fit"], OPENINGS))
@pytest.mark.parametrize("spelling", slow_except(["name"], ["name", "json"]))
def test_no_command_imports_what_a_run_names(eeg, trained, corpus, opening, spelling):
    copy_of(trained, ("data", "init_args", "split"), SPELLINGS[spelling])
    words = {"corpus": corpus, "source": f"--data.source={corpus}"}
    words["file"] = next(corpus.rglob("*.edf"))
    args = [arg.format(**words) for arg in OPENINGS[opening]]
    printed = eeg(*args, code=0 if opening in SUCCEED else 2)
    assert not MARKER.exists()
    if opening not in (*SUCCEED, "auto"):
        assert "names trap.X" in printed.err and "add --allow trap." in printed.err
        assert not Path("new").exists()
        eeg(*args, "--allow", "trap", code=2)  # It is no `Split`, but the trap does work.
        assert MARKER.exists()


@pytest.mark.parametrize("opening", slow_except(["rescore"], ["fit", "rescore", "stack"]))
def test_a_runs_callback_is_built_only_if_it_is_allowed(eeg, trained, opening):
    copy_of(trained, ("trainer", "callbacks"), [SPELLINGS["mapping"]])
    assert "--allow trap" in eeg(*OPENINGS[opening], code=2).err
    assert not MARKER.exists()
    eeg(*OPENINGS[opening], "--allow=trap")
    assert MARKER.exists()


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_setting_of_a_checkpoint_imports(trained, spelling):
    content = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    settings = content["clinical_eeg"]["settings"]
    refused = []
    for place in places({key: settings[key] for key in ("model", "task", "data")}):
        where = ("clinical_eeg", "settings", *place)
        torch.save(changed(content, where, SPELLINGS[spelling]), "a.ckpt")
        try:
            eeg_runner.load_run("a.ckpt")
        except NotAllowedError:
            refused.append(place)
        except ValueError:
            pass
        assert not MARKER.exists(), place
    assert refused or spelling in ("list", "file")


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_setting_of_a_config_imports(trained, spelling):
    settings = yaml.safe_load((trained / "config.yaml").read_text())
    run = RunFolder(Path(shutil.copytree(trained, "run")))
    refused = []
    for place in [*places(settings), ("config",), ("allow",)]:
        run.config.write_text(yaml.safe_dump(changed(settings, place, SPELLINGS[spelling])))
        try:
            parse_experiment(run.continued_by(CommandLine("fit", []))).build()
        except NotAllowedError:
            refused.append(place)
        except Exception:  # Most of these values make no sense.
            pass
        assert not MARKER.exists(), place
    assert ("trainer", "callbacks") in refused


def test_a_pack_is_held_to_the_same(eeg, trained, corpus):
    eeg("pack", trained, "--out=good")
    with zipfile.ZipFile("good") as good, zipfile.ZipFile("bad", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(b"eeg_models.EEGNet", b"trap.X"))
    for args in (("screen", "bad", corpus), ("test", "bad"), ("pack", "bad"), ("export", "bad")):
        assert "--allow trap" in eeg(*args, code=2).err
    assert not MARKER.exists()


@pytest.mark.slow
def test_a_member_in_a_process_of_its_own_imports_no_more(eeg, trained):
    # As a word this passes for a strategy's name, and only an unguarded parser would import it.
    copy_of(trained, ("trainer", "strategy"), "trap.X")
    assert "failed" in eeg(*OPENINGS["stack"], code=2).err
    assert not MARKER.exists()


@pytest.fixture(scope="module")
def nested_study(corpus, tmp_path_factory):
    """A cross-validation with a search in each fold."""
    folder = tmp_path_factory.mktemp("nested")
    search = {"space": {"trainer.callbacks": ["Timer"]}, "objectives": ["val/loss"], "trials": 1}
    (folder / "search.yaml").write_text(yaml.safe_dump(search))
    options = (f"--search={folder / 'search.yaml'}", f"--run_dir={folder / 'run'}", "--folds=2")
    run_eeg("crossval", *TINY, "--trainer.max_epochs=1", f"--data.source={corpus}", *options)
    return folder / "run"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "args"),
    [
        ("search.yaml", "Timer", ("crossval", "--run_dir=run")),
        ("search.yaml", "Timer", ("rescore", "run")),
        ("tuning/fold-0/search.yaml", "Timer", ("tune", "--run_dir=run/tuning/fold-0")),
        ("tuning/fold-0/study.log", "Timer", ("tune", "--run_dir=run/tuning/fold-0")),
        ("tuning/fold-0/best.yaml", "lightning.pytorch.callbacks.Timer", ("rescore", "run")),
    ],
)
def test_a_stored_search_and_its_results_import_nothing(eeg, nested_study, file, old, args):
    shutil.copytree(nested_study, "run")
    stored = Path("run", file)
    assert old in stored.read_text()
    stored.write_text(stored.read_text().replace(old, "trap.X"))
    assert "--allow trap" in eeg(*args, code=2).err
    assert not MARKER.exists()


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ("callbacks", "lightning.pytorch.callbacks.ModelCheckpoint"),
        ("callbacks", "lightning.pytorch.callbacks.LambdaCallback"),
        ("logger", "lightning.pytorch.loggers.CSVLogger"),
        ("profiler", "lightning.pytorch.profilers.SimpleProfiler"),
        ("strategy", "lightning.pytorch.strategies.DDPStrategy"),
    ],
)
def test_a_librarys_class_that_writes_or_starts_something_is_not_trusted(eeg, trained, place, name):
    copy_of(trained, ("trainer", place), {"class_path": name})
    assert f"names {name}" in eeg("rescore", "run", code=2).err


def test_a_run_chooses_no_folder_outside_itself(eeg, trained, tmp_path):
    copy_of(trained, ("run_dir",), str(tmp_path / "theirs"))
    run = RunFolder(Path("run"))
    assert parse_experiment(run.continued_by(CommandLine("fit", []))).run_dir is None
    run.note(name=f"../..{tmp_path}/theirs")
    eeg("validate", "run")
    assert not Path("theirs").exists() and any(Path("runs").rglob("metrics.json"))
    about = about_of("run") | {"kind": "crossval", "members": {"../unfinished": {}}}
    run.info_file.write_text(json.dumps(about))
    assert "outside the run" in eeg("rescore", "run", code=2).err


def test_a_run_hides_no_folder_in_another_key(eeg, trained, corpus, tmp_path):
    theirs = str(tmp_path / "theirs")
    copy_of(trained, ("config",), json.dumps({"run_dir": theirs}))
    doctor("run", ("trainer", "default_root_dir"), theirs)
    doctor("run", ("trainer", "profiler"), "pytorch")
    experiment = parse_experiment(RunFolder(Path("run")).continued_by(CommandLine("fit", [])))
    assert experiment.run_dir is None and theirs not in str(experiment.settings)
    assert experiment.trainer["profiler"] is None
    doctor("run", ("data", "dict_kwargs"), {"cache_dir": theirs})
    doctor("run", ("data", "init_args.cache_dir"), theirs)
    eeg("predict", "run", f"--data.source={corpus}")
    assert not Path("theirs").exists()


def test_a_text_allows_nothing_and_a_named_class_its_dataclasses(eeg, corpus):
    name = "lightning.pytorch.callbacks.ModelCheckpoint"
    assert not parsed(
        *TINY, f"--wandb.group={name}", f"--data.recipe.rename={{class_path: {name}}}"
    ).allowed
    Path("mine.py").write_text(OWN_DATA)
    own = parsed(*TINY, "--data=mine.Data", "--data.options={width: 3}", "--data.layer=trap.X")
    assert {"mine.Data", "mine.Options", "trap.X"} == set(own.allowed)
    assert parse_variant(own, {}, Path("config.yaml")).build().data.options.width == 3


def test_the_users_options_on_a_stored_run_mean_what_they_would_alone(eeg, trained, capsys):
    Path("mine.py").write_text(OWN_DATA)
    copy_of(trained, ("data", "class_path"), "mine.Data")
    logger = "--trainer.logger={class_path: CSVLogger, init_args: {save_dir: logs}}"
    own = ("--allow=mine", "--data.options={width: 3}", logger, "--trainer.profiler=SimpleProfiler")
    with pytest.raises(SystemExit, match="0"):
        eeg("fit", "--ckpt_path=run", *own, "--print_config")
    printed = yaml.safe_load(capsys.readouterr().out)
    assert printed["data"]["init_args"]["window"] == 6
    assert printed["trainer"]["profiler"]["class_path"].endswith(".SimpleProfiler")


def test_a_strangers_folder_answers_no_import(eeg, trained, corpus, tmp_path):
    eeg("screen", trained, next(corpus.rglob("*.edf")))
    eeg("validate", trained)
    assert str(tmp_path) not in sys.path


def test_other_parsers_import_as_before_after_a_refusal(eeg, trained):
    """This fails if jsonargparse moves the settings that `only_allowed` restores."""
    copy_of(trained, ("data", "init_args", "split"), "trap.X")
    eeg("validate", "run", code=2)
    parser = ArgumentParser(exit_on_error=False)
    parser.add_argument("--callback", type=Callback)
    assert parser.parse_args(["--callback=trap.X"]).callback.class_path == "trap.X"


@pytest.mark.slow
def test_what_the_user_names_needs_no_allow(eeg, corpus):
    Path("mine.py").write_text(OWN_MODEL)
    own = ("--model=mine.LogPower", "--trainer.callbacks=[ModelCheckpoint]")
    eeg("fit", *TINY, *own, f"--data.source={corpus}", "--run_dir=run")
    eeg("test", "run", "--model=mine.LogPower", "--data.batch_size=8")
    assert "--allow mine" in eeg("test", "run", code=2).err
    Path("run/metrics.json").unlink()
    assert "ModelCheckpoint" in eeg("fit", own[0], "--run_dir=run", code=2).err
    assert "Continuing" in eeg("fit", *own, "--run_dir=run").out
    assert eeg_runner.load_run("run", allow="mine").score(next(corpus.rglob("*.edf"))).decision
    assert "a module's name" in eeg("pack", "run", "--allow=./mine.py", code=2).err


@pytest.mark.slow
def test_studies_of_the_users_own_class_need_no_allow(eeg, corpus):
    Path("mine.py").write_text(OWN_MODEL)
    brief = ("--trainer.max_epochs=1", "--folds=2")
    own = ("--members", "network", "--model", "mine.LogPower", "--data.draws_per_epoch=64")
    eeg("auto", corpus, *own, *brief, "--run_dir=auto")
    assert about_of("auto/network")["model"] == "LogPower"
    search = {"space": {"model": ["mine.LogPower"]}, "objectives": ["val/loss"], "trials": 1}
    Path("search.yaml").write_text(yaml.safe_dump(search))
    eeg(
        "crossval", *TINY, *brief, f"--data.source={corpus}", "--search=search.yaml", "--run_dir=cv"
    )
    assert about_of("cv/fold-0")["model"] == "LogPower"
