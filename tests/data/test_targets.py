"""Numbers as labels, and the columns of a table that mean nothing to the package."""

import numpy as np
import pandas as pd
import pytest

from eeg_data import DataError, Split, load_catalogue, splits
from eeg_data.audit.confounds import find_confounds
from eeg_data.corpora.targets.classes import as_classes


def table(tmp_path, separator=",", **columns):
    count = len(next(iter(columns.values())))
    rows = {"path": [f"{n}.edf" for n in range(count)], "patient": [f"p{n}" for n in range(count)]}
    pd.DataFrame(rows | columns).to_csv(tmp_path / "labels.csv", index=False, sep=separator)
    return tmp_path / "labels.csv"


def test_a_target_is_read_as_people_write_it(tmp_path):
    cells = ["12", "-3,5", "", "n/a", "1e2", "\N{MINUS SIGN}2", "-999"]
    file = table(tmp_path, ";", **{"MMSE total": cells, "label": ["x"] * 7})
    with pytest.warns(match="Left out 1 of 7"):
        catalogue = load_catalogue(file, label_map={"-999": None}, target="mmse_total")
    np.testing.assert_array_equal(catalogue["label"], [12, -3.5, np.nan, np.nan, 100, -2])
    assert set(catalogue["table_label"]) == {"x"}


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["high", "low"], {}, "row 2: score is 'high'"),
        (["3", ">90", ">90"], {}, "must be a number"),
        (["1,200", "2,500"], {}, "thousands"),
        (["3", "4"], {"classes": [3, 4]}, "Give one"),
        (["3", "4"], {"label_column": "other"}, "Give one"),
        (["3", "4"], {"target": "scroe"}, "header row has: path, patient, score"),
    ],
)
def test_what_is_no_number_is_refused(tmp_path, cells, options, message):
    with pytest.raises(DataError, match=message):
        load_catalogue(table(tmp_path, score=cells), **{"target": "score"} | options)


def test_measurements_as_labels_are_told_of_the_option(tmp_path):
    with pytest.raises(DataError, match=r"--data\.target"):
        load_catalogue(table(tmp_path, label=["16", "22"]))
    with pytest.raises(DataError, match=r"--data\.target"):
        as_classes("4 14 16 18 20 22 30".split())  # noqa: SIM905
    assert as_classes(list("7654321")) == list("1234567")


def test_other_columns_are_kept_and_never_taken_for_our_own(tmp_path):
    file = table(
        tmp_path,
        label=["normal", "abnormal"] * 5,
        patient=[f"p{n // 2}" for n in range(10)],
        mmse=["30", ""] * 5,
        code=["007", "8"] * 5,
        group=range(10),
        notes=["fine", ""] * 5,
        seizure_vote=range(10),
    )
    catalogue = load_catalogue(file)
    assert catalogue["mmse"].sum() == 150 and catalogue["code"][0] == "007"
    assert catalogue["table_notes"][0] == "fine" and "seizure_vote" not in catalogue
    folds = splits.fold_numbers(catalogue.assign(fingerprint=None), Split("kfold"))
    assert (folds.groupby(catalogue["patient"]).nunique() == 1).all()


def test_participants_columns_are_kept_and_can_be_the_target(tmp_path):
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\tMMSE\nsub-1\tA\t16\nsub-2\tC\tn/a\n"
    )
    for name in ("sub-1/eeg/sub-1_run-1", "sub-1/eeg/sub-1_run-2", "sub-2/eeg/sub-2"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}_eeg.edf").write_bytes(b"0" + b" " * 300)
    catalogue = load_catalogue(tmp_path, target="MMSE")
    np.testing.assert_array_equal(catalogue["label"], [16, 16, np.nan])
    assert catalogue["group"].tolist() == ["A", "A", "C"]


@pytest.mark.parametrize("seed", range(6))
def test_folds_are_balanced_over_the_range_whatever_the_rows_order(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=100).round(2)
    if seed % 2:  # A third have the top score.
        values = values.clip(max=np.quantile(values, 0.67))
    catalogue = load_catalogue(table(tmp_path, x=values), target="x").assign(fingerprint=None)
    split = Split("kfold", seed=seed)
    folds = splits.fold_numbers(catalogue, split)
    assert splits.fold_numbers(catalogue.sample(frac=1), split).sort_index().equals(folds)
    assert folds.value_counts().between(19, 21).all()
    # At random, a fold's mean rank has a deviation of 5.8.
    assert (catalogue["label"].rank().groupby(folds).mean() - 50.5).abs().max() < 3.5


def test_a_set_up_that_goes_with_the_number_is_found(tmp_path):
    catalogue = load_catalogue(table(tmp_path, age=np.arange(20, 60)), target="age")
    set_up = {"duration": 60, "n_channels": 19, "day": None}
    assert not list(find_confounds(catalogue.assign(sfreq=[100, 200] * 20, **set_up)))
    (found,) = find_confounds(catalogue.assign(sfreq=[100] * 20 + [200] * 20, **set_up))
    assert "sampling rate alone predicts the target" in found
