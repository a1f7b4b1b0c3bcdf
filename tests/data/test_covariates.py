import numpy as np
import pandas as pd
import pytest

from eeg_data.audit.confounds import find_covariate_confounds, without_overlap
from eeg_data.audit.covariates import balance_note, balance_table, by_patient, read_covariates
from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.errors import DataError

LABELS = np.arange(60) % 2


@pytest.fixture
def catalogue_of(tmp_path):
    def make(options=None, **columns):
        table = {"path": [f"{n}.edf" for n in range(60)], "patient": range(60), "label": LABELS}
        pd.DataFrame(table | columns).to_csv(tmp_path / "labels.csv", index=False)
        return load_catalogue(tmp_path, **(options or {}))

    return make


def warnings_of(catalogue, names=None):
    return list(find_covariate_confounds(catalogue, read_covariates(catalogue, names).values))


def test_the_table_has_standardised_differences_by_patient(catalogue_of):
    ages = np.random.default_rng(0).integers(40, 70, 60) + 5 * LABELS
    is_woman = np.arange(60) < np.where(LABELS, 48, 30)
    catalogue = catalogue_of(age=ages, sex=np.where(is_woman, "female", "m"))
    again = catalogue.iloc[[0] * 5].assign(recording=list("abcde"))
    catalogue = pd.concat([catalogue, again], ignore_index=True)
    patients = by_patient(catalogue, read_covariates(catalogue).values)
    header, (counts, sex, age) = balance_table(patients)
    assert header[1:3] == ["normal", "abnormal"] and counts[1:3] == ["30", "30"]
    assert sex == ["sex: F", "15 (50%)", "24 (80%)", f"{0.3 / np.sqrt((0.25 + 0.16) / 2):.2f}"]
    normal, abnormal = ages[::2], ages[1::2]
    spread = np.sqrt((normal.var(ddof=1) + abnormal.var(ddof=1)) / 2)
    assert age[1] == f"{normal.mean():.1f} ({normal.std(ddof=1):.1f})"
    assert age[3] == f"{(abnormal.mean() - normal.mean()) / spread:.2f}"
    assert "differ in sex, age" in balance_note(patients)


def test_names_gaps_and_constants(catalogue_of):
    dose = ["?", "n/a", *range(58)]
    catalogue = catalogue_of(Gender=["F", "M"] * 30, Dose=dose, ward="a", notes=["x", "none"] * 30)
    values, notes = read_covariates(catalogue, ["gender", "DOSE", "ward", "notes", "site"])
    assert list(values.columns.str.lower()) == ["sex", "dose", "table_notes"]
    assert values.iloc[:, 1].sum() == sum(range(58)) and values["table_notes"].notna().all()
    assert [note.lower() for note in notes] == [
        "2 of 60 recordings have no value of dose.",
        "the covariate ward has one value only, and is left out.",
        "the covariate site has no values, and is left out.",
    ]
    assert list(read_covariates(catalogue).values) == ["sex"]
    assert read_covariates(catalogue, []).values.empty


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dosse", "Did you mean 'dose'"),
        ("patient", "other than its paths, patients and labels"),
        ("age", "what is predicted"),
        ("dose", "holds numbers, but also '1O'"),
        ("code", "most of them of one patient"),
    ],
)
def test_what_cannot_be_a_covariate_is_refused(catalogue_of, name, message):
    columns = {"dose": ["1O", *range(59)], "code": [f"c{n}" for n in range(60)]}
    catalogue = catalogue_of({"target": "age"}, age=range(60), **columns)
    assert read_covariates(catalogue).values.empty
    with pytest.raises(DataError, match=message):
        read_covariates(catalogue, [name])


def test_only_a_covariate_that_predicts_the_label_is_warned_of(catalogue_of):
    noise = np.random.default_rng(0).normal(size=60)
    columns = {
        "noise": noise,
        "shifted": noise + 1.5 * LABELS,
        "spread": np.where(LABELS, 6, 1) * noise,
        "gaps": np.where(LABELS & (np.arange(60) < 40), np.nan, noise),
        "apart": noise + 9 * LABELS,
        "drug": np.where(LABELS | (np.arange(60) == 0), "yes", "no"),
    }
    catalogue = catalogue_of(**columns)
    found = warnings_of(catalogue, list(columns))
    assert [each.split(" predicts")[0] for each in found] == [
        *("shifted alone", "spread alone", "whether gaps is known", "apart alone", "drug alone")
    ]
    assert ["cannot be told apart" in each for each in found] == [False] * 3 + [True] * 2


def test_two_of_three_classes_may_lack_overlap(catalogue_of):
    names = np.array(["a", "b", "c"])[np.arange(60) % 3]
    sexes = np.where((names == "a") | ((names == "c") & (LABELS == 1)), "F", "M")
    catalogue = catalogue_of({"classes": ["a", "b", "c"]}, label=names, sex=sexes, age=range(60))
    assert without_overlap(catalogue, read_covariates(catalogue).values) == ["sex"]
