from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import TINY, metrics_of, read_wandb, run_eeg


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
