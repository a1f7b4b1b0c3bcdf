"""Named classes from a label table to every command. Each class has a rhythm of its own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.metrics import recall_score, roc_auc_score

from eeg_data.reading.channels import ELECTRODES_19
from eeg_runner import load_run
from tests.helpers import TINY, about_of, metrics_of, noise, predictions_of, run_eeg, write_edf

# Names that are not in order, and that a page, a spreadsheet or a column could take for its own.
RHYTHMS = {"low": (5, "Fp1"), "=<b>FTD": (10, "O2"), "status": (20, "T3")}
NAMES = list(RHYTHMS)
CLASSES = f"--data.classes={json.dumps(NAMES)}"
NETWORK = (*TINY, CLASSES, "--data.batch_size=16", "--trainer.max_epochs=6", "--data.split.val=0.4")
FEW_FRAMES = ("--data.min_frames=2", "--data.split.protocol=holdout")


def write_recording(path, name, seed):
    hz, electrode = RHYTHMS[name]
    signals = noise(seconds=18, seed=seed)
    signals[ELECTRODES_19.index(electrode)] += 60 * np.sin(2 * np.pi * hz * np.arange(1800) / 100)
    return write_edf(path, signals)


@pytest.fixture(scope="module")
def groups(isolated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    table = pd.DataFrame({"label": NAMES * 16, "patient": range(48)})
    table["path"] = [
        write_recording(folder / f"{row.patient}.edf", row.label, row.patient).name
        for row in table.itertuples()
    ]
    table.to_csv(folder / "labels.csv", index=False)
    table[table["label"] != NAMES[2]].to_csv(folder / "two.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def run(groups, tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes") / "run"
    run_eeg("fit", *NETWORK, "--data.source", groups, "--run_dir", folder)
    return folder


def test_the_scores_follow_from_the_predictions(run):
    table, metrics = predictions_of(run), metrics_of(run)
    probabilities = np.stack(table["class_probabilities"])
    expected = roc_auc_score(table["label"], probabilities, multi_class="ovr")
    assert metrics["test/auroc"] == pytest.approx(expected) and expected > 0.95
    found = recall_score(table["label"], probabilities.argmax(1), average=None)
    assert [metrics[f"test/class/{name}/sensitivity"] for name in NAMES] == pytest.approx(found)
    assert about_of(run)["classes"] == NAMES and about_of(run)["temperature"] != 1
    page = (run / "report.html").read_text()
    assert "=&lt;b&gt;FTD" in page and "<b>FTD" not in page and "abnormal" not in page


def test_screening_names_the_class(eeg, run):
    files = [write_recording(Path(f"{n}.edf"), name, 100 + n) for n, name in enumerate(NAMES)]
    results = [load_run(run).score(file) for file in files]
    assert [result.decision for result in results] == NAMES
    for result in results:
        assert result.probability == max(result.class_probabilities.values())
        assert sum(result.class_probabilities.values()) == pytest.approx(1)
    assert "2.edf: status, P(status)" in eeg("screen", run, *files).out
    table = pd.read_csv("screened/screening.csv")
    assert table["status"].tolist() == ["ok"] * 3
    assert table["decision"].tolist() == ["low", "'=<b>FTD", "status"]
    assert table[["low", "'=<b>FTD", "class/status"]].to_numpy().argmax(1).tolist() == [0, 1, 2]
    # All 18 s, though the windows overlap.
    assert "<td>0:18</td>" in Path("screened", table["report"][0]).read_text()
    for page in ("index.html", table["report"][1]):
        text = Path("screened", page).read_text()
        assert "=&lt;b&gt;FTD" in text and "<b>FTD" not in text and "abnormal" not in text


def test_other_recordings_are_tested_and_predicted(eeg, run):
    rows = ["path,label,patient"]
    for number, name in enumerate(reversed(NAMES)):
        write_recording(Path(f"new/{number}.edf"), name, 200 + number)
        rows.append(f"new/{number}.edf,{name},new{number}")
    Path("other.csv").write_text("\n".join(rows))
    eeg("test", "--ckpt_path", run, "--data.source=other.csv", "--run_dir=tested")
    assert metrics_of("tested")["test/accuracy"] == 1
    eeg("predict", "--ckpt_path", run, "--data.source=new", "--run_dir=predicted")
    predicted = np.stack(predictions_of("predicted", "predict")["class_probabilities"])
    assert predicted.argmax(1).tolist() == [2, 1, 0]
    reordered = f"--data.classes={json.dumps(NAMES[::-1])}"
    assert "data.classes was" in eeg("test", "--ckpt_path", run, reordered, code=2).err


@pytest.mark.slow
def test_studies_compare_and_blend(eeg, groups):
    common = (CLASSES, "--data.min_frames=2", "--data.source", groups, "--folds=3")
    eeg("crossval", "--config=mil/rg", *common, "--run_dir=rg")
    eeg("crossval", "--config=mil/rf", "--model.n_trees=20", *common, "--run_dir=rf")
    table = predictions_of("rg")
    assert pd.crosstab(table["fold"], table["label"]).isin([5, 6]).all(axis=None)
    eeg("blend", "rg", "rf", "--run_dir=blend")
    assert all(metrics_of(name)["test/auroc"] > 0.95 for name in ("rg", "rf", "blend"))
    assert "=&lt;b&gt;FTD" in Path("blend/report.html").read_text()
    assert "Differences in Mean AUROC" in eeg("compare", "rg", "rf", "blend").out
    assert load_run("blend").score(write_recording(Path("a.edf"), "low", 99)).decision == "low"
    eeg("screen", "blend", "a.edf")
    eeg("explain", "rf", "--no_umap", "--recordings=3")
    assert "of two classes" in eeg("stack", "rg", "rf", code=2).err


@pytest.mark.slow
def test_a_bag_model_screens_as_it_scores_and_is_explained(eeg, groups):
    options = ("--data.frames=2", "--trainer.max_epochs=1", "--task.class_weights=balanced")
    bags = ("--config=mil/attention_n", CLASSES, *FEW_FRAMES, *options)
    eeg("fit", *bags, "--data.source", groups, "--run_dir=bags")
    row = predictions_of("bags").iloc[0]
    result = load_run("bags").score(row["path"])
    found = list(result.class_probabilities.values())
    assert found == pytest.approx(row["class_probabilities"], abs=1e-5)
    assert result.windows["attention"].sum() == pytest.approx(1)
    eeg("explain", "bags", "--no_umap", "--recordings=3")
    assert Path("bags/explanation/attention.png").exists()


def test_the_gradients_of_each_class_point_at_its_own_rhythm(eeg, run):
    eeg("explain", run, "--no_umap", "--out=explained")
    gradients = pd.read_csv("explained/gradients.csv")
    peaks = gradients.loc[gradients.groupby("label")["gradient"].idxmax()]
    found = dict(zip(peaks["label"].str.removeprefix("'"), peaks["channel"], strict=True))
    # Two rhythms tell three classes apart, so the network need not use the third.
    assert sum(found[name] == electrode for name, (_, electrode) in RHYTHMS.items()) >= 2


@pytest.mark.slow
def test_the_export_gives_the_result_by_its_own_recipe(eeg, run, groups):
    import onnxruntime

    from eeg_data import Recipe
    from eeg_data.preprocessing.pipeline import preprocess

    eeg("export", run)
    (model,) = json.loads(Path("exported/recipe.json").read_text())["models"]
    assert (model["outputs"], model["threshold"]) == (NAMES, None)
    prepared = preprocess(groups / "0.edf", Recipe(**model["recipe"]))
    x = np.stack([prepared.window(start, 600).T for start in range(0, 1201, 300)])
    session = onnxruntime.InferenceSession("exported/model.onnx")
    (logits,) = session.run(None, {"x": x.astype(np.float32)})
    result = softmax(np.log(softmax(logits, 1).mean(0)) / model["temperature"])
    expected = load_run(run).score(groups / "0.edf").class_probabilities
    assert result == pytest.approx(list(expected.values()), abs=1e-4)


def test_two_classes_keep_their_names(eeg, groups, run):
    two = (f"--data.classes={json.dumps(NAMES[:2])}", "--data.source", groups / "two.csv")
    eeg("fit", *NETWORK, *two, "--decision.threshold=f2", "--run_dir=two")
    eeg("stack", "two", "--meta_model=max", "--run_dir=stack")
    file = write_recording(Path("a.edf"), NAMES[1], 99)
    assert "a.edf: =<b>FTD, P(=<b>FTD)" in eeg("screen", "two", file).out
    pages = [*Path("screened").rglob("*.html"), Path("two/report.html"), Path("stack/report.html")]
    for page in pages:
        text = page.read_text().split("<script")[0]
        assert "=&lt;b&gt;FTD" in text and "<b>FTD" not in text and "abnormal" not in text
    assert "different tasks" in eeg("compare", "two", run, code=2).err


def test_runs_of_other_classes_are_not_compared(eeg, groups, trained):
    two = (f"--data.classes={json.dumps(NAMES[:2])}", "--data.source", groups / "two.csv")
    eeg("fit", "--config=mil/rg", *FEW_FRAMES, *two, "--run_dir=two")
    for command in ("compare", "blend"):
        assert "different classes" in eeg(command, "two", trained, code=2).err


def test_mistakes_name_the_option(eeg, groups):
    fit = ("fit", *TINY, "--data.source", groups)
    assert "--data.classes" in eeg(*fit, code=2).err
    assert "--data.classes" in eeg(*fit, "--data.classes=[low, status]", code=2).err
    assert "likeliest class" in eeg(*fit, CLASSES, "--decision.threshold=f2", code=2).err
    found = json.loads(eeg("inspect", groups, CLASSES, "--json").out)
    assert found["labels"] == dict.fromkeys(NAMES, 16)


@pytest.mark.slow
def test_three_real_groups_go_from_table_to_screening_report(eeg, real_data):
    rows = ["path,label,patient"]
    for corpus, names in (("depression", ("healthy", "depressed")), ("adhd", ("child", "child"))):
        table = pd.read_csv(real_data / corpus / "labels.csv").groupby("label").head(12)
        for row in table.itertuples():
            rows.append(
                f"{real_data / corpus / row.path},{names[row.label == 'abnormal']},{row.path}"
            )
    Path("groups.csv").write_text("\n".join(rows))
    options = ("--data.classes=[healthy, depressed, child]", "--data.source=groups.csv")
    printed = eeg(
        "fit", "--config=mil/rf", "--model.n_trees=100", *FEW_FRAMES, *options, "--run_dir=run"
    )
    assert "alone predicts the label" in printed.out
    child = predictions_of("run").query("label == 2")["path"].iloc[0]
    eeg("screen", "run", child)
    (page,) = Path("screened/reports").glob("*.html")
    assert "most like <strong>child</strong>" in page.read_text()
