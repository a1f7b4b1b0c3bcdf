"""Runs on W&B: their names, sweeps, artifacts, syncing and the dashboard."""

import json
import re
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from wandb_workspaces.workspaces.internal import WorkspaceViewspec

from eeg_models import tasks
from eeg_runner import load_run
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.yaml_files import shipped
from tests.helpers import (
    ROOT,
    TINY,
    about_of,
    label_table,
    metrics_of,
    read_wandb,
    run_eeg,
    shrunk,
)
from tests.wandb_server import SUMMARY, wandb_server

OFFLINE = "--wandb.mode=offline"
BRIEF = (*TINY, "--trainer.max_epochs=1")


def logged(folder):
    """What each run in and below a folder has logged, by its own folder."""
    parts = sorted(Path(folder).glob("**/wandb/offline-run-*"))
    return {part.parents[1].relative_to(folder).as_posix(): read_wandb(part) for part in parts}


@contextmanager
def logged_in():
    with wandb_server() as server, pytest.MonkeyPatch.context() as patch:
        for name, value in server.login.items():
            patch.setenv(name, value)
        yield server


def as_an_agent(monkeypatch, run_id):
    Path("sweep.yaml").write_text("wandb_version: 1\noptimizer.lr: {value: 0.02}\n")
    monkeypatch.setenv("WANDB_SWEEP_PARAM_PATH", str(Path("sweep.yaml").absolute()))
    monkeypatch.setenv("WANDB_SWEEP_ID", "sweep1")
    monkeypatch.setenv("WANDB_PROJECT", "swept")
    monkeypatch.setenv("WANDB_RUN_ID", run_id)


@pytest.mark.slow
def test_two_runs_under_a_sweep_keep_their_ids(eeg, corpus, monkeypatch):
    for run_id in ("first", "second"):
        as_an_agent(monkeypatch, run_id)
        eeg("fit", *BRIEF, OFFLINE, f"--data.source={corpus}", "--run_dir", run_id)
        (part,) = logged(run_id).values()
        assert part["run"].run_id == about_of(run_id)["id"] == run_id
        assert (part["run"].sweep_id, part["run"].project) == ("sweep1", "swept")
        assert part["config"]["optimizer.lr"] == 0.02
        assert part["summary"]["val/loss"] == metrics_of(run_id)["val/loss"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["crossval", "pretraining", "stack"])
def test_the_agents_run_is_the_whole_and_none_of_its_parts(eeg, corpus, kind, monkeypatch):
    command = ("crossval", *BRIEF, "--folds=2", f"--data.source={corpus}")
    if kind == "pretraining":
        command = ("fit", "--config=mil/minet_p", *shrunk("mil/minet_p"), command[-1])
    if kind == "stack":
        eeg("fit", *BRIEF, OFFLINE, command[-1], "--run_dir=first")
        command = ("stack", "first", "--folds=2")
    as_an_agent(monkeypatch, "given")
    eeg(*command, OFFLINE, "--run_dir=run")
    runs = {name: part["run"] for name, part in logged(".").items()}
    whole = runs.pop("run")
    assert (whole.run_id, whole.sweep_id) == ("given", "sweep1") and runs
    for name, run in runs.items():
        assert run.run_id == about_of(name)["id"] != "given" and not run.sweep_id


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wandb_sweep", "wandb_sweep_crossval"])
def test_the_real_agent_fills_its_runs_from_a_shipped_sweep(eeg, corpus, name):
    sweep = yaml.safe_load(shipped()[f"tuning/{name}"].read_text())
    sweep["command"] += ["--trainer.max_epochs=1", f"--data.source={corpus}"]
    if "crossval" in name:
        sweep["command"].append("--folds=2")
    values = {key: each.get("values", [0.01])[0] for key, each in sweep["parameters"].items()}
    args = {key: {"value": value} for key, value in values.items()}
    with wandb_server() as server:
        server.sweep = yaml.safe_dump(sweep)
        command = {"type": "run", "program": sweep["program"], "args": args}
        server.commands = [command | {"run_id": run_id} for run_id in ("one", "two")]
        printed = server.client("agent", "--count=2", "team/clinical-eeg/sweep1")
    runs = {about_of(run)["id"]: run for run in Path("runs/quickstart").iterdir()}
    assert runs.keys() == {"one", "two"}, printed
    metric = sweep["metric"]["name"]
    for run_id, run in runs.items():
        assert server.rows(SUMMARY, run_id)[-1][metric] == metrics_of(run)[metric]
        config = yaml.safe_load((run / "config.yaml").read_text())
        assert config["optimizer"]["init_args"]["lr"] == values["optimizer.lr"]
    assert {run_id for run_id, run in server.runs.items() if run.get("sweep")} == {"one", "two"}


@pytest.fixture(scope="module")
def portfolio(corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward_seven")
    words = {"normal": "calm", "abnormal": "wild"}
    table = label_table(corpus, folder / "labels.csv", label=lambda rows: rows["label"].map(words))
    options = ("--folds=2", "--permutations=0", "--trainer.max_epochs=1", "--wandb.log_model=true")
    data = ("--data.label_map={calm: 0, wild: 1}", "--data.draws_per_epoch=64")
    run_eeg("auto", table, *options, *data, OFFLINE, "--run_dir", folder / "run")
    return folder / "run"


@pytest.mark.slow
def test_a_portfolios_runs_can_be_told_apart_and_say_what_they_are_of(portfolio):
    parts = logged(portfolio)
    whole = parts["."]["run"]
    assert re.fullmatch(r"auto_\d{4}-\d\d-\d\d_\d\d-\d\d_" + whole.run_id[:4], whole.display_name)
    assert Counter(part["run"].job_type for part in parts.values()) == {
        "auto": 1,
        "member": 3,
        "fold": 6,
    }
    for name, part in parts.items():
        assert part["run"].display_name == str(Path(whole.display_name, name))
        assert part["run"].run_group == whole.display_name == about_of(portfolio)["group"]
        config = part["config"]
        assert config["label_map"] == {"calm": 0, "wild": 1} and config["split"]["folds"] == 2
        assert config["classes"] == ["normal", "abnormal"] and config["recipe"]["sfreq"] == 100
        assert config["data_digest"] == about_of(portfolio)["corpus"]
        has_headline = any("headline/auroc" in row for row in part["history"])
        assert has_headline == (name == ".")
        # An artifact's record has the pack's path, from which it is uploaded.
        assert b"ward_seven" not in part["bytes"] or name == "."


@pytest.mark.slow
def test_one_command_syncs_all_of_a_run_with_its_model(eeg, portfolio, corpus):
    ids = {part["run"].run_id for part in logged(portfolio).values()}
    assert "10 runs are not on W&B" in eeg("sync", portfolio.parent, "--dry_run").out
    with logged_in() as server:
        with RunFolder(portfolio / "network/fold-1").lock():
            assert "Uploaded 9 runs" in eeg("sync", portfolio).out
        assert "Uploaded 1 runs" in eeg("sync", portfolio).out
        assert "No run there" in eeg("sync", portfolio).out
    assert server.runs.keys() == ids and server.states == [0] * 10
    assert b"ward_seven" not in server.received

    (artifact,) = server.artifacts
    assert (artifact["artifactTypeName"], artifact["runName"]) == (
        "model",
        about_of(portfolio)["id"],
    )
    assert json.loads(artifact["metadata"])["test/auroc"] == metrics_of(portfolio)["test/auroc"]
    assert list(portfolio.rglob("*.eegpack")) == [portfolio / "model.eegpack"]
    assert load_run(portfolio / "model.eegpack").score(next(corpus.rglob("*.edf"))).decision


@pytest.mark.slow
def test_a_sync_that_fails_says_so(eeg, corpus):
    eeg("fit", *BRIEF, OFFLINE, f"--data.source={corpus}", "--run_dir=run")
    with logged_in() as server:
        server.answer = lambda request: {"viewer": {"id": "u", "entity": "team"}}
        assert "1 of 1 runs were not uploaded" in eeg("sync", "run", code=2).err
    assert "is no folder" in eeg("sync", "nothing", code=2).err


def test_a_model_that_cannot_be_packed_costs_no_run(eeg, corpus):
    machine = ("--config=mil/rg", "--data.min_frames=2", "--data.split.protocol=holdout")
    printed = eeg("fit", *machine, OFFLINE, "--wandb.log_model=true", f"--data.source={corpus}")
    assert "No model was logged" in printed.err and "AUROC" in printed.out


def test_long_tags_are_cut_and_a_bad_project_is_refused_at_once(eeg, corpus, monkeypatch):
    fit = ("fit", *BRIEF, f"--data.source={corpus}", "--run_dir=run")
    for command in (fit, ("crossval", *fit[1:]), ("dashboard",)):
        mode = [] if command == ("dashboard",) else ["--wandb.mode=online"]
        error = eeg(*command, *mode, "--wandb.project=a/b", code=2).err
        assert "Invalid project name 'a/b'" in error and not Path("run").exists()
    assert "is cut" in eeg(*fit, OFFLINE, f"--wandb.tags=[{'x' * 70}, '']").err
    assert logged("run")["."]["run"].tags[-1] == "x" * 64


def test_only_wandbs_public_interface_is_imported():
    for file in (ROOT / "eeg_runner").rglob("*.py"):
        assert not re.search(r"(from|import) wandb\.", file.read_text()), file


def keys_of(panel):
    config = panel["config"]
    keys = [*config.get("metrics", ()), *config.get("mediaKeys", ()), config.get("xAxis")]
    return {key for key in keys if key}


TASKS = {
    "recording_label": ("corpus", "--config=quickstart"),
    "class_label": (
        None,
        "--config=quickstart",
        "--data.label_column=site",
        "--data.classes=[site-1, site-2, site-3]",
    ),
    "regression": (
        "planted",
        "--config=quickstart",
        "--data.target=score",
        "--data.recipe.channels=[O1, O2]",
    ),
    "vote_distribution": ("hms_corpus", "--config=hms/mlp"),
    "electrode_labels": ("events_corpus", "--config=electrodes/meegnet"),
    "whole_head": (
        "events_corpus",
        "--config=electrodes/seizures",
        "--data.draws_per_epoch=64",
        "--data.split.val=0.3",
    ),
}


def test_the_dashboard_of_every_task_is_tested_and_documented():
    assert set(TASKS) == set(tasks.TASKS)
    page = (ROOT / "docs/wandb.md").read_text()
    assert [name for name in TASKS if f"`{name}`" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_each_panel_of_the_dashboard_shows_what_a_run_logs(
    eeg, task, request, simulated, monkeypatch
):
    # The CPU's use takes two samples.
    monkeypatch.setenv("WANDB_X_STATS_SAMPLING_INTERVAL", "0.2")
    fixture, *options = TASKS[task]
    if fixture:
        source = request.getfixturevalue(fixture)
    else:
        source = simulated("three_sites", "--sites=3", "--patients=36", "--duration=12")
    eeg(
        "fit",
        *options,
        "--trainer.max_epochs=1",
        f"--data.source={source}",
        OFFLINE,
        "--run_dir=run",
    )
    part = logged("run")["."]
    # A picture is logged as several keys below its own.
    found = {key.removesuffix("._type") for row in part["history"] for key in row}
    found |= {f"system/{key}" for row in part["system"] for key in row}

    with logged_in() as server:
        assert "/team/clinical-eeg?nw=" in eeg("dashboard", "--task", task).out
    (view,) = server.views
    WorkspaceViewspec.model_validate_json(view["spec"])
    spec = json.loads(view["spec"])["section"]
    panels = [panel for each in spec["panelBankConfig"]["sections"] for panel in each["panels"]]
    assert len(panels) == (14 if task == "regression" else 13) and all(map(keys_of, panels))
    lacking = set().union(*map(keys_of, panels)) - found
    assert lacking == {"system/gpu.0.gpu", "system/gpu.0.memoryAllocated"}  # Tests have no GPU.

    (runs,) = spec["runSets"]
    grouped_by = [key["name"].removesuffix(".value") for key in runs["grouping"]]
    assert grouped_by[0] == "experiment" and all(part["config"][key] for key in grouped_by)
    assert any(f'"{tag}"' in json.dumps(runs["filters"]) for tag in part["run"].tags)


def test_the_dashboard_asks_for_a_login(eeg, monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    assert "wandb login" in eeg("dashboard", code=2).err
