import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import eeg_runner
from tests.helpers import about_of, metrics_of, predictions_of
from tests.runner.conftest import CHANNELS

TANGENT = ["--config=auto/tangent", f"--data.recipe.channels={json.dumps(CHANNELS)}"]
AUTO = ["--members=tangent", "--permutations=0"]


@pytest.fixture
def table(planted, tmp_path):
    """The planted people. All abnormal ones are women, and most of them take a drug."""
    rows = pd.read_csv(planted / "labels.csv")
    is_abnormal = rows["label"] == "abnormal"
    rows["path"] = [planted / name for name in rows["path"]]
    rows["sex"] = np.where(is_abnormal, "F", "M")
    rows["drug"] = np.where(is_abnormal ^ (rows.index % 4 == 0), "yes", "no")
    rows["site"] = np.array(["north", "south", "west"])[rows.index % 3]
    rows["ward"] = 1
    rows.to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "people.csv"


def first_lines(run):
    return Path(run, "report.html").read_text().partition("<h2>")[0]


def test_inspect_shows_the_covariates_and_warns(eeg, table):
    printed = eeg("inspect", table).out
    assert "Standardised difference" in printed and "site: north" in printed
    assert "warning: sex alone predicts the label (AUROC 1.00)" in printed
    found = json.loads(eeg("inspect", table, "--covariates", "[other, ward]", "--json").out)
    assert found["covariates"]["names"] == ["other"] and "ward" in found["covariate_notes"][0]
    assert not any("alone predicts" in each for each in found["problems"])
    assert "Did you mean 'drug'?" in eeg("inspect", table, "--covariates", "[drgu]", code=2).err


def test_a_single_training_has_the_table_and_the_warning(eeg, table):
    command = ["fit", *TANGENT, "--data.source", table, "--run_dir=run", "--quiet=true"]
    assert "'drug'" in eeg(*command, "--covariates", "[drgu]", code=2).err
    eeg(*command, "--covariates", "[sex, other, ward]")
    assert "sex alone predicts the label" in first_lines("run")
    page = Path("run/report.html").read_text()
    assert "other, mean (SD)" in page and "ward has one value only" in page
    assert yaml.safe_load(Path("run/config.yaml").read_text())["covariates"][1] == "other"


@pytest.mark.slow
def test_cross_validation_scores_the_covariates_on_its_own_folds(eeg, table, planted_data):
    data = planted_data | {"source": table}
    options = {"data": data, "folds": 3, "run_dir": "run", "quiet": True}
    metrics = eeg_runner.crossval("auto/tangent", covariates=["drug"], **options).metrics
    rows = predictions_of("run").merge(pd.read_csv(table)[["patient", "drug"]])
    features, labels = pd.get_dummies(rows["drug"]), rows["label"]
    model, folds = LogisticRegression(class_weight="balanced"), PredefinedSplit(rows["fold"])
    expected = cross_val_predict(model, features, labels, cv=folds, method="predict_proba")[:, 1]
    assert metrics["covariates/auroc"] == pytest.approx(roc_auc_score(labels, expected.round(9)))
    assert metrics["covariates/p"] < 0.05 and metrics["covariates/gain/auroc_low"] > 0
    assert metrics["covariates/adjusted/auroc"] > 0.9
    assert "The EEG adds to them" in first_lines("run")
    assert "covariates" not in about_of("run/fold-0")

    with pytest.raises(ValueError, match=r"covariates was \['drug'\]"):
        eeg_runner.crossval("auto/tangent", covariates=["sex"], **options)
    eeg("rescore", "run", "--run_dir=again", "--covariates", "[sex]")
    assert metrics_of("again")["covariates/auroc"] == 1


@pytest.mark.slow
def test_auto_gives_no_adjusted_score_without_overlap(eeg, table):
    eeg("auto", table, *AUTO, "--protocol=leave_one_site_out", "--run_dir=run")
    assert predictions_of("run").groupby("fold")["site"].nunique().tolist() == [1, 1, 1]
    assert "data.split.folds" not in Path("run/choices.csv").read_text()
    found = {key for key in metrics_of("run") if key.startswith("covariates/")}
    assert found == {"covariates/auroc", "covariates/auroc_low", "covariates/auroc_high"}
    assert "sex alone predicts the label" in first_lines("run")
    assert "cannot be told apart from sex" in about_of("run")["not_adjusted"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "score"), [("--data.target=score", "r2"), ("--data.label_column=third", "auroc")]
)
def test_a_number_and_three_classes(eeg, table, option, score):
    eeg("auto", table, *AUTO, option, "--folds=2", "--covariates", "[other]", "--run_dir=run")
    metrics = metrics_of("run")
    assert metrics[f"covariates/{score}"] < metrics[f"covariates/with_eeg/{score}"] - 0.25
    assert metrics["covariates/p"] < 0.05 and metrics[f"covariates/adjusted/{score}"] > 0.7
    assert yaml.safe_load(Path("run/config.yaml").read_text())["covariates"] == ["other"]


def test_women_with_alzheimers_disease_against_male_controls(eeg, real_data):
    rows = pd.read_csv(real_data / "dementia/labels.csv")
    rows = rows[(rows["label"] + rows["sex"]).isin(["alzheimerF", "controlM"])]
    rows.assign(path=[real_data / "dementia" / name for name in rows["path"]]).to_csv("cut.csv")
    (problem,) = json.loads(eeg("inspect", "cut.csv", "--json").out)["problems"]
    assert problem.startswith("sex alone predicts the label (AUROC 1.00), and the classes do not")
