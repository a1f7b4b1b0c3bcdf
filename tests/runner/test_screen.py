import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from playwright.sync_api import sync_playwright

from eeg_data import DataError, read_recording
from eeg_data.reading.channels import ELECTRODES_19
from eeg_runner import load_run
from eeg_runner.inference.predictor import Predictor
from eeg_runner.inference.screening_pages import write_index
from eeg_runner.tasks.result import Screened
from tests.helpers import OWN_MODEL, TINY, noise, patch, predictions_of, write_edf


def test_a_lone_checkpoint_gives_the_runs_probabilities(eeg, trained):
    expected = predictions_of(trained)
    eeg(
        "screen",
        shutil.copy(trained / "checkpoints/best.ckpt", "model.ckpt"),
        *expected["path"],
        "--out",
        "out",
    )
    table = pd.read_csv("out/screening.csv")
    assert table["probability"].tolist() == pytest.approx(
        expected["probability"].tolist(), abs=1e-6
    )
    assert (table["decision"] == "abnormal").equals(expected["probability"] >= 0.5)


def test_bad_files_get_their_reason_and_stop_nothing(eeg, trained, tmp_path):
    folder = tmp_path / "new"
    patch(write_edf(folder / "a/<b>x.edf"), 8, b"X F X Surname", 80)
    write_edf(folder / "b/<b>x.edf", seed=1)
    write_edf(folder / "c.edf", noise(seconds=2))
    write_edf(folder / "d.edf", labels=["Fp1", "Fp2"])
    (folder / "e.edf").write_text("text")
    (folder / "notes.txt").write_text("text")
    printed = eeg("screen", trained, folder, "gone.edf")
    table = pd.read_csv("screened/screening.csv")
    starts = ["ok", "ok", "too short", "missing channels F7", "not an EDF", "no such file"]
    assert all(map(str.startswith, table["status"], starts)) and len(table) == 6
    assert table["probability"].notna().tolist() == [True] * 2 + [False] * 4
    pages = [Path("screened", name).read_text() for name in table["report"][:2]]
    assert pages[0] != pages[1] and "&lt;b&gt;x.edf" in pages[0]
    assert "Surname" not in pages[0] + printed.out + printed.err
    eeg("screen", trained, "gone.edf", code=1)
    assert pd.read_csv("screened/screening-1.csv").equals(table)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(extra=Trap()), "never loaded"),
        (lambda c: c["clinical_eeg"].update(format=2), "Upgrade"),
        (lambda c: c.pop("clinical_eeg"), "not written by"),
        (
            lambda c: c["clinical_eeg"]["settings"]["model"].update(class_path="trap.Net"),
            "trap.Net",
        ),
        (lambda c: c["clinical_eeg"]["settings"].update(model="trap.Net"), "damaged"),
        (lambda c: c["state_dict"].popitem(), "do not fit"),
    ],
)
def test_checkpoints_that_are_refused(eeg, trained, change, message):
    Path("trap.py").write_text("open('sprung', 'w')")
    checkpoint = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    change(checkpoint)
    torch.save(checkpoint, "a.ckpt")
    assert message in eeg("screen", "a.ckpt", "a.edf", code=2).err
    assert message in eeg("test", "--ckpt_path", "a.ckpt", code=2).err
    assert not Path("sprung").exists()


def test_a_users_own_architecture(eeg, corpus):
    Path("own_model.py").write_text(OWN_MODEL)
    eeg("fit", *TINY, "--data.source", corpus, "--model", "own_model.LogPower", "--run_dir", "run")
    assert "--allow own_model" in eeg("screen", "run", corpus, code=2).err
    assert (
        "P(abnormal)"
        in eeg("screen", "run", next(corpus.rglob("*.edf")), "--allow", "own_model").out
    )
    assert "AUROC" in eeg("test", "--config", "run/config.yaml").out


def test_python_scores_a_path_or_a_raw(trained):
    row, model = predictions_of(trained).iloc[0], load_run(trained)
    raw = mne.io.read_raw(row["path"], preload=True, verbose="error")
    before = raw.get_data()
    for source in (row["path"], raw):
        result = model.score(source)
        assert result.probability == pytest.approx(row["probability"], abs=1e-4)
        assert result.windows["onset"].tolist() == list(row["window_onsets"]) and not result.notes
    assert (raw.get_data() == before).all()
    with pytest.raises(DataError, match=r"a path, an mne.*from_arrays"):
        model.score(before)


def test_it_abstains_on_bad_signal_and_warns_of_strange_signal(eeg, trained, tmp_path):
    x = read_recording(predictions_of(trained)["path"][0], 19).signals[:, :7500].astype(float)
    railed, one_flat = x.copy(), x.copy()
    railed[:, 2500:] = (200 * railed[:, 2500:]).clip(-900, 900)
    one_flat[7] = 0
    files = {"railed": railed, "large": 8 * x, "white": noise(19, 30, 250), "one_flat": one_flat}
    for name, signals in files.items():
        write_edf(tmp_path / f"new/{name}.edf", signals, sfreq=250)
    write_edf(tmp_path / "new/lacking.edf", x[1:], ELECTRODES_19[1:], 250)
    eeg("screen", trained, "new", "--interpolate=1")
    table = pd.read_csv("screened/screening.csv").set_index("path").rename(lambda p: Path(p).stem)
    assert table["status"]["railed"].startswith("abstained: only 33% of the signal is usable")
    assert pd.isna(table["probability"]["railed"]) and (table["status"] == "ok").sum() == 4
    pages = {name: Path("screened", report).read_text() for name, report in table["report"].items()}
    assert "no result" in pages["railed"] and "times larger than the largest" in pages["large"]
    assert (
        re.search("far more.* gamma than", pages["white"])
        and "Interpolated Fp1" in pages["lacking"]
    )
    assert "<td>T3</td><td>100%</td>" in pages["one_flat"]


def test_the_index_is_sorted_by_urgency(trained, tmp_path):
    found = {
        "d": ("normal", 0.4),
        "b": ("abnormal", 0.6),
        "e": ("normal", 0.1),
        "a": ("abnormal", 0.9),
    }
    rows = [Screened(f"{name}.edf", "ok", p, decision) for name, (decision, p) in found.items()]
    write_index(
        tmp_path / "index.html", [*rows, Screened("c.edf", "unreadable")], Predictor(trained)
    )
    assert re.findall(r"(\w)\.edf", (tmp_path / "index.html").read_text()) == list("abcde")


def test_it_says_when_the_recipe_leaves_the_end_out(trained, tmp_path):
    result = load_run(trained).score(write_edf(tmp_path / "a.edf", noise(seconds=1210)))
    assert "the model reads only 0 s to 1200 s of 1210 s" in result.notes


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.slow
def test_in_a_browser_the_timeline_picks_the_stretch_and_markup_stays_text(eeg, trained, tmp_path):
    x = noise(seconds=120) / 4
    x[ELECTRODES_19.index("T3"), 9000:9020] -= 150
    name = "<img src=x onerror=alert(1)>&<script>.edf"
    eeg("screen", trained, write_edf(tmp_path / name, x))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), chromium_sandbox=os.geteuid() != 0
        )
        page, faults, requests = browser.new_context(offline=True).new_page(), [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "screened/index.html").as_uri())
        page.get_by_text(name).click()
        assert page.inner_text("h1") == name and page.locator("img").count() == 1
        box = page.locator("#track").bounding_box()
        page.click("#track", position={"x": box["width"] * 0.75, "y": 20})
        assert page.inner_text("#shown") == "1:25 to 1:35"

        # T3's negative spike points down in F7-T3 and up in T3-T5, in the middle of the page.
        traces = page.locator("#viewer .trace")
        assert traces.count() == 18 and page.locator("#viewer .trace.right").count() == 8
        for row, sign in ((1, 1), (2, -1)):
            points = np.array(
                re.findall(r"([\d.]+) (-?[\d.]+)", traces.nth(row).get_attribute("d")), float
            )
            height = sign * (points[:, 1] - np.median(points[:, 1])) / 21 * 70
            assert (
                height.argmax() / 128 == pytest.approx(5.1, abs=0.12) and 110 < height.max() < 190
            )
        page.keyboard.press("ArrowLeft")
        assert page.inner_text("#shown") == "1:15 to 1:25"
        eeg(
            "screen", trained, write_edf(tmp_path / "large.edf", 5 * noise()), "--out=large", code=1
        )  # It abstains.
        page.goto(next((tmp_path / "large/reports").glob("*.html")).as_uri())
        assert page.input_value("#gain") == "300"
        assert not faults and all(url.startswith(("file:", "data:")) for url in requests)


def test_a_name_that_is_not_utf_8_is_screened_and_named(eeg, trained, tmp_path):
    write_edf(tmp_path / "new" / os.fsdecode(b"M\xfcller.edf"))
    assert "M\\xfcller.edf" in eeg("screen", trained, "new").out
    assert pd.read_csv("screened/screening.csv")["status"].tolist() == ["ok"]
    assert "M\\xfcller.edf: this name is not UTF-8" in eeg("inspect", "new", code=2).err


def test_a_fault_in_a_channel_that_the_model_ignores_costs_no_result(eeg, corpus, tmp_path):
    eeg("fit", *TINY, "--data.source", corpus, "--data.recipe.channels=[T3,T4]", "--run_dir=run")
    eeg("screen", "run", write_edf(tmp_path / "a.edf", labels=[*ELECTRODES_19, "O1"]))
    assert pd.read_csv("screened/screening.csv")["status"].tolist() == ["ok"]


@pytest.mark.slow
def test_screening_imports_only_what_it_needs(trained, corpus, tmp_path):
    code = "import sys; from eeg_runner.main import main; main(sys.argv[1:]); print(*sys.modules)"
    arguments = ["screen", trained, next(corpus.rglob("*.edf")), f"--out={tmp_path}"]
    printed = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    assert "Scored 1 of 1" in printed
    unneeded = {"mne", "numba", "sklearn", "timm", "wandb"}
    assert not unneeded & set(printed.split())
