"""The manual's commands and code, run as a reader would, but on little data and briefly."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from nbclient import NotebookClient

import eeg_data
import eeg_metrics
import eeg_models
import eeg_runner
from eeg_runner.commands.crossval import parse_design
from eeg_runner.main import COMMANDS
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.yaml_files import find_config
from eeg_runner.studies.folds import parse_study
from tests.helpers import ROOT, label_table, metrics_of, parsed, shrunk, write_edf

PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# These commands are only parsed here. The slow test_papers.py runs the papers' scripts.
CHECKED = ["papers", "cluster", "tutorial_cluster"]
# Each of these tutorials runs ahead of the guide that repeats it, in the same test and folder.
TUTORIAL_BEFORE = {"seizures": "tutorial_screening", "README": "tutorial_study"}
WITHOUT_COMMANDS = [
    "changelog",
    "files",
    "tables",
    "install",
    "contributing",
    "formats",
    "manuscript",
    "reference",
    "results",
    "performance",
]
GUIDES = [
    page for page in PAGES if page not in [*CHECKED, *WITHOUT_COMMANDS, *TUTORIAL_BEFORE.values()]
]
SMALL = {
    "auto": [
        "--folds=2",
        "--permutations=2",
        "--trainer.max_epochs=1",
        "--data.draws_per_epoch=64",
    ],
    "crossval": ["--folds=2"],
    "describe": ["--permutations=60", "--data.recipe.channels=[Cz, O1, O2]"],
    "tune": ["--trials=1"],
    "scaling": ["--sizes", 3, 4, 5, 6],
    "stack": ["--trees=5", "--depths=[2]", "--folds=2"],
    "simulate": ["--patients=14", "--duration=36"],
    "explain": ["--no_umap"],
}
SHELL = """
eeg() { printf '%s\\0' "$@"; printf '\\n'; }
lightning() { eeg "$@"; }
sbatch() { shift; eeg fit "$@"; }
srun() { while [[ $1 != eeg ]]; do shift; done; "$@"; }
make() { :; }
source() { :; }
set -e
"""


def blocks(page):
    return re.findall(r"(?ms)^```(bash|python)\n(.*?)^```", PAGES[page].read_text())


def commands(script):
    """The calls of `eeg` in a script, as the shell expands them."""
    done = subprocess.run(
        ["bash", "-c", SHELL + script], capture_output=True, text=True, check=True
    )
    return [line.split("\0")[:-1] for line in done.stdout.splitlines()]


def smaller(command, args):
    config = next(iter(CommandLine(command, args).values("--config")), "")
    name, options = config.removeprefix("experiments/").removesuffix(".yaml"), []
    if command in ("fit", "crossval", "tune", "scaling") and not config.startswith("runs/"):
        options = shrunk(name)
        options += ["--model.backbone=test_resnet"] * (name == "hms/tinyvit_eegnet")
        options += ["--model.freeze=false"] * ("--model.freeze" in args)  # It has no weights here.
        options += ["--data.stride=2"] * ("runs/first" in args)
        options += ["--data.source=my_data"] * ("--data.source" not in args)
    if command == "simulate" and args[0] == "rehearsal":
        return []  # The fewest patients, and just long enough for two of the paper's windows.
    if "runs/alzheimer" in args and command == "auto":  # Other pages train the whole portfolio.
        return ["--folds=2", "--members=tangent"]
    if command == "crossval" and name.startswith("mil/"):
        return options  # Their protocol needs three folds.
    return options + (["--seeds=2"] if "--seeds" in args else SMALL.get(command, []))


def follow(eeg, steps, data, done=()):
    """Run these blocks but for the calls that are done, and return what each call printed."""
    assert steps
    printed = {}
    for language, text in steps:
        if language == "python":
            exec(text, {})
            if named := re.match(r"# (\w+\.py)", text):
                Path(named[1]).write_text(text)
            continue
        for place, folder in data.items():
            text = text.replace(place, str(folder))
        for command, *args in commands(text):
            if "--print_config" in args:
                with pytest.raises(SystemExit, match="0"):
                    eeg(command, *args)
            elif (command, *args) not in done:
                printed[command, *args] = eeg(command, *args, *smaller(command, args)).out
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_runs(eeg, page, request, corpus, long_corpus, tmp_path):
    if page != "README":  # Its tutorial makes them.
        Path("my_data").mkdir()
        label_table(long_corpus if page == "training" else corpus, tmp_path / "my_data/labels.csv")
    shutil.copy(next((long_corpus if page == "stacking" else corpus).rglob("*.edf")), "new.edf")
    Path("new_recordings").symlink_to(corpus / "edf/eval/normal")
    if page in ("training", "sharing", "external"):
        eeg("simulate", "other_hospital", "--patients=8", "--duration=120", "--seed=9")
    if page == "classes":
        Path("my_groups").mkdir()
        names = np.array(["control", "alzheimer", "ftd"])
        groups = tmp_path / "my_groups/labels.csv"
        label_table(corpus, groups, label=lambda rows: names[pd.factorize(rows["patient"])[0] % 3])
    if page == "bids":
        for number, task in enumerate(("rest", "rest", "oddball")):
            write_edf(Path(f"my_bids/sub-{number}/eeg/sub-{number}_task-{task}_eeg.edf"))
        Path("my_bids/participants.tsv").write_text("participant_id\tgroup\n0\ta\n1\tb\n2\tb\n")
    if page == "study":
        Path("dementia").mkdir()
        table = pd.read_csv("my_data/labels.csv")
        number = pd.factorize(table["patient"])[0]
        label = np.array(["control", "alzheimer", "ftd"])[number % 3]
        table = table.assign(label=label, sex=np.where(number % 2, "F", "M"), age=60 + number)
        table.to_csv("dementia/labels.csv", index=False)
        eeg("simulate", "elsewhere", "--patients=8", "--duration=18", "--seed=9")
        Path("other_hospital").mkdir()
        other = tmp_path / "other_hospital/labels.csv"
        label_table(tmp_path / "elsewhere", other, patient=lambda rows: "x" + rows["patient"])
    if page == "regression":
        Path("my_ages").mkdir()
        ages = tmp_path / "my_ages/labels.csv"
        label_table(corpus, ages, age=lambda rows: 20 + 3 * pd.factorize(rows["patient"])[0])
    if page in ("screening", "python", "sharing", "external"):
        shutil.copytree(request.getfixturevalue("trained"), "runs/mine")
    data = {"/data/tuab": long_corpus}
    if page == "hms":
        data["/data/hms"] = request.getfixturevalue("hms_corpus")
    done = follow(eeg, blocks(TUTORIAL_BEFORE[page]), data) if page in TUTORIAL_BEFORE else {}
    follow(eeg, blocks(page), data, done)
    if page.startswith("tutorial") or done:
        assert_results_exist(TUTORIAL_BEFORE.get(page, page))


def assert_results_exist(tutorial):
    """The files that a tutorial tells its reader to open."""
    paths = re.findall(r"`((?:runs|screened\w*|demo|my_data)/\S*)`", PAGES[tutorial].read_text())
    assert paths and [path for path in paths if not Path(path).exists()] == []


@pytest.mark.slow
def test_the_rehearsal_for_a_cluster_runs_and_logs_offline(eeg):
    """The later steps need a cluster and an account, and are only parsed."""
    *_, waiting = follow(eeg, blocks("tutorial_cluster")[:1], {}).values()
    assert "4 runs are not on W&B yet" in waiting
    assert {"test/accuracy_mean", "test/accuracy_sem"} <= set(metrics_of("runs/rehearsal/final"))


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    checks = """
assert numbers.metrics["test/mae"] < 0.8 * numbers.metrics["test/baseline_mae"]
assert min(linear.metrics["test/auroc"], network.metrics["test/auroc"], *scores.values()) > 0.8
assert len(features) == len(embeddings) == 24
"""
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert "TangentRidge – rival" in notebook.cells[-2].outputs[0].text


@pytest.mark.slow
@pytest.mark.parametrize("page", CHECKED)
def test_the_commands_for_large_corpora_parse(page):
    calls = [call for _, text in blocks(page) for call in commands(text)]
    assert calls and all(command in COMMANDS for command, *_ in calls)
    seen = set()
    for command, *args in calls:
        configs = [
            find_config(name) for name in CommandLine(command, args).values("--config", "--search")
        ]
        # Every experiment is trained elsewhere, so one call of each form is enough.
        form = (command, *configs[:1], *(arg for arg in args if arg.startswith("--")))
        if form not in seen and command in ("fit", "prepare", "profile", "crossval"):
            experiment = (
                parse_study(*parse_design(command, args))
                if command == "crossval"
                else parsed(*args)
            )
            assert experiment.settings
        seen.add(form)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        file = PAGES[page].parent / target if target else PAGES[page]
        assert file.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/(\w+)\.md\)", PAGES["README"].read_text().split("## Manual")[1])
    assert set(listed) == set(PAGES) - {"README"}


def test_every_copy_of_the_version_is_the_packages():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    assert re.findall(r"(?m)^## (\S+)", PAGES["changelog"].read_text())[0] == version
    assert re.findall(r"clinical_eeg-(.*?)-py3", PAGES["install"].read_text()) == [version]


@pytest.mark.slow
def test_the_sites_reference_has_every_public_name_and_can_be_searched(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    page = (tmp_path / "reference.html").read_text()
    index = (tmp_path / "search/search_index.json").read_text()
    for package in (eeg_data, eeg_metrics, eeg_models, eeg_runner):
        for name in package.__all__:
            assert f'id="{package.__name__}.{name}"' in page
            assert f"reference.html#{package.__name__}.{name}" in index
