"""A run on another hospital's data, and screening those whom it has met or never could have."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.metrics import brier_score_loss, roc_auc_score

from eeg_data import load_catalogue
from eeg_data.audit.cohort import age_departures, cohort_ranges
from eeg_data.corpora.catalogue import own_classes
from eeg_data.corpora.subjects import Subject, SubjectFinder
from eeg_data.errors import DataError
from eeg_metrics.calibration import Cases
from eeg_metrics.calibration_line import calibration_line
from eeg_runner import load_run
from tests.helpers import about_of, metrics_of, noise, predictions_of, run_eeg, write_edf

CHANNELS = ["C3", "C4", "O1", "O2"]
NAMED = "--data.label_map={HC: control, AD: dementia}"


def hospital(folder, labels, ages, sfreq=100, gains=None, seed=0):
    """Patients of whom every second one has alpha."""
    seconds = np.arange(12 * sfreq) / sfreq
    rows = []
    for number, age in enumerate(ages):
        signals = noise(4, 12, sfreq, seed + number) / 2
        signals[2:] += 3 * (number % 2) * np.sin(2 * np.pi * 10 * seconds)
        name = f"{folder.name}{number:02}"
        gain = (gains or {}).get(number, 1)
        write_edf(folder / f"{name}.edf", gain * signals, CHANNELS, sfreq)
        rows.append((f"{name}.edf", name, labels[number % 2], age, "FFM"[number % 3]))
    columns = ["path", "patient", "label", "age", "sex"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "labels.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A cross-validation on 24 patients aged 53 to 76, beside their folder `home`."""
    root = tmp_path_factory.mktemp("external")
    home = hospital(root / "home", ("control", "dementia"), range(53, 77))
    data = (f"--data.source={home}", f"--data.recipe.channels={CHANNELS}")
    options = ("--data.classes=[control, dementia]", "--folds=2", "--quiet=true")
    run_eeg("crossval", "--config=auto/tangent", *data, *options, "--run_dir", root / "run")
    return root / "run"


@pytest.fixture(scope="module")
def away(tmp_path_factory):
    """Eight patients at another rate: the first is a child, and the third is ten times as large."""
    folder = tmp_path_factory.mktemp("external") / "away"
    return hospital(folder, ("HC", "AD"), [12, *range(60, 67)], 128, {2: 10}, seed=100)


def row_of(printed, title):
    (line,) = [line for line in printed.splitlines() if line.startswith(f"  {title}  ")][-1:]
    return [cell.strip() for cell in line.split("   ") if cell.strip()][1:]


@pytest.mark.slow
def test_the_report_sets_both_corpora_side_by_side(eeg, study, away):
    printed = eeg("test", study, "--data.source", away, NAMED, "--run_dir=run").out
    inside, outside = predictions_of(study), predictions_of("run")
    assert outside["label"].tolist() == [0, 1] * 4
    for title, score in (("AUROC", roc_auc_score), ("Brier score", brier_score_loss)):
        expected = [
            f"{score(each['label'], each['probability']):.3f}" for each in (inside, outside)
        ]
        assert [cell[:5] for cell in row_of(printed, title)] == expected
    assert row_of(printed, "Age, median (range)") == ["64.5 (53 to 76)", "62.5 (12 to 66)"]
    assert row_of(printed, "Female") == ["16 of 24", "6 of 8"]
    assert row_of(printed, "Sampling rate, Hz") == ["100", "128"]

    unlike = pd.read_csv("run/unlike_training.csv", index_col="recording").fillna("")
    assert list(unlike.index) == ["away00.edf", "away02.edf"]
    assert "aged 12" in unlike["age"].iloc[0] and "times larger" in unlike["signal"].iloc[1]
    assert metrics_of("run")["external/n_unlike_signals"] == 1
    page = Path("run/report.html").read_text()
    assert page.index("1 of 8 recordings are unlike") < page.index("Internal and external scores")
    screener = load_run(study)
    flagged = [file.name for file in sorted(away.glob("*.edf")) if screener.score(file).notes]
    assert flagged == list(unlike.index)


@pytest.mark.slow
def test_a_pack_is_tested_alike_and_holds_only_decades(eeg, study, away):
    eeg("pack", study, "--out=model")
    with zipfile.ZipFile("model") as pack:
        stored = json.loads(pack.read("models/0.json"))["clinical_eeg"]
    assert stored["cohort"] == {"age": [50, 80]}
    printed = eeg("test", "model", "--data.source", away, NAMED, "--run_dir=run").out
    assert row_of(printed, "AUROC")[0][:5] == f"{metrics_of(study)['test/auroc']:.3f}"
    assert row_of(printed, "Sampling rate, Hz") == ["not known", "128"]
    assert "far outside the training ages (50 to 80)" in about_of("run")["warnings"][-1]
    (note,) = load_run("model").score(study.parent / "home/home03.edf").notes
    assert "trained or validated on this recording" in note


@pytest.mark.slow
def test_screening_says_whom_the_model_has_met(study, away, tmp_path):
    screener = load_run(study)
    own = predictions_of(study).iloc[3]
    (note,) = screener.score(shutil.copy(own["path"], tmp_path / "renamed.edf")).notes
    assert "on this recording" in note and note.endswith(f"probability {own['probability']:.3g}")

    table = pd.DataFrame({"path": [away / "away01.edf"], "Subject": ["HOME03"], "Age": [30]})
    (result,) = screener.score(table)
    assert "a patient with this id" in result.notes[0] and "aged 30" in result.notes[1]


def test_a_table_above_a_file_says_whose_it_is(tmp_path):
    file = tmp_path / "sub-7/eeg/sub-7_task-rest_eeg.edf"
    write_edf(file)
    assert SubjectFinder().find(file) == Subject("sub-7")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-7\t89+\n")
    assert SubjectFinder().find(file) == Subject("sub-7", 89)
    (tmp_path / "sub-7/labels.csv").write_text(f"path,patient\neeg/{file.name},p1\n")
    assert SubjectFinder().find(file) == Subject("p1", None)
    (tmp_path / "sub-7/labels.csv").write_text("something,else\n1,2\n")
    assert SubjectFinder().find(file) == Subject("sub-7", 89)


def test_ages_are_kept_to_the_decade_and_only_of_enough_patients():
    def ranges(ages):
        return cohort_ranges(pd.DataFrame({"patient": range(len(ages)), "age": ages}))

    assert ranges(range(53, 62)) == {} and not age_departures(1, {})
    elderly = ranges(range(53, 77))
    named = [age for age in (44, 45, 85, 86, np.nan, None) if age_departures(age, elderly)]
    assert named == [44, 86]
    oldest = ranges(range(75, 104))
    assert oldest == {"age": [70, 90]} and not age_departures(110, oldest)


def test_a_label_map_takes_names(tmp_path):
    file = tmp_path / "labels.csv"
    file.write_text("path,patient,label\na.edf,a,HC\nb.edf,b,AD\nc.edf,c,ftd\n")

    def labels(label_map, classes=None):
        return load_catalogue(file, label_map=label_map, classes=classes)["label"].tolist()

    merged = {"hc": "Control", "AD": "dementia", "FTD": "dementia"}
    assert labels(merged, ["control", "dementia"]) == [0, 1, 1]
    assert own_classes(file, None, merged, None, None) == ["Control", "dementia"]
    assert labels({"AD": "ftd", "ftd": "AD"}, ["HC", "AD", "ftd"]) == [0, 2, 1]
    assert labels({"HC": "normal", "AD": "abnormal", "ftd": 0.25}) == [0, 1, 0.25]
    with pytest.raises(DataError, match="gives 'controls', but the classes are control, AD"):
        labels({"HC": "controls"}, ["control", "AD"])
    with pytest.raises(DataError, match="gives 'dementia', but the classes are normal and"):
        labels(merged)
    with pytest.raises(DataError, match="no label is among those of the label map"):
        labels({"normal": "HC"}, ["HC", "AD", "ftd"])


def test_the_calibration_line_is_that_of_greatest_likelihood():
    rng = np.random.default_rng(0)
    log_odds = 3 * rng.standard_normal(4000)
    truth = (rng.random(4000) < expit(0.5 * log_odds - 1)).astype(float)

    def line(outcome):
        predicted = expit(log_odds)
        cases = Cases(np.c_[1 - predicted, predicted], np.c_[1 - outcome, outcome], np.ones(4000))
        return calibration_line(cases)

    def loss(z):
        return np.mean(np.logaddexp(0, z) - truth * z)

    slope = minimize(lambda b: loss(b[0] * log_odds + b[1]), [1, 0]).x[0]
    (intercept,) = minimize(lambda b: loss(log_odds + b[0]), [0]).x
    assert line(truth) == pytest.approx((slope, intercept), abs=1e-3)
    assert slope == pytest.approx(0.5, abs=0.05)
    assert np.isnan(line(np.zeros(4000))).all() and np.isnan(line(1.0 * (log_odds > 0))[0])
