"""The folder `manuscript`: files that a journal takes, and methods that are those of the run."""

import re
from importlib import resources
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.figure import Figure

from eeg_runner.reports.manuscript import files
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.methods import methods, references
from eeg_runner.reports.manuscript.preprocessing import preprocessing
from eeg_runner.reports.manuscript.tripod import ITEMS
from eeg_runner.reports.manuscript.words import plain
from eeg_runner.reports.publication import latex_table, save_figure, save_table
from eeg_runner.reports.run import Outcome
from eeg_runner.reports.scores import Scores
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.tasks.views import view_of
from tests.helpers import ROOT, about_of, metrics_of, predictions_of

RELEASED = {file.parent.name: file.parent for file in ROOT.glob("tests/released/run-*/*/run.json")}
TANGENT = ("--config=auto/tangent", "--data.recipe.channels=[C3, C4, O1, O2]")


def methods_of(run):
    return Path(run, "manuscript/methods.md").read_text()


@pytest.mark.parametrize("label", ["Sensitivity", "Чувствительность"])
def test_a_figure_is_a_column_wide_and_its_text_stays_text(tmp_path, label):
    axes = Figure((4.4, 3.4), layout="constrained").subplots()
    axes.set(ylabel=label, xlim=(-1, 1))
    save_figure(axes.figure, tmp_path / "a.b")
    svg = ElementTree.parse(tmp_path / "a.b.svg").getroot()
    assert float(svg.get("width").removesuffix("pt")) * 25.4 / 72 == pytest.approx(89)
    (text,) = [each for each in svg.iterfind(".//{*}text") if each.text == label]
    assert float(re.search(r"([\d.]+)px", text.get("style"))[1]) == pytest.approx(8, abs=0.1)
    pdf = (tmp_path / "a.b.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) * 25.4 / 72 == pytest.approx(89)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"LastResort" not in pdf


def test_a_users_text_stays_text(tmp_path):
    table = pd.DataFrame({"a_b": [r"[x] \input{y} 5% & $", "=1+1"], "p": [0.00002, None]})
    assert latex_table(table).splitlines()[4:8] == [
        r"a\_b & p \\",
        r"\midrule",
        r"{}[x] \textbackslash{}input\{y\} 5\% \& \$ & 2.0e-05 \\",
        r"=1+1 &  \\",
    ]
    save_table(table, tmp_path / "t")
    assert pd.read_csv(tmp_path / "t.csv")["a_b"][1] == "'=1+1"
    assert references(f"{plain('[@guo2017]')} `[@shah2020]` [@rubin1981]").count("@") == 1


def test_every_reference_can_be_cited_and_every_citation_has_its_reference():
    package = resources.files("eeg_runner.reports.manuscript")
    known = re.findall(r"@\w+\{(\w+),", package.joinpath("references.bib").read_text())
    source = "".join(file.read_text() for file in package.iterdir() if file.name.endswith(".py"))
    assert set(known) == set(re.findall(r'[@"]([a-z]+\d{4})[\]"]', source))


def test_a_fit_leaves_its_tables_methods_and_checklist(trained):
    folder, text = trained / "manuscript", methods_of(trained)
    scores = pd.read_csv(folder / "tables/scores.csv", index_col=0)
    assert scores["Per recording"]["AUROC"].startswith(f"{metrics_of(trained)['test/auroc']:.3f} [")
    splits = pd.read_csv(trained / "splits.csv")
    train, val, test = (sum(splits["split"] == side) for side in ("train", "val", "test"))
    best = about_of(trained)["best_epoch"]
    ages = splits.groupby("patient")["age"].mean()
    for fact in (
        "**The data were simulated",
        f"{len(splits)} recordings of {splits['patient'].nunique()} patients",
        f"mean age was {ages.mean():.1f} years",
        f"{train} recordings to train on, {val} to validate, {test} to test",
        f"2 epochs, and the one with the best `val/loss` was kept (epoch {best})",
        "the one that the corpus names",
        "not recalibrated",  # It was asked for, but the patients are too few.
    ):
        assert fact in text
    entries = re.findall(r"@\w+\{(\w+),", (folder / "references.bib").read_text())
    assert set(entries) == set(re.findall(r"\[@(\w+)\]", text)) and "lawhern2018" in entries

    answered, left, other = re.split("## Left|Items ", (folder / "tripod_ai.md").read_text())
    numbers = re.findall(r"(?m)^\| (\d\w*) ", answered) + re.findall(r"\*\*(\w+)\.", left)
    assert sorted(numbers + re.findall(r"\d\w*", other.splitlines()[0])) == sorted(ITEMS)
    assert "**17.**" in left
    for name in re.findall(r"`(tables/\w+)`", answered):
        assert (folder / f"{name}.tex").exists()


@pytest.mark.parametrize(
    ("option", "fact"),
    [
        ({"start": 30}, "The first 30 s of each recording were dropped"),
        ({"clip": 500}, "Before any filter, the signal was clipped at ±500 µV"),
        ({"notch": [50, 60]}, "removed at 50 and 60 Hz"),
        ({"filter_order": [1, 10]}, "0.5 Hz (order 1) and a low-pass at 40 Hz (order 10)"),
        ({"reference": None}, "own reference was kept"),
        ({"interpolate": 2}, "up to 2 electrodes"),
    ],
)
def test_a_step_is_told_only_if_it_is_taken(trained, option, fact):
    settings = read_yaml(trained / "config.yaml")
    assert fact not in " ".join(preprocessing(settings))
    settings["data"]["init_args"]["recipe"] |= option
    assert fact in " ".join(preprocessing(settings))


@pytest.mark.parametrize(
    ("name", "said", "not_said"),
    [
        ("detector", "less than 10 s apart formed one event", "mean of its windows"),
        ("votes", "Kullback-Leibler divergence of the predictions", "taken for"),
        ("classes", "The likeliest class was the decision", "taken for"),
        ("study", "The next fold served for validation", "optimiser"),
        ("auto", "these 3 models were averaged with equal weights", "temperature scaling"),
    ],
)
def test_each_kind_of_run_gets_its_own_words(name, said, not_said):
    run = RunFolder(RELEASED[name])
    info, metrics, table = run.info(), run.metrics(), read_predictions(run.predictions)
    catalogue = view_of(info.scorer).as_catalogue(table).assign(official_split=None)
    scores = Scores.of(info, metrics)
    text = methods(Facts(run, info, Outcome(catalogue, table, metrics), scores, table[:0]))
    assert said in text and not_said not in text


@pytest.mark.slow
def test_a_search_a_blend_and_their_folds(eeg, planted):
    Path("search.yaml").write_text("{objectives: [val/loss], trials: 1, space: {model.C: [2.0]}}")
    data = (*TANGENT, f"--data.source={planted}", "--data.split.val=0.3", "--folds=2")
    eeg("crossval", *data, "--search=search.yaml", "--run_dir=searched")
    text = methods_of("searched")
    assert "`model.C` were searched within each fold" in text and "(C = 2)" in text
    assert "into 2 folds" in text and not Path("searched/fold-0/manuscript").exists()

    eeg("blend", "searched", "searched", "--run_dir=blend")
    text = methods_of("blend")
    assert "the weights that minimised the loss" in text and "fitted again on all test" in text


@pytest.mark.slow
def test_a_number_and_its_test_on_other_data(eeg, planted, monkeypatch):
    monkeypatch.setattr(files, "save_figure", save_figure)
    table = pd.read_csv(planted / "labels.csv").assign(path=lambda rows: planted / rows["path"])
    table[:30].to_csv("home.csv", index=False)
    table[30:].to_csv("away.csv", index=False)
    eeg("fit", *TANGENT, "--data.source=home.csv", "--data.target=score", "--run_dir=run")
    text = methods_of("run")
    # The experiment names balanced classes, which a number has replaced.
    assert "ridge regression" in text and "Classes" not in text and "age and sex, which" in text
    saved = sorted(file.name for file in Path("run/manuscript/figures").iterdir())
    assert saved == ["errors.pdf", "errors.svg", "predicted.pdf", "predicted.svg"]

    eeg("test", "run", "--data.source=away.csv", "--data.recipe.notch=30", "--run_dir=away")
    text = methods_of("away")
    assert "10 recordings of 10 patients" in text and "removed at 30 Hz" in text
    assert "nothing was fitted" in text and "ridge" not in text and "its slope [@" in text
    both = pd.read_csv("away/manuscript/tables/internal_and_external_scores.csv", index_col=0)
    rows = predictions_of("away")
    error = (rows["prediction"] - rows["label"]).mean()
    assert both["External"]["Mean error"].lstrip("'") == f"{error:.3f}"
