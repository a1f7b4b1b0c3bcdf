import gc
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from filelock import FileLock
from hypothesis import settings

from eeg_data.digests import digest
from eeg_runner.commands.memory import keep_freed_memory
from tests.helpers import TINY, run_eeg

# Here and not in a fixture: the hub reads it once, when collecting the tests imports timm.
os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["HF_HUB_CACHE"] = os.devnull

# Collecting garbage among the libraries' millions of objects would take a tenth of the time.
gc.set_threshold(100_000)
keep_freed_memory()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# These wait for the scheduler, or take minutes each. At the end they would leave a core idle.
FIRST = ("test_slurm.py", "test_papers.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in FIRST)


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """No network, no login and no cache of the user's; one thread, as tests run side by side."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("WANDB_", "SLURM_"))]:
            patch.delenv(name)
        for name in ("EEG_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
            patch.setenv(name, str(home / name.lower()))
        patch.setenv("NETRC", str(home / "netrc"))
        patch.setenv("WANDB_MODE", "disabled")
        patch.setenv("WANDB_ERROR_REPORTING", "false")
        patch.setenv("CUDA_VISIBLE_DEVICES", "")
        patch.setenv("OMP_NUM_THREADS", "1")
        torch.set_num_threads(1)
        yield


@pytest.fixture(autouse=True)
def one_thread():
    """Anew for each test, since libraries that share torch's OpenMP change its number."""
    torch.set_num_threads(1)


@pytest.fixture(scope="session", autouse=True)
def drawn_twice(isolated):
    """Drawing is a third of a small run's time. So each of a run's plots is made as ever, but
    from the third time on, the second's picture stands for it, and no PDF or SVG is saved."""
    from eeg_runner.reports import plots
    from eeg_runner.reports.manuscript import files

    render, drawn = plots.render, {}

    def quickly(axes, kind="png"):
        if (caller := sys._getframe(1).f_code).co_filename != plots.__file__:
            return render(axes, kind)
        earlier = drawn.setdefault((caller, kind, axes.get_xlabel(), len(axes.lines)), [])
        if len(earlier) < 2:
            earlier.append(render(axes, kind))
        return earlier[-1]

    save_figure, saved = files.save_figure, []

    def seldom(figure, stem):
        if saved.count(stem.name) < 2:
            saved.append(stem.name)
            save_figure(figure, stem)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plots, "render", quickly)
        patch.setattr(files, "save_figure", seldom)
        yield


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("EEG_TEST_DATA")):
        pytest.skip("EEG_TEST_DATA does not name the folder of real recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def simulated(isolated, tmp_path_factory):
    """Makes a corpus once for all workers. Tests must not change it."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def simulate(name, *options):
        # By its options too, or two tests that choose one name would get whichever came first.
        corpus = shared / f"corpus-{digest(repr(options))[:8]}" / name
        with FileLock(shared / f"{name.replace('/', '-')}.lock"):
            if not corpus.exists():
                run_eeg("simulate", corpus, *options)
        return corpus

    return simulate


@pytest.fixture(scope="session")
def corpus(simulated):
    return simulated("short/tuab", "--patients=16", "--duration=30")


@pytest.fixture(scope="session")
def long_corpus(simulated):
    """Long enough for the papers' recipes."""
    return simulated("long/tuab", "--patients=8", "--duration=125")


@pytest.fixture(scope="session")
def hms_corpus(simulated):
    return simulated("hms", "--layout=hms", "--patients=18")


@pytest.fixture(scope="session")
def events_corpus(simulated):
    return simulated("events", "--layout=events", "--patients=14", "--duration=30")


@pytest.fixture
def own_hms_corpus(hms_corpus, tmp_path):
    return Path(shutil.copytree(hms_corpus, tmp_path / "hms"))


@pytest.fixture
def own_corpus(corpus, tmp_path):
    return Path(shutil.copytree(corpus, tmp_path / "tuab"))


@pytest.fixture(scope="session")
def trained(corpus, tmp_path_factory):
    """A finished run on `corpus`. Tests must not change it."""
    run = tmp_path_factory.mktemp("trained") / "run"
    run_eeg("fit", *TINY, "--data.source", corpus, "--run_dir", run)
    return run


@pytest.fixture(scope="session")
def first_stage(trained, tmp_path_factory):
    """A copy of `trained`, in which stacks may keep their out-of-fold runs."""
    return Path(shutil.copytree(trained, tmp_path_factory.mktemp("first") / "run"))


@pytest.fixture
def eeg(capsys, tmp_path, monkeypatch):
    """Runs a command in the test's folder, checks its exit code and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*args, code=0):
        capsys.readouterr()
        run_eeg(*args, code=code)
        printed = capsys.readouterr()
        return SimpleNamespace(out=printed.out, err=printed.err)

    return run


@pytest.fixture
def fake_commands(tmp_path, monkeypatch):
    """Puts shell scripts first on the PATH, in place of a scheduler's commands."""

    def install(**scripts):
        (tmp_path / "bin").mkdir(exist_ok=True)
        for name, script in scripts.items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / "bin" / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    return install
