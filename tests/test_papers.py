"""The scripts of docs/papers.md, run from top to bottom with nothing changed but sizes."""

import json
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from eeg_runner.settings.changes import flatten
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.yaml_files import read_yaml, shipped
from tests.helpers import ROOT, about_of, metrics_of, shrunk

pytestmark = pytest.mark.slow

SECTIONS = re.split(r"(?m)^## ", (ROOT / "docs/papers.md").read_text())
SCRIPTS = {
    section.partition("\n")[0].partition(" (")[0]: "".join(blocks)
    for section in SECTIONS
    if (blocks := re.findall(r"(?ms)^```bash\n(.*?)^```", section))
}
# The shell waits for each command, so that a later pattern finds the folders that it made.
SHELL = """
set -eu
shopt -s failglob
eeg() { printf '%s\\0' "$@"; printf '\\n'; read -r; }
"""
NARROW = {
    "pathology/tcn": ["--model.n_filters=4"],
    "pathology/vit": ["--model.n_layers=1", "--model.patch_length=200"],
    "pathology/passt": ["--model.n_layers=1", "--model.width=16"],
    "pathology/chrononet": ["--model.width=4"],
    "mil/transnet_n": ["--model.n_layers=1", "--model.mlp_width=16"],
    "mil/transnet_p": ["--model.n_layers=1", "--model.mlp_width=16"],
    "hms/wavenet": ["--model.width=4", "--model.n_layers=2"],
    "electrodes/scalpnet": ["--model.widths=[4, 4, 4]"],
}
ONE_STEP = ["--trainer.limit_train_batches=1", "--data.batch_size=4"]


def run_script(eeg, paper, corpora, sizes):
    """Run a paper's script on these folders, adding `sizes(command, args)` to each command."""
    script = SCRIPTS[paper]
    for place, folder in corpora.items():
        script = script.replace(place, str(folder))
    assert "/data/" not in re.sub("|".join(map(re.escape, map(str, corpora.values()))), "", script)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["bash", "-c", SHELL + script], **pipes) as shell:
        for line in shell.stdout:
            command, *args = line.split("\0")[:-1]
            eeg(command, *args, *sizes(command, args))
            print(file=shell.stdin, flush=True)
    assert shell.returncode == 0


def small_model(args):
    """The options for one epoch of a narrow form of a command's experiment."""
    name = CommandLine("fit", args).values("--config")[0]
    return shrunk(name) + NARROW.get(name, [])


def comparisons():
    """The table of each `eeg compare`, in their order."""
    files = sorted(Path("runs").rglob("comparison.csv"), key=lambda file: file.stat().st_mtime_ns)
    return [pd.read_csv(file) for file in files]


@pytest.fixture
def tuh_eeg(eeg, tmp_path):
    """The second release of the TUH corpus under the two TUABEXB lists, as they are published."""
    root = tmp_path / "tuh_eeg"
    eeg("simulate", root, "--patients=8", "--duration=180", "--seed=5")
    rows = []
    for number, file in enumerate(sorted(root.rglob("*.edf"))):
        side, label = file.parts[-4:-2]
        patient, session, _ = file.stem.split("_")
        new = f"v2.0.0/edf/000/{patient}/{session}_2003_01_08/01_tcp_ar/{file.name}"
        (root / new).parent.mkdir(parents=True)
        file.rename(root / new)
        old = f"/tuh_eeg/v1.1.0/edf/01_tcp_ar/000/{number:08d}_{session}_t000.edf"
        rows.append([old, f"/tuh_eeg/{new}", side == "train", int(label == "abnormal")])
    rows.append(["/tuh_eeg/v1.1.0/edf/01_tcp_ar/001/00000154_s003_t000.edf", None, True, 1])
    table = pd.DataFrame(rows, columns=["path", "path_new", "train", "pathological"])
    for name, part in (("train", table[table["train"]]), ("test", table[~table["train"]])):
        part.to_csv(root / f"TUABEXB_description_{name}_set.csv", na_rep="NaN")
    return root


def test_every_script_has_a_test():
    tested = re.findall(r'run_script\(\s*eeg,\s*"([^"]+)"', Path(__file__).read_text())
    assert sorted(tested) == sorted(SCRIPTS)


def test_multi_bk_net(eeg, simulated, tuh_eeg):
    def sizes(command, args):
        if command == "crossval":
            # Several seeds for the paper's own model show that they are pooled.
            is_main = CommandLine("fit", args).values("--config") == ["pathology/multi_bk_net"]
            return [*small_model(args), *ONE_STEP, f"--seeds={2 if is_main else 1}"]
        if command == "tune":
            # The search sets the epochs itself, and one step reaches no floor.
            brief = ["--trainer.max_steps=1", "--prune_below=0"]
            return [*brief, "--trials=1", "--folds=2", "--final_seeds=1"]
        return []

    tuab = simulated("three_minutes/tuab", "--patients=8", "--duration=180")
    run_script(eeg, "Multi-BK-Net", {"/data/tuab": tuab, "/data/tuh_eeg": tuh_eeg}, sizes)
    assert [len(table) for table in comparisons()] == [6, 5, 8] * 2
    scores = metrics_of("runs/bk/multi_bk_net")
    for source in ("tuab", "tuh_eeg"):
        assert 0 <= scores[f"test/source/{source}/accuracy_mean"] <= 1
    assert "00000154" in Path("runs/bk/first/multi_bk_net/skipped.csv").read_text()
    assert pd.read_csv("runs/bk/search/trials.csv")["final/val/accuracy"].notna().all()


def test_window_stacking(eeg, simulated):
    def sizes(command, args):
        if command == "stack":
            return ["--trees=5", "--depths=[2]", "--folds=2"]
        if command != "crossval":
            return []
        settings = dict(
            flatten(read_yaml(shipped()[CommandLine("fit", args).values("--config")[-1]]))
        )
        # Two windows, in fewer samples.
        seconds = 2 * settings["data.window"]
        brief = [f"--data.recipe.duration={seconds}", "--data.recipe.sfreq=20"]
        return [*small_model(args), *ONE_STEP, *brief, "--seeds=1"]

    tuab = simulated("full_length/tuab", "--patients=8", "--duration=1260")
    run_script(eeg, "Window stacking", {"/data/tuab": tuab}, sizes)
    assert [len(table) for table in comparisons()] == [9, 9, 9, 9, 15, 18, 6]
    assert pd.concat(comparisons())["test/accuracy"].between(0, 1).all()


def test_harmful_brain_activity(eeg, hms_corpus):
    def sizes(command, args):
        if command != "crossval":
            return []
        options = [*small_model(args), "--folds=2"]
        if "--model.pretrained=false" in options:
            options.append("--model.backbone=test_resnet")
        if "stages" in read_yaml(shipped()[args[1]])["data"]["init_args"]:
            options.append("--trainer.max_epochs=2")
        return options

    run_script(eeg, "Harmful brain activity", {"/data/hms": hms_corpus}, sizes)
    (table,) = comparisons()
    assert len(table) == 9 and (table[["test/kl", "test/kl_many_votes"]] > 0).all(axis=None)
    for fold in Path("runs/hms").glob("*/fold-*"):
        assert not read_yaml(fold / "config.yaml")["decision"]["calibrate"]
        assert about_of(fold)["temperature"] == 1


def test_quantity_versus_diversity(eeg, corpus, simulated):
    def sizes(command, args):
        if command not in ("crossval", "scaling") or "--stack" in args:
            return []
        options = [*small_model(args), "--data.recipe.duration=12", "--data.min_frames=2"]
        options.append("--folds=3")
        return [*options, "--sizes", 4, 5, 6, 7] if command == "scaling" else options

    hospitals = simulated("hospitals", "--patients=24", "--duration=12", "--sites=3")
    corpora = {"/data/tuab": corpus, "/data/hospitals": hospitals}
    run_script(eeg, "Quantity versus diversity", corpora, sizes)
    (table,) = comparisons()
    assert len(table) == 11 and table["test/auroc_sem"].notna().all()
    assert json.loads(Path("runs/scaling/meta/scaling.json").read_text())["metric"] == "auroc"
    assert pd.read_csv("runs/scaling/meta/scaling.csv")["size"].tolist() == [4, 5, 6, 7]


def test_meegnet(eeg, events_corpus):
    def sizes(command, args):
        if command != "crossval":
            return []
        options = [*small_model(args), "--folds=2", "--repeats=2", "--data.recipe.sfreq=250"]
        return [*options, "--trials=1"] if "--search" in args else options

    run_script(eeg, "mEEGNet", {"/data/events": events_corpus}, sizes)
    assert [len(table) for table in comparisons()] == [11, 4]
    assert len(pd.read_csv("runs/shoji/focal/folds.csv")) == 4
