import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats
from sklearn.metrics import roc_auc_score

from eeg_metrics.scorers import ElectrodeScorer
from eeg_runner.reports.page import write_page
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.tracking import Tracker
from eeg_runner.studies.comparison_tables import Table
from tests.helpers import ROOT, TINY, metrics_of, predictions_of, read_wandb, run_eeg

# They share studies that take long to train.
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def studies(corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for depth in (1, 2, 3):
        options = ("--folds=2", f"--model.depth={depth}", "--run_dir", folder / f"depth-{depth}")
        run_eeg("crossval", *TINY, "--data.source", corpus, *options)
    return sorted(folder.iterdir())


def test_all_outputs_agree_and_names_stay_text(eeg, studies, corpus):
    names = ["=a", "<i>b|$x^$", "_[bold]c"]
    printed = eeg("compare", *studies, "--out=out", "--wandb.mode=offline", "--names", *names).out
    scores, tests = pd.read_csv("out/comparison.csv"), pd.read_csv("out/tests.csv")
    assert scores["run"][0] == "'=a"
    assert scores["test/auroc"].tolist() == pytest.approx(
        [metrics_of(run)["test/auroc"] for run in studies]
    )
    assert tests["test"].nunique() == 6
    ranks = tests.dropna(subset="p_if_independent")
    assert ranks["test"].nunique() == 5 and ranks["p"].sum() > ranks["p_if_independent"].sum()
    assert tests["value"][0] == pytest.approx(scores["test/auroc"][0] - scores["test/auroc"][1])
    page, markdown = Path("out/comparison.html").read_text(), Path("out/comparison.md").read_text()
    for text in (printed, page, markdown):
        assert f"{scores['test/auroc'][2]:.3f}" in text and "simulated" in text
        assert "not scored on the same" not in text
    assert names[2] in printed and "<i>" not in page and r"\<i>b\|" in markdown
    assert Path("out/roc.pdf").read_bytes().startswith(b"%PDF")
    logged = read_wandb(next(Path("out/wandb").glob("offline-run-*")))
    assert logged["run"].job_type == "compare" and b"tables/scores" in logged["bytes"]
    assert str(corpus).encode() not in logged["bytes"]


def test_it_says_when_the_recordings_differ(eeg, studies, trained):
    printed = eeg("compare", studies[0], trained, "--out=out").out
    shared = metrics_of(trained)["test/n_recordings"]
    assert "not scored on the same recordings" in printed and f"uses the {shared} that" in printed
    assert set(pd.read_csv("out/tests.csv")["n"]) == {shared}


def test_mistakes(eeg, trained, tmp_path):
    assert "not a run folder" in eeg("compare", trained, tmp_path, code=2).err
    assert "given twice" in eeg("compare", trained, trained, code=2).err
    assert "auroc" in eeg("compare", trained, "--metric=auc", code=2).err
    assert "holds a run" in eeg("compare", trained, "--out", trained, code=2).err
    assert "needs a --reference" in eeg("compare", trained, "--alternative=better", code=2).err
    assert "none of the compared" in eeg("compare", trained, "--reference=other", code=2).err
    assert "one of: tuab" in eeg("compare", trained, "--source=nmt", code=2).err


@pytest.fixture(scope="module")
def seeded(corpus, tmp_path_factory):
    """Two studies of three seeds on two sources."""
    folder = tmp_path_factory.mktemp("seeded")
    run_eeg("simulate", folder / "more", "--patients=16", "--duration=12", "--seed=4")
    options = (f"--data.source=[{corpus}, {folder / 'more'}]", "--protocol=holdout", "--seeds=3")
    for name, depth in (("a", 1), ("b", 2)):
        own = (f"--model.depth={depth}", f"--run_dir={folder / name}")
        run_eeg("crossval", *TINY, "--trainer.max_epochs=1", *options, *own)
    return folder / "a", folder / "b"


def seeds_auroc(study, source):
    tables = (predictions_of(study / f"seed-{seed}") for seed in range(3))
    parts = (table[table["source"] == source] for table in tables)
    return [roc_auc_score(rows["label"], rows["probability"]) for rows in parts]


def test_seeds_have_a_mean_by_source_and_their_ensemble_is_called_so(eeg, seeded):
    study, key = seeded[0], "test/source/more/auroc"
    each, metrics = seeds_auroc(study, "more"), metrics_of(study)
    assert np.ptp(each) > 0
    assert pd.read_csv(study / "folds.csv")[key].tolist() == pytest.approx(each)
    assert [metrics[f"{key}_{part}"] for part in ("mean", "std", "sem")] == pytest.approx(
        [np.mean(each), np.std(each, ddof=1), stats.sem(each)]
    )
    cell = f"{np.mean(each):.3f} ± {np.std(each, ddof=1):.3f}"
    for text in (eeg("crossval", "--run_dir", study).out, (study / "report.html").read_text()):
        assert "Ensemble, per recording" in text and "Per recording" not in text
        assert cell in next(line for line in text.splitlines() if "more: AUROC" in line)
    printed = eeg("compare", *seeded, "--out=out").out
    assert cell in printed.split("AUROC by source")[1]
    assert "a, ensemble of 3 – b, ensemble of 3" in printed and "Friedman" not in printed


def test_one_source_against_a_reference(eeg, seeded):
    options = ("--source=more", "--reference", seeded[1], "--alternative=worse", "--out=out")
    assert "one-sided, for b being worse" in eeg("compare", *seeded, *options).out
    tests = pd.read_csv("out/tests.csv").query("score == 'auroc'").set_index("test")
    a, b = (seeds_auroc(study, "more") for study in seeded)
    expected = stats.mannwhitneyu(b, a, alternative="less", method=stats.PermutationMethod())
    row = tests.loc["Mann-Whitney U, Bonferroni"]
    assert (row["first"], row["source"]) == ("b", "more")
    assert (row["value"], row["p"]) == pytest.approx(tuple(expected))
    a, b = (metrics_of(study) for study in seeded)
    row, key = tests.loc["paired bootstrap"], "test/source/more/auroc"
    assert row["value"] == pytest.approx(b[key] - a[key], abs=1e-6)
    assert row["n"] == a["test/source/more/n_recordings"] and row["alternative"] == "less"
    assert pd.read_csv("out/comparison.csv")["test/auroc_mean"][0] == pytest.approx(
        a[f"{key}_mean"]
    )


def test_a_better_loss_is_a_lower_one(eeg):
    votes = ROOT / "tests/released/run-1-checkpoint-1/votes"
    shutil.copytree(votes, "copy")
    eeg("compare", votes, "copy", "--reference=copy", "--alternative=better", "--out=out")
    tests = pd.read_csv("out/tests.csv").set_index("score")
    assert tests["alternative"][["kl", "accuracy"]].tolist() == ["less", "greater"]
    assert tests["low"]["kl"] < 0 < tests["high"]["kl"]


def test_scores_that_an_earlier_release_did_not_store_are_made_up_for(eeg, seeded):
    old = RunFolder(Path(shutil.copytree(seeded[0], "a")))
    lacking = r"source/.*_(mean|std)$|_sem$|/f2"
    old.finish({k: v or 0 for k, v in old.metrics().items() if not re.search(lacking, k)})
    members = pd.read_csv(old.members)
    members.filter(regex="^(?!.*(source/|/f2))").to_csv(old.members, index=False)
    for options in (["--source=more"], ["--metric=f2"]):
        for name, study in (("new", seeded[0]), ("old", old.path)):
            eeg("compare", study, seeded[1], *options, f"--out={name}")
        assert Path("old/comparison.md").read_text() == Path("new/comparison.md").read_text()
    assert "Standard error" in eeg("crossval", "--run_dir=a").out

    shutil.rmtree("a/seed-1")
    assert "a keeps no auroc" in eeg("compare", "a", seeded[1], "--source=more").out


def test_the_runs_warnings_reach_wandb(eeg, trained, monkeypatch):
    for name in ("a", "b"):
        RunFolder(Path(shutil.copytree(trained, name))).note(warnings=["Beware."])
    sent = []

    def tracker(tracking, folder, about):
        sent.append(about.warnings)
        return Tracker(tracking, folder, about)

    monkeypatch.setattr("eeg_runner.studies.comparison_page.Tracker", tracker)
    assert "a, b: Beware." in eeg("compare", "a", "b").out
    assert sent == [["a, b: Beware."]]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_in_a_browser_no_table_is_cut_off(tmp_path):
    names = [f"pathology/ablations/multi_bk_net_kernel_{number}" for number in range(16)]
    cell, titles = "0.123 [0.456, 0.789]", list(ElectrodeScorer.titles.values())
    tables = [
        Table("Many", "", ["", *titles], [[name] + [cell] * len(titles) for name in names]),
        Table("Few", "", ["", *names[:4]], [[title] + [cell] * 4 for title in titles]),
    ]
    file = tmp_path / "page.html"
    write_page(file, "comparison.html", names=names, notes=[], tables=tables, figures=[])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_context(offline=True).new_page()
        page.goto(file.as_uri())
        assert page.get_by_text(cell).count() == 20 * len(titles)
        for media, width in (("screen", 1280), ("screen", 768), ("print", 640)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            beyond = "tables => tables.map(t => t.offsetWidth - t.parentElement.clientWidth)"
            assert max(page.eval_on_selector_all("table", beyond)) <= 1
